"""Issuing a day's statements. They are stored in the ledger first, and the files in the folder are copies."""

import logging
from datetime import date
from pathlib import Path
from typing import Any

from tieline.domain.errors import BadInputError, TielineError
from tieline.domain.money import to_cents
from tieline.settlement.inputs.own_templates import template_notes
from tieline.settlement.ledger import settlement_records
from tieline.settlement.ledger.proofs import InclusionProof
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.stored.evidence import evidence_path
from tieline.settlement.ledger.traces import require_no_documents
from tieline.settlement.ledger.writing import write_ledger
from tieline.settlement.reporting.no_benefit_reasons import explain_no_benefit
from tieline.settlement.runs.status import unsigned_revisions
from tieline.settlement.statements.copies import restore_files
from tieline.settlement.statements.documents import (
    EVIDENCE_NAME,
    EVIDENCE_PROOF_NAME,
    Product,
    Rules,
    Statement,
)
from tieline.settlement.statements.domain_figures import flow_based_domain
from tieline.settlement.statements.file_names import file_stem
from tieline.settlement.statements.party_figures import SettledDay, notices, read_settled_day

_log = logging.getLogger(__name__)


def issue_statements(market_dir: Path, day: date) -> list[Path]:
    """Signs what any revision of the day still lacks, restores lost or changed files, and lists them all."""
    with open_ledger(market_dir, missing_ok=True) as ledger:
        if not ledger.index(settlement_records.SettlementRecord.kind, day):
            raise BadInputError(f"{day} is not settled, so it has no statements. Run `tieline settle` first.")
        revisions = unsigned_revisions(ledger, day)
    if revisions:
        for note in template_notes(market_dir):
            _log.warning("%s", note)
    for revision in revisions:
        try:
            _sign_revision(market_dir, day, revision)
        except TielineError as error:
            error.add_note(f"{day} is settled. Only its statements remain: `tieline statements` signs them.")
            raise
    with open_ledger(market_dir) as ledger:
        return restore_files(
            market_dir, ledger, [entry.record for entry in ledger.find(settlement_records.IssuedStatement, day)]
        )


def _sign_revision(market_dir: Path, day: date, revision: int) -> None:
    # These are slow to import, and a day that is signed already does without them.
    from tieline.settlement.runs.settle_steps import statements_folder
    from tieline.settlement.statements.press import Press, drop_drafts

    with open_ledger(market_dir) as ledger:
        source = read_settled_day(market_dir, ledger, day, revision)
        proofs = _inclusion_paths(ledger, source)
        evidence = evidence_attachments(ledger, source)
    press = Press(market_dir, source.market, source.issuer)
    folder = statements_folder(day, revision)
    # Signing may wait for a timestamp authority, so it is done before the ledger is locked.
    signed = {
        party: press.signed_document(
            f"{folder}/{file_stem(party, source.market.parties)}",
            make_statement(source, party, press.letterhead(party, proof)),
            proof,
            evidence.get(party, {}),
        )
        for party, proof in proofs.items()
    }
    with write_ledger(market_dir, "statements", day) as writer:
        if revision in unsigned_revisions(writer, day):  # unless another run was quicker
            require_no_documents(market_dir / folder)
            for party, files in signed.items():
                writer.append(
                    settlement_records.IssuedStatement(revision=revision, area=party, files=writer.store_files(files))
                )
    drop_drafts(market_dir, folder)


def _inclusion_paths(ledger: Ledger, source: SettledDay) -> dict[str, InclusionProof]:
    """For each party, the inclusion path of its totals. Before format 3 that is the path of the whole settlement."""
    settled = source.settled
    own = {
        entry.record.party: entry.position
        for entry in ledger.find(settlement_records.PartyTotals, settled.day, settled.run)
    }
    return {party: ledger.proof(own.get(party, settled.position)) for party in source.market.parties}


def evidence_attachments(ledger: Ledger, source: SettledDay) -> dict[str, dict[str, str]]:
    """For each party, its evidence and that record's inclusion path, by the names that they are attached under."""
    entry = ledger.latest(settlement_records.Evidence, source.settled.day, source.settled.run)
    if entry is None:
        return {}
    proof = ledger.proof(entry.position).canonical().decode()
    files = ledger.files(entry.record)
    return {
        party: {EVIDENCE_NAME: files[evidence_path(party)].decode(), EVIDENCE_PROOF_NAME: proof}
        for party in source.market.parties
    }


def make_statement(source: SettledDay, party: str, letterhead: dict[str, Any]) -> Statement:
    """All that one party's statement says. `letterhead` is what `Press.letterhead` gives."""
    plan = source.planned.plan
    settlement = source.settled.settlement
    timestamp = source.planned.timestamp
    is_format_3 = bool(settlement.salt)  # a revision that an earlier release stored gets a statement of format 2
    shortage_prices = plan.market.shortage_prices
    return Statement(
        **letterhead,
        format=3 if is_format_3 else 2,
        day=source.settled.day,
        timezone=source.market.timezone,
        period_minutes=source.market.period_minutes,
        revision=settlement.revision,
        reason=settlement.reason,
        settled_at=source.local(settlement.settled_at),
        replaced_settled_at=source.local(source.replaced.settlement.settled_at) if source.replaced else None,
        planned_at=source.local(plan.fixed_at),
        proved_at=source.local(plan.proved_at) if plan.proved_at else None,
        plan_timestamped=bool(timestamp and timestamp.time),
        gate_closure=source.local(plan.gate),
        late=plan.late,
        rules=Rules(
            rulebook_from=source.rulebook_from,
            fairness=plan.rules.fairness if isinstance(plan.rules.fairness, str) else dict(plan.rules.fairness),
            optimality_gap=plan.rules.optimality_gap,
            tolerance=max(to_cents(period.plan.tolerance) for period in source.planned.periods),
            congestion_rent=plan.market.congestion_rent,
            allocation=plan.market.allocation,
        ),
        annulled=settlement.annulled,
        has_evidence=settlement.has_evidence,
        warnings=notices(settlement_records.PartyTotals.of(settlement, party)),
        held_because=source.held_because,
        billed_revision=source.billed.settlement.revision if source.billed else None,
        billed_before=source.billed.settlement.totals.transfer[party] if source.billed else 0,
        billed_in=source.billed_in[party] if is_format_3 else [],
        earlier_reasons=source.earlier_reasons if is_format_3 else [],
        totals=source.totals(party),
        totals_before=source.totals_before(party) if is_format_3 else None,
        gain_by_cause=settlement.totals.gain_by_cause,
        penalty_rates=source.market.penalty_prices,
        measures_forecast_error=settlement.measures_forecast_error,
        goes_by_direction=any(period.plan.goes_by_direction for period in source.planned.periods),
        areas=source.area_costs(party),
        neighbours=source.area_costs(None),
        existing=source.regime(party, "existing"),
        coordinated=source.regime(party, "coordinated"),
        periods=source.periods_against_billed(party) if is_format_3 else source.periods(party),
        products=[
            Product(name=each.name, cooperation=each.cooperation, shortage_price=shortage_prices.get(each.name))
            for each in plan.market.products
        ],
        domain=flow_based_domain(source.planned, source.settled),
        no_benefit_because=explain_no_benefit(source.planned.periods).get(party),
    )
