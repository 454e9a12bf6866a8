"""What `agree` prints. The document's keys are a public promise."""

from typing import Any

from tieline.settlement.controls.rulebook_tables import rulebook_tables
from tieline.settlement.controls.waiting import other_signatures, tally_document, what_is_missing
from tieline.settlement.reporting.page import Page, Table
from tieline.settlement.runs.agreeing import Agreement


def agreement_summary(agreement: Agreement) -> Page:
    rulebook = agreement.rulebook
    tally = agreement.tally
    changed = Table("Changes from the rulebook before", ["Change"], [[each] for each in agreement.changes])
    flags = [f"{day} is HELD. {' '.join(why)}" for day, why in agreement.held.items()]
    run = f"run {tally.run}" if tally.run else "a preview that is not stored"
    if tally.run and tally.missing:
        run = "not in effect yet"
        flags.append(f"WAITING. {what_is_missing(tally)} The folder must have the same rules then.")
    flags += other_signatures(tally)
    title = f"Rulebook from {rulebook.first_day} ({rulebook.reason}), {run}"
    return Page(title, [*rulebook_tables(rulebook), changed], flags=[*flags, *agreement.notes])


def agreement_document(agreement: Agreement) -> dict[str, Any]:
    rulebook = agreement.rulebook.model_dump(mode="json")
    return {
        "run": agreement.tally.run,
        **{name: rulebook[name] for name in ("first_day", "reason", "approvers", "quorum")},
        **rulebook["terms"],
        "changes": agreement.changes,
        "notes": agreement.notes,
        "held_days": list(map(str, agreement.held)),
        **tally_document(agreement.tally),
    }
