"""Issuing a day's statements. They are stored in the ledger first, and the files in the folder are copies."""

from datetime import date
from pathlib import Path
from typing import Any

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger import records
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import write_ledger
from tieline.settlement.runs.status import unsigned_revisions
from tieline.settlement.statements.copies import restore_files
from tieline.settlement.statements.documents import Statement
from tieline.settlement.statements.file_names import file_stem
from tieline.settlement.statements.party_figures import SettledDay, read_settled_day


def issue_statements(market_dir: Path, day: date) -> list[Path]:
    """Signs what any revision of the day still lacks, restores lost or changed files, and lists them all."""
    with open_ledger(market_dir, missing_ok=True) as ledger:
        if not ledger.index(records.Settlement.kind, day):
            raise BadInputError(f"{day} is not settled, so it has no statements. Run `tieline settle` first.")
        revisions = unsigned_revisions(ledger, day)
    for revision in revisions:
        _sign_revision(market_dir, day, revision)
    with open_ledger(market_dir) as ledger:
        return restore_files(market_dir, ledger, [entry.record for entry in ledger.find(records.Statement, day)])


def _sign_revision(market_dir: Path, day: date, revision: int) -> None:
    from tieline.settlement.statements.press import Press  # slow to import, and a finished day does without

    with open_ledger(market_dir) as ledger:
        source = read_settled_day(ledger, day, revision)
        press = Press(market_dir, source.market, ledger.proof(source.settled.position))
    party_names = source.market.parties
    # Signing may wait for a timestamp authority, so it is done before the ledger is locked.
    signed = {
        party: press.signed_document(
            f"statements/{day}/r{revision}/{file_stem(party, party_names)}",
            make_statement(source, party, press.letterhead(party)),
        )
        for party in party_names
    }
    with write_ledger(market_dir, "statements", day) as writer:
        if revision in unsigned_revisions(writer, day):  # unless another run was quicker
            for party, files in signed.items():
                writer.append(records.Statement(revision=revision, area=party, files=writer.store_files(files)))


def make_statement(source: SettledDay, party: str, letterhead: dict[str, Any]) -> Statement:
    plan, settlement, timestamp = source.planned.plan, source.settled.settlement, source.planned.timestamp
    return Statement(
        **letterhead,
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
        totals=source.totals(party),
        gain_by_cause=settlement.totals.gain_by_cause,
        penalty_rates={
            "lost_load": source.market.value_of_lost_load,
            "reserve_shortage": source.market.reserve_shortage_price or 0.0,
            "last_resort": source.market.last_resort_price,
        },
        measures_forecast_error=settlement.measures_forecast_error,
        goes_by_direction=any(period.plan.goes_by_direction for period in source.planned.periods),
        areas=source.area_costs(party),
        neighbours=source.area_costs(None),
        existing=source.regime(party, "existing"),
        coordinated=source.regime(party, "coordinated"),
        periods=source.periods(party),
    )
