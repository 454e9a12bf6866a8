"""The periods that an analysis covers, of one day or of a range."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property

from tieline.domain.errors import BadInputError
from tieline.domain.model.period import Period
from tieline.domain.model.rules import Fairness
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.analysis.coverage import DaysAsked, no_day_is_left, why_left_out
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.stored_plans import PlansByStart, StoredPlans
from tieline.settlement.base.workers import Map
from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.day_periods import periods_named
from tieline.settlement.inputs.doubts import check_demand
from tieline.settlement.inputs.edited_files import MarketCopy
from tieline.settlement.inputs.feasibility import require_markets_clear
from tieline.settlement.inputs.problems import InputProblems
from tieline.settlement.inputs.reactances import check_reactances
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.inputs.standing_files import load_market
from tieline.settlement.reporting.progress import progress_bar

MOST_PERIODS = 10_000  # all of them are held in memory, with their plans
_MINUTES_A_DAY = 24 * 60


@dataclass(frozen=True)
class Selection:
    """The chosen periods' inputs, with the days that had to be left out and any plans that can be used again."""

    days: tuple[Day, ...]  # each with the chosen periods only
    is_whole_day: bool
    doubts: tuple[str, ...] = ()  # about the input; unlike its notes, they stay with every result
    stored: PlansByStart = field(default_factory=dict)  # the ledger's plans that still hold
    asked: DaysAsked | None = None  # for a range. A single day is never left out: its fault is raised
    left_out: Mapping[date, str] = field(default_factory=dict)

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        return tuple(period for day in self.days for period in day.periods)

    @property
    def settings(self) -> Settings:
        return self.days[0].settings

    @property
    def periods_from_ledger(self) -> int:
        return sum(self.stored[period.start].proven for period in self.periods if period.start in self.stored)

    def that_clears(self, map_periods: Map) -> "Selection":
        """Returns the selection without the days on which the existing market cannot clear."""
        days = []
        left_out = dict(self.left_out)
        for day in self.days:
            unplanned = tuple(period for period in day.periods if period.start not in self.stored)
            try:
                require_markets_clear(replace(day, periods=unplanned), map_periods)
                days.append(day)
            except InputProblems as error:
                if self.asked is None:
                    raise
                left_out[day.day] = why_left_out(error)
        if not days:
            raise no_day_is_left(left_out)
        return replace(self, days=tuple(days), left_out=left_out)

    def heading(self) -> Json:
        """Returns the keys with which an analysis's document begins: the market, and what is covered."""
        settings = self.settings
        days = [each.day for each in self.days]
        asked = self.asked or DaysAsked.among(days, None, None)
        return {
            "market": settings.name,
            "currency": settings.currency,
            "timezone": settings.timezone,
            "day": days[0].isoformat(),
            **asked.coverage(days, self.left_out),
            "whole_day": self.is_whole_day,
            "period_count": len(self.periods),
            "periods_from_ledger": self.periods_from_ledger,
            "optimality_gap": settings.optimality_gap,
            "warn_penalties": settings.warn_penalties,
            "notes": list(self.doubts),
        }

    def players(self) -> Json:
        """Returns the document's keys for the parties, the neighbours and the mechanism in force."""
        first = self.periods[0]
        return {
            "parties": {
                party: [area for area, own in first.members.items() if own == party] for party in first.parties
            },
            "neighbours": sorted(first.neighbours),
            "mechanism_in_force": mechanism_of(self.settings.fairness),
        }


def select_periods(
    market: MarketCopy, day: date, starts: Sequence[str], plans: StoredPlans | None = None, is_strict: bool = False
) -> Selection:
    """Reads a day, and selects the periods that begin at the local times in `starts`, or all of them.

    An area that has lost its demand is only a doubt, as an analyst may have taken it away on purpose. With
    `is_strict`, which is for a day among many, it is an error.
    """
    files = market.files(day)
    loaded = load_day(files, day)
    all_starts = [each.start for each in loaded.periods]
    chosen = {number for text in starts for number in periods_named(text, all_starts)}
    periods = tuple(period for number, period in enumerate(loaded.periods) if not starts or number in chosen)
    selected = replace(loaded, periods=periods)
    try:
        doubts = check_demand(market.market_dir, loaded)
    except InputProblems as error:
        if is_strict and not market.replaces_demand(day):
            raise
        doubts = tuple(map(str, error.problems))
    doubts += (*check_reactances(loaded), *market.doubts(selected))
    stored = (plans or StoredPlans(market.market_dir)).of(selected, files)
    return Selection((selected,), len(periods) == len(loaded.periods), doubts, stored)


def select_range(market: MarketCopy, first: date | None, last: date | None, starts: Sequence[str]) -> Selection:
    """Selects periods on each day of a range. A day that cannot be read is left out.

    A fault in the market's own files is raised.
    """
    settings = load_market(market.files()).settings
    asked = DaysAsked.among(market.days(), first, last)
    plans = StoredPlans(market.market_dir)
    period_count = len(asked.with_input) * (len(starts) or _MINUTES_A_DAY // settings.period_minutes)
    if period_count > MOST_PERIODS:
        raise BadInputError(
            f"The range has about {period_count:,} periods, and this analysis takes at most {MOST_PERIODS:,}. "
            "Choose fewer days, or fewer periods with --period. A study has no such limit."
        )
    days: list[Day] = []
    doubts: list[str] = []
    left_out: dict[date, str] = {}
    is_whole_day = True
    stored: dict[datetime, PeriodPlan] = {}
    with progress_bar("Reading", len(asked.with_input)) as update:
        for done, day in enumerate(asked.with_input):
            update(done)
            try:
                selected = select_periods(market, day, starts, plans, is_strict=True)
            except BadInputError as error:
                left_out[day] = why_left_out(error)
                continue
            days.append(replace(selected.days[0], rows=()))  # only settling needs those
            doubts += selected.doubts
            stored |= selected.stored
            is_whole_day &= selected.is_whole_day
    if not days:
        raise no_day_is_left(left_out)
    return Selection(tuple(days), is_whole_day, tuple(dict.fromkeys(doubts)), stored, asked, left_out)


def mechanism_of(fairness: Fairness) -> str:
    return f"least-core-{fairness if isinstance(fairness, str) else 'weights'}"


def start_of(period: Period) -> str:
    return period.start.isoformat(timespec="minutes")
