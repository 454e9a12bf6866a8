"""Whether a day is billed, held or still to be billed, in words."""

from datetime import date

from tieline.settlement.controls.standing import TRIAL_DAY, Controls
from tieline.settlement.ledger.billing_records import BilledDay, Billing
from tieline.settlement.ledger.settlement_records import SettlementRecord


def billed_lines(controls: Controls, day: date) -> dict[str, BilledDay]:
    """Returns what each month's invoices billed for the day, by month, oldest first."""
    billings = [entry.record for entry in controls.find(Billing)]
    return {billing.month: line for billing in billings for line in billing.days if line.day == day}


def what_is_billed(line: BilledDay) -> str:
    if line.revision_before is None:
        return f"revision {line.revision}"
    return f"the change from revision {line.revision_before} to {line.revision}"


def billing_status(controls: Controls, day: date) -> str:
    """Says what the invoices have billed for a planned day, and what keeps the rest off them."""
    revisions = controls.find(SettlementRecord, day)
    sentences = []
    if not revisions:
        sentences.append("The day is not settled, so it has no transfers yet.")
    elif revisions[-1].record.annulled:
        sentences.append("The day is annulled, so its transfers are zero.")
    lines = billed_lines(controls, day)
    sentences += [f"The invoices for {month} billed {what_is_billed(line)}." for month, line in lines.items()]
    if reasons := controls.reasons_to_hold(day):
        kept_back = "any further change" if lines else "it"
        sentences += [f"The day is held: no invoice bills {kept_back} until it is released.", *reasons]
    elif controls.is_left_out(day):
        sentences += ["No invoice bills it.", TRIAL_DAY]
    elif lines and controls.billed[day] != len(revisions):
        sentences.append(f"The change since revision {controls.billed[day]} is not billed yet.")
    elif revisions and not lines and not revisions[-1].record.annulled:
        sentences.append("It is not billed yet.")
    return " ".join(sentences)
