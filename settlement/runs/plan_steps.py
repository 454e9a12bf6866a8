"""The steps of planning a day, around the solving: `prepare_plan`, then `store_plan`. The gate's rules are here."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path

from tieline.domain.errors import SolverError
from tieline.domain.model.rules import Method, PlanningRules
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.base.workers import Map
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import require_agreed_rules
from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.doubts import check_new_day
from tieline.settlement.inputs.feasibility import periods_that_cannot_clear, require_markets_clear
from tieline.settlement.inputs.folder import read_plan_files
from tieline.settlement.inputs.versions import NEWEST
from tieline.settlement.ledger.authority import configured_authority
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import storable_message
from tieline.settlement.ledger.plan_records import NoPlan, PlannedPeriod, PlanRecord, StoredPlan
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Run, SettlementWarning
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.timestamps import request_timestamp
from tieline.settlement.ledger.writing import (
    Clock,
    LedgerWriter,
    file_digests,
    require_signing_key,
    utc_now,
    write_ledger,
)
from tieline.settlement.runs.day_times import are_shares_being_taken, clock_behind, on_market_clock
from tieline.settlement.runs.examining import plan_warnings
from tieline.settlement.runs.figures import market_of, plan_totals, planned_periods
from tieline.settlement.runs.overlaps import require_no_overlap
from tieline.settlement.runs.recent_days import recent_plans
from tieline.settlement.runs.replanning import carried_over, is_for, mean_the_same, should_replace
from tieline.settlement.runs.share_files import mark_unwritten, write_share_files
from tieline.settlement.runs.stored_inputs import known_versions, planned_inputs

_CLOCK_NOISE = timedelta(minutes=1)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlanRequest:
    """A day's validated inputs, read once: what is solved is what is stored."""

    market_dir: Path
    inputs: Day
    files: dict[str, bytes]
    rules: PlanningRules
    started_at: datetime
    replaces: int | None = None  # the run that had fixed the day's shares when this one began
    earlier: Mapping[int, PeriodPlan] = field(default_factory=dict)  # its periods that still hold, by number
    outdated: Mapping[int, PeriodPlan] = field(default_factory=dict)  # its others, whose shares are to start from
    cannot_clear: Mapping[int, str] = field(default_factory=dict)  # why, by the number of the period
    warnings: tuple[SettlementWarning, ...] = ()


class _GatePassedError(Exception):
    """Raised if the gate passed while the plan was being stored, by the timestamp authority's clock or by ours."""

    def __init__(self, time: datetime) -> None:
        self.time = time


def prepare_plan(
    market_dir: Path,
    day: date,
    method: Method = "fast",
    now: Clock = utc_now,
    map_periods: Map = map,
    keep_going: bool = False,
) -> PlanRequest | StoredPlan:
    """Reads and checks a day's inputs, and returns what to solve, or the stored plan if that needs no more work.

    With `keep_going`, a period that cannot clear is noted instead of refused.
    """
    started_at = now()
    files = read_plan_files(market_dir, day)
    with open_ledger(market_dir, missing_ok=True) as ledger:
        stored = ledger.plan(day)
        last_time = ledger.last_time() or started_at
        rulebook = Controls(ledger).rulebook(day)
        obstacle = why_final(ledger, day, max(started_at, last_time))
        is_finished = has_same_bytes = False
        if stored and stored.plan.rules.method == method:
            is_finished = bool(obstacle) or not _can_improve(stored.plan)
            has_same_bytes = stored.plan.files == file_digests(files)
        if stored and has_same_bytes and is_finished and not rulebook:
            return stored
        # The same files keep their meaning, so a plan that is improved on keeps its versions.
        inputs = load_day(files, day, known_versions(stored) if stored and has_same_bytes else NEWEST)
        require_agreed_rules(inputs.market, files, rulebook)
        request = PlanRequest(market_dir, inputs, files, replace(inputs.settings.rules, method=method), started_at)
        is_unchanged = False
        fixed = ledger.fixing_plan(day) if stored and stored.plan.proves else stored
        if stored and fixed:
            before = inputs if has_same_bytes else planned_inputs(ledger, stored)
            is_unchanged = mean_the_same(inputs, before)
            if is_unchanged and is_finished and (obstacle or inputs.versions == before.versions):
                return stored
            earlier, outdated = carried_over(ledger, inputs, request.rules, before, fixed)
            request = replace(request, replaces=fixed.run, earlier=earlier, outdated=outdated)
        if last_time > started_at + _CLOCK_NOISE:
            _log.warning("%s", clock_behind(last_time, inputs.settings.timezone))
        if obstacle:
            raise RefusedError(obstacle)
        require_no_overlap(ledger, inputs)
        request = replace(request, warnings=plan_warnings(inputs, recent_plans(ledger, day, market_dir)))
    if not is_unchanged:
        inputs = replace(inputs, notes=(*inputs.notes, *check_new_day(market_dir, inputs)))
    if keep_going:
        request = replace(request, cannot_clear=periods_that_cannot_clear(inputs, map_periods))
    else:
        require_markets_clear(inputs, map_periods)
    require_signing_key(market_dir, day)
    configured_authority()  # a bad setting is better found before the solving than after it
    return replace(request, inputs=inputs)


