"""The periods of a day that an analysis covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from tieline.domain.period import Period
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.folder import read_plan_files
from tieline.settlement.inputs.periods import periods_named


@dataclass(frozen=True)
class Selection:
    day: Day  # with the chosen periods only
    is_whole_day: bool

    def heading(self) -> Json:
        settings = self.day.settings
        return {
            "market": settings.name,
            "currency": settings.currency,
            "day": self.day.day.isoformat(),
            "whole_day": self.is_whole_day,
            "optimality_gap": settings.optimality_gap,
        }


def select_periods(market_dir: Path, day: date, starts: Sequence[str]) -> Selection:
    """The periods that begin at the local times in `starts`, or all of them if it is empty."""
    loaded = load_day(read_plan_files(market_dir, day), day)
    chosen = {number for text in starts for number in periods_named(text, [each.start for each in loaded.periods])}
    periods = tuple(period for number, period in enumerate(loaded.periods) if not starts or number in chosen)
    return Selection(replace(loaded, periods=periods), is_whole_day=len(periods) == len(loaded.periods))


def start_of(period: Period) -> str:
    return period.start.isoformat(timespec="minutes")
