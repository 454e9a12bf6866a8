"""What `approve` prints for a day. The document's keys are a public promise."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from tieline.settlement.controls.waiting import other_signatures, tally_document, what_is_missing
from tieline.settlement.reporting.page import Page
from tieline.settlement.runs.decision_steps import ApprovedDay
from tieline.settlement.runs.revisions import revision_of
from tieline.settlement.runs.summaries import settlement_summary


def approval_document(approved: ApprovedDay) -> dict[str, Any]:
    revision = approved.stored.settlement.revision if approved.stored else None
    return {"run": approved.tally.run, "day": str(approved.day), "revision": revision} | tally_document(approved.tally)


def approval_page(market_dir: Path, approved: ApprovedDay) -> Page:
    day = approved.day
    stored = approved.stored
    tally = approved.tally
    if tally.run is None:
        return Page(f"{day} is not held, so there is nothing to approve.", [])
    if tally.missing:
        outcome = f"{day} is NOT released yet. {what_is_missing(tally)}"
    elif stored is None:
        outcome = (
            f"{day} is released (run {tally.run}). It has no figures yet, and will need another approval for them."
        )
    else:
        outcome = f"Revision {stored.settlement.revision} of {day} is approved (run {tally.run}), and can be billed."
        if approved.was_kept_back_because:
            outcome += f" It had been kept back: {' '.join(approved.was_kept_back_because)}"
    if stored is None:
        return Page(outcome, [], flags=other_signatures(tally))
    summary = settlement_summary(revision_of(market_dir, stored))
    return replace(summary, flags=[*summary.flags, outcome, *other_signatures(tally)])