def store_plan(
    request: PlanRequest, plans: Sequence[PeriodPlan], now: Clock = utc_now, unattended: bool = False
) -> StoredPlan:
    """Stores the plan and writes its share file. It counts as fixed when it is stored, not when its solving began.

    An `unattended` run stores no late plan, and replaces none in the last minutes before the gate.
    """
    day = request.inputs.day
    if [plan.period_start for plan in plans] != [period.start for period in request.inputs.periods]:
        raise SolverError(f"The solved periods are not those of {day}; nothing was stored.")
    if all(plan.failure for plan in plans):
        raise SolverError(f"No period of {day} could be planned: {plans[0].failure}.")
    periods = storable_periods(day, plans)
    try:
        stored = _store(request, periods, now, unattended)
    except _GatePassedError as passed:
        time = passed.time
        stored = _store(request, periods, lambda: max(now(), time), unattended)
    write_share_files(request.market_dir, day, now)
    return stored


def storable_periods(day: date, plans: Sequence[PeriodPlan]) -> tuple[PlannedPeriod, ...]:
    """Returns the records of the solved periods. Raises SolverError if their figures are unsound."""
    try:
        return planned_periods(plans)
    except ValueError as error:  # a figure that is not a number, or benefits that do not add up to the saving
        raise SolverError(f"The solver's result for {day} cannot be stored: {error}") from error


def record_no_plan(market_dir: Path, day: date, reason: str) -> bool:
    """Records that the existing market stays. Returns False if the day has a plan, or such a record, already."""
    with write_ledger(market_dir, "plan", day) as ledger:
        if ledger.index(PlanRecord.kind, day) or ledger.index(NoPlan.kind, day):
            return False
        ledger.append(NoPlan(reason=storable_message(reason)))
        return True


def _store(request: PlanRequest, periods: tuple[PlannedPeriod, ...], now: Clock, unattended: bool) -> StoredPlan:
    day = request.inputs.day
    with write_ledger(request.market_dir, "plan", day, request.started_at, now) as ledger:
        require_agreed_rules(request.inputs.market, request.files, Controls(ledger).rulebook(day))
        require_no_overlap(ledger, request.inputs)
        stored = ledger.plan(day)
        if stored and _stays(ledger, stored, request, periods):
            return stored
        for period in periods:
            ledger.append(period)
        closed_at = ledger.no_plan_time(day)
        gate = gate_of(request.inputs, closed_at)
        fixed_at = max(filter(None, (now(), ledger.time, closed_at)))
        if unattended and fixed_at >= gate:
            raise RefusedError("The gate closed before the plan could be stored.")
        if unattended and stored and are_shares_being_taken(min(gate, stored.plan.gate), fixed_at):
            raise RefusedError("The gate is minutes away and the operators are taking the shares, so the plan stays.")
        if obstacle := why_final(ledger, day, fixed_at, gate):
            raise RefusedError(obstacle)
        plan = PlanRecord(
            files=ledger.store_files(request.files),
            versions=request.inputs.versions,
            market=market_of(request.inputs),
            rules=request.rules,
            gate=gate,
            fixed_at=fixed_at,
            late=fixed_at >= gate,
            supersedes=stored.run if stored else None,
            proves=None,
            proved_at=None,
            warnings=request.warnings,
            **plan_totals(periods),
        )
        ledger.append(plan)
        if authority := configured_authority():
            timestamp = request_timestamp(authority, str(ledger.sign()))
            deadline = min(plan.gate, stored.plan.gate) if stored else plan.gate
            if timestamp.time and fixed_at < deadline <= timestamp.time:
                raise _GatePassedError(timestamp.time)
            ledger.append(timestamp)
        time = now()
        if fixed_at < gate <= time:
            raise _GatePassedError(time)
        ledger.finish()
        if not plan.late:
            mark_unwritten(request.market_dir, day, ledger.sign())
        return ledger.plan_at(ledger.find(PlanRecord, day)[-1])


def _stays(ledger: LedgerWriter, stored: StoredPlan, request: PlanRequest, periods: Sequence[PlannedPeriod]) -> bool:
    """Returns whether the plan in force stays, because it is for the same inputs and is as good as the new one.

    Raises if another run has meanwhile stored a plan for other inputs that must stay.
    """
    day = stored.day
    by_another_method = stored.plan.rules.method != request.rules.method
    if is_for(ledger, stored, request.inputs, request.files):
        if should_replace(periods, stored.periods, by_another_method) and not why_final(ledger, day, ledger.time):
            return False
        _log.warning("This run found no better plan than that of run %s, which stays.", stored.run)
        return True
    if ledger.find(Run, day, stored.fixing_run)[0].record.started_at > request.started_at:
        raise RefusedError(f"Run {stored.run} has meanwhile planned {day} from newer inputs, and its plan stays.")
    if stored.fixing_run != request.replaces and not all(period.plan.proven for period in periods):
        raise RefusedError(f"Run {stored.run} has meanwhile planned {day}, and its shares may be better. Plan again.")
    return False


def _can_improve(plan: PlanRecord) -> bool:
    return bool(plan.unproven_count or plan.failed_count)


def gate_of(inputs: Day, closed_at: datetime | None) -> datetime:
    """Returns the day's gate. If it is on record as closed with no plan at `closed_at`, no setting makes it later."""
    gate = inputs.settings.gate(inputs.day)
    return min(gate, closed_at) if closed_at else gate


def why_final(ledger: Ledger, day: date, time: datetime, new_gate: datetime | None = None) -> str | None:
    """Returns why the day's plan can no longer be replaced, or None. Moving the gate does not reopen it."""
    entry = ledger.latest(PlanRecord, day)
    if entry is None:
        return None
    gate = min(entry.record.gate, new_gate or entry.record.gate)
    if time >= gate:
        cause = f"the gate closed at {on_market_clock(gate, entry.record.market.timezone)}"
    elif entry.record.late:
        cause = "it was made after the gate"
    elif ledger.latest(SettlementRecord, day):
        cause = "the day has been settled on it"
    else:
        return None
    return f"The plan for {day} (run {entry.run}) cannot be replaced: {cause}. It stays as it is."
