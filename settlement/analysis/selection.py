"""The periods of a day that an analysis covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from tieline.domain.model.period import Period
from tieline.domain.model.rules import Fairness
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.inputs.copies import MarketCopy
from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.doubts import check_demand
from tieline.settlement.inputs.periods import periods_named
from tieline.settlement.inputs.problems import InputProblems
from tieline.settlement.inputs.reactances import check_reactances


@dataclass(frozen=True)
class Selection:
    day: Day  # with the chosen periods only
    is_whole_day: bool
    doubts: tuple[str, ...] = ()  # about the input; unlike its notes, they stay with every result

    def heading(self) -> Json:
        settings = self.day.settings
        return {
            "market": settings.name,
            "currency": settings.currency,
            "timezone": settings.timezone,
            "day": self.day.day.isoformat(),
            "whole_day": self.is_whole_day,
            "period_count": len(self.day.periods),
            "optimality_gap": settings.optimality_gap,
            "warn_penalties": settings.warn_penalties,
            "notes": list(self.doubts),
        }

    def players(self) -> Json:
        first = self.day.periods[0]
        return {
            "parties": {
                party: [area for area, own in first.members.items() if own == party] for party in first.parties
            },
            "neighbours": sorted(first.neighbours),
            "mechanism_in_force": mechanism_of(self.day.settings.fairness),
        }


def select_periods(market_dir: Path, day: date, starts: Sequence[str], copy: MarketCopy | None = None) -> Selection:
    """The periods that begin at the local times in `starts`, or all of them. A `copy` stands in for the folder."""
    copy = copy or MarketCopy(market_dir)
    loaded = load_day(copy.files(day), day)
    chosen = {number for text in starts for number in periods_named(text, [each.start for each in loaded.periods])}
    periods = tuple(period for number, period in enumerate(loaded.periods) if not starts or number in chosen)
    selected = replace(loaded, periods=periods)
    try:
        doubts = check_demand(market_dir, loaded)
    except InputProblems as error:  # it stops a plan, but an analyst may have taken the demand away on purpose
        doubts = tuple(map(str, error.problems))
    doubts += (*check_reactances(loaded), *copy.doubts(selected))
    return Selection(selected, len(periods) == len(loaded.periods), doubts)


def mechanism_of(fairness: Fairness) -> str:
    return f"least-core-{fairness if isinstance(fairness, str) else 'weights'}"


def start_of(period: Period) -> str:
    return period.start.isoformat(timespec="minutes")
