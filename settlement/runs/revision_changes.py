"""What a revision changes for each party, and what each has still to pay or receive, in words."""

from tieline.settlement.base.formats import money
from tieline.settlement.reporting.page import Table
from tieline.settlement.reporting.transfer_words import change_in_words
from tieline.settlement.runs.revisions import Revision


def change_table(revision: Revision) -> Table:
    """Returns a table of what each party has still to pay or receive, and how that differs from the revision before."""
    settlement = revision.settlement
    billed = revision.billed
    rows = []
    for party, transfer in settlement.totals.transfer.items():
        unbilled = transfer - billed.totals.transfer.get(party, 0) if billed else transfer
        before = transfer - settlement.transfer_change[party]
        rows.append([party, _unbilled_in_words(unbilled), change_in_words(transfer, before)])
    on_invoices = f"revision {billed.revision} is billed" if billed else "nothing is billed for this day yet"
    return Table(
        f"Still to pay or receive ({settlement.currency}); {on_invoices}",
        [revision.noun.capitalize(), "Not yet billed", f"Against revision {settlement.revision - 1}"],
        rows,
        text_columns=3,
    )


def _unbilled_in_words(cents: int) -> str:
    if cents == 0:
        return "nothing"
    return f"{money(cents)} to receive" if cents > 0 else f"{money(-cents)} to pay"
