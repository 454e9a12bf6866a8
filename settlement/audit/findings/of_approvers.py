"""Where the approvers changed, and where somebody decided who could not do so today."""

from collections.abc import Iterator
from datetime import date

from tieline.settlement.audit.findings.at_stake import changing_hands
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.audit.page_cells import market_timezone
from tieline.settlement.controls.approvers import approver_changes, described, how_decided
from tieline.settlement.controls.rulebook_rules import cancellations, predecessor
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import rulebook_name
from tieline.settlement.controls.waiting import subject_of
from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.ledger.decisions import JOINT_DECISIONS, Revocation
from tieline.settlement.ledger.records import CONTROLS_VERSION


def approver_findings(controls: Controls, first: date | None, last: date | None) -> Iterator[Finding]:
    """Yields the findings about approvers. They bear on old days too, so only a range that was asked for omits any."""
    for finding in (*_changes(controls), *_under_earlier_controls(controls)):
        if finding.day is None or (first or date.min) <= finding.day <= (last or date.max):
            yield finding


def _changes(controls: Controls) -> Iterator[Finding]:
    ledger = controls.ledger
    zone = market_timezone(ledger)
    for entry in controls.rulebooks:
        rulebook = entry.record
        before = Controls(ledger, entry.position)
        old = predecessor(rulebook, before)
        found = [*approver_changes(rulebook, old), *cancellations(rulebook, before)] if old else []
        if found:
            text = f"In {rulebook_name(rulebook.first_day)}, {'; '.join(found)}."
            how = how_decided(ledger, rulebook, zone)
            yield Finding("rules-changed", rulebook.first_day, f"{text} It was recorded {how}")
    for revocation in (entry.record for entry in controls.find(Revocation)):
        text = f"The approver {described(revocation.approver)} was revoked {how_decided(ledger, revocation, zone)}"
        yield Finding("rules-changed", None, text)


def _under_earlier_controls(controls: Controls) -> Iterator[Finding]:
    """Yields what only release 0.2.0 let pass. It verifies, as it kept the rules of its time."""
    ledger = controls.ledger
    zone = market_timezone(ledger)
    for entry in (entry for kind in JOINT_DECISIONS for entry in controls.find(kind)):
        decision = entry.record
        board = Controls(ledger, entry.position, version=CONTROLS_VERSION).board_for(decision, entry.day)
        if board.quorum and not (decision.signature and decision.signature.public_key in board.keys):
            text = (
                "The release of its time allowed this, but the approvers who were named last did not sign it. "
                f"Run {entry.run} stored {subject_of(decision, entry.day)}, {how_decided(ledger, decision, zone)}"
            )
            yield Finding("unauthorised", entry.day, text)
    for billing in controls.find(Billing):
        if Controls(ledger, billing.position).version == CONTROLS_VERSION:
            continue  # `audit verify` has held it to these rules
        by_todays_rules = Controls(ledger, billing.position, version=CONTROLS_VERSION)
        for line in billing.record.days:
            reasons = by_todays_rules.reasons_not_to_bill(line.day)
            paid = changing_hands(line.amount)
            if reasons and paid:
                text = f"It was billed with {billing.record.month}, as the release of that time allowed."
                yield Finding("unauthorised", line.day, " ".join([text, *reasons]), paid, billing.record.currency)
