"""One case: a week of honest days, the day after, and some lies about that day. All are planned and settled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache, partial
from pathlib import Path
from random import Random

from benchmarks.misreports.honest import Reports, honest_day, published_outages
from benchmarks.misreports.lies import KINDS, lie_about
from tieline.domain.errors import TielineError
from tieline.domain.misreports.days import PlannedDay
from tieline.domain.misreports.outages import PublishedOutages
from tieline.domain.model.period import Period
from tieline.domain.planning.periods import plan_period
from tieline.domain.planning.unplanned import unplanned
from tieline.settlement.controls import warnings
from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.inputs.folder import day_folder, days_to_plan, read_plan_files
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.runs import figures
from tieline.settlement.runs.examining import delivered_day, input_warnings, plan_warnings, thresholds_of
from tieline.settlement.runs.realising import clear_auctions, realise
from tieline.settlement.runs.recent_days import RecentDays

_WEEK = 7


@dataclass(frozen=True)
class Settled:
    inputs: Day
    planned: tuple[PlannedPeriod, ...]
    delivery: Delivery
    settled: tuple[SettledPeriod, ...]
    recent: RecentDays
    files: dict[str, bytes]

    def warnings(self, published: PublishedOutages | None = None) -> list[SettlementWarning]:
        inputs = self.inputs
        settings = self.inputs.settings
        day = delivered_day(inputs, self.planned, replace(self.delivery, published=published), self.settled)
        return list(input_warnings(inputs, self.files, day, self.recent, thresholds_of(settings)))

    def other_warnings(self) -> list[SettlementWarning]:
        """Returns the warnings about amounts that can apply to a proven plan."""
        settings = self.inputs.settings
        market = figures.market_of(self.inputs)
        return [
            *warnings.outside_scenarios(self.planned, self.settled, settings.warn_scenarios),
            *warnings.penalty_gain(market, self.planned, self.settled, settings.warn_penalties),
        ]

    def warnings_before_the_gate(self) -> Sequence[SettlementWarning]:
        return plan_warnings(self.inputs, self.recent.planned)


@dataclass(frozen=True)
class Misreport:
    kind: str
    party: str
    stage: str
    how: str
    worth: int  # in cents
    benefit: int  # the party's, on the honest day
    day: Settled


@dataclass(frozen=True)
class Case:
    events: tuple[str, ...]
    honest: Settled | None  # none if the markets could not clear
    misreports: list[Misreport]
    published: PublishedOutages  # a lie changes no notice


def make_case(market: Path, seed: int, step: int, lie_count: int) -> Case:
    """Simulates a week, settles the day after it honestly, and then settles `lie_count` lies about that day.

    All periods are reported and compared. To save time only one in `step` is solved, and the rest settle nothing.
    """
    rng = Random(seed)
    example = _example(market)
    *week, truth = (honest_day(example.periods, rng) for _ in range(_WEEK + 1))
    settle = partial(_settle, example, range(seed % step, len(example.periods), step))
    yesterday = example.day - timedelta(days=1)
    recent = RecentDays([PlannedDay(each.planned) for each in week], {yesterday: _files(yesterday, week[-1])})
    try:
        honest = settle(truth, recent)
    except TielineError:
        return Case(truth.events, None, [], {})
    totals = figures.day_totals(honest.settled)
    misreports = []
    for number in range(lie_count):
        lie = lie_about(truth, week[-1], KINDS[(seed * lie_count + number) % len(KINDS)], rng)
        is_replanned = lie.reports.planned != truth.planned
        try:
            told = settle(lie.reports, recent, None if is_replanned else honest.planned)
            # The party bears what the real markets cost it, on the plan that it got, and is paid on what it reported.
            if not is_replanned:
                real = honest
            elif lie.stage == "plan":
                real = told
            else:
                real = settle(replace(truth, planned=lie.reports.planned), recent, told.planned)
        except TielineError:
            continue  # the product refuses such a day
        cost = figures.day_totals(real.settled).coordinated_cost[lie.party]
        worth = totals.final_cost[lie.party] - (cost - figures.day_totals(told.settled).transfer[lie.party])
        misreports.append(Misreport(lie.kind, lie.party, lie.stage, lie.how, worth, totals.benefit[lie.party], told))
    return Case(truth.events, honest, misreports, published_outages(example.periods, truth, rng))


@cache
def _example(market: Path) -> Day:
    day = days_to_plan(market)[0]
    return load_day(read_plan_files(market, day), day)


def _settle(
    example: Day, solved: range, reports: Reports, recent: RecentDays, known: tuple[PlannedPeriod, ...] | None = None
) -> Settled:
    inputs = replace(example, periods=tuple(reports.planned), rows=())
    planned = known or figures.planned_periods(
        [
            plan_period(period, inputs.settings.rules) if number in solved else unplanned(period, "it is not sampled")
            for number, period in enumerate(inputs.periods)
        ]
    )
    plans = [each.plan for each in planned]
    delivery = Delivery(
        output_mw=tuple(dict(each.output_mw) for each in reports.actuals),
        surplus={},
        imbalance_mw=tuple(dict(each.imbalance_mw) for each in reports.actuals),
        cleared=tuple(reports.cleared),
    )
    realised = realise(inputs, plans, delivery, clear_auctions(inputs, plans, delivery, {}))
    settled = figures.settled_periods(inputs.periods, planned, delivery, realised)
    return Settled(inputs, planned, delivery, settled, recent, _files(example.day, reports))


def _files(day: date, reports: Reports) -> dict[str, bytes]:
    def table(periods: Sequence[Period], rows: Sequence[dict[str, float]]) -> bytes:
        lines = [",".join(["period_start", *rows[0]])]
        for period, row in zip(periods, rows, strict=True):
            lines.append(",".join([f"{day}T{period.start.timetz().isoformat()}", *map(str, row.values())]))
        return "\n".join(lines).encode()

    tables = {
        "actuals": [dict(each.output_mw) for each in reports.actuals],
        "imbalances": [dict(each.imbalance_mw) for each in reports.actuals],
    }
    return {f"{day_folder(day)}/{name}.csv": table(reports.planned, rows) for name, rows in tables.items() if rows[0]}
