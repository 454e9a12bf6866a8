"""What a day's new plan takes over from the plan in force, and whether it may take its place."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.controls.terms import StoredMarkets
from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.folder import read_plan_files
from tieline.settlement.inputs.settings import INVOICE_SETTINGS, SETTINGS_FILE
from tieline.settlement.ledger.plan_records import PlannedPeriod, PlanRecord, StoredPlan
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.writing import file_digests
from tieline.settlement.runs.stored_inputs import planned_inputs

_Carried = tuple[dict[int, PeriodPlan], dict[int, PeriodPlan]]

_PLANS_LOOKED_BACK = 3  # the inputs of each must be read again, perhaps minutes before the gate


def mean_the_same(new: Day, old: Day) -> bool:
    """Returns whether two days' inputs say the same. Comments, layout, row order and invoices' terms do not count."""
    settings = replace(new.settings, **{name: getattr(old.settings, name) for name in INVOICE_SETTINGS})
    return new.periods == old.periods and replace(new.market, settings=settings) == old.market


def changed_files(old: PlanRecord, new: PlanRecord, markets: StoredMarkets) -> list[str]:
    """Returns the names of the files that differ between two plans, without market files that were only saved again."""
    changed = {path for path in {*old.files, *new.files} if old.files.get(path) != new.files.get(path)}
    before, after = markets.of(old), markets.of(new)
    if before.settings == after.settings:
        changed.discard(SETTINGS_FILE)
    if before == replace(after, settings=before.settings):
        changed = {path for path in changed if "/" in path or path == SETTINGS_FILE}
    return sorted(path.rpartition("/")[2] for path in changed)


def folder_has_changed(market_dir: Path, ledger: Ledger, day: date, plan: PlanRecord) -> bool:
    """Returns whether the folder says something other than what the plan was made on."""
    try:
        files = read_plan_files(market_dir, day)
        if file_digests(files) == plan.files:
            return False
        return not mean_the_same(load_day(files, day), load_day(ledger.files(plan), day, plan.versions))
    except BadInputError:
        return True


def is_for(ledger: Ledger, stored: StoredPlan, inputs: Day, files: dict[str, bytes]) -> bool:
    """Returns whether the stored plan was made on inputs that say the same as these."""
    if stored.plan.versions != inputs.versions:
        return False
    return stored.plan.files == file_digests(files) or mean_the_same(inputs, planned_inputs(ledger, stored))


def carried_over(ledger: Ledger, inputs: Day, rules: PlanningRules, before: Day, fixed: StoredPlan) -> _Carried:
    """Returns the earlier plans that still hold, and those made for other inputs, each by the new period's number.

    `fixed` is in force, and was made on `before`. The plans before it count too, as when a typo has been taken back.
    """
    still_valid, outdated = _from_one_plan(inputs, rules, before, fixed)
    superseded = [
        each for each in ledger.find(PlanRecord, fixed.day) if each.run < fixed.run and not each.record.proves
    ]
    for entry in reversed(superseded[-_PLANS_LOOKED_BACK:]):
        if len(still_valid) == len(inputs.periods):
            break
        older = ledger.plan_at(entry)
        also_valid, also_outdated = _from_one_plan(inputs, rules, planned_inputs(ledger, older), older)
        for number, plan in also_valid.items():
            if plan.proven or number not in outdated:  # an unproven one may be dearer than the newer shares
                still_valid.setdefault(number, plan)
        outdated = also_outdated | outdated
    return still_valid, outdated


def _from_one_plan(inputs: Day, rules: PlanningRules, before: Day, fixed: StoredPlan) -> _Carried:
    known = {period.start: (period, each.plan) for period, each in zip(before.periods, fixed.periods, strict=True)}
    still_valid = {}
    outdated = {}
    for number, period in enumerate(inputs.periods):
        planned_on, plan = known.get(period.start, (None, None))
        if plan is None or plan.failure:
            continue
        if planned_on == period and fixed.plan.rules == rules:
            still_valid[number] = plan
        elif not plan.kept_existing:
            outdated[number] = plan
    return still_valid, outdated


def should_replace(new: Sequence[PlannedPeriod], old: Sequence[PlannedPeriod], by_another_method: bool) -> bool:
    """Returns whether a new plan is better than the old one for the same inputs.

    It may be dearer in no period, and must leave less in doubt. One by another method was asked for, so it need only
    be as good.
    """
    for after, before in zip((each.plan for each in new), (each.plan for each in old), strict=True):
        if before.failure:
            continue
        if after.failure or after.coordinated_cost.expected > before.coordinated_cost.expected + before.tolerance:
            return False
    if by_another_method:
        return _shortcomings(new) <= _shortcomings(old)
    return _shortcomings(new) < _shortcomings(old)


def _shortcomings(periods: Sequence[PlannedPeriod]) -> tuple[int, float]:
    """Returns the number of periods that failed, and the money in doubt. Plans compare in that order."""
    plans = [period.plan for period in periods]
    return sum(bool(plan.failure) for plan in plans), sum(plan.gap for plan in plans if not plan.proven)
