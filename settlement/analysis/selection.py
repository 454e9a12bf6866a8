"""The periods of a day that an analysis covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.domain.period import Period
from tieline.settlement.analysis.report import Json
from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.folder import read_plan_files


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
    chosen = {period.start for start in starts for period in _starting_at(start, loaded.periods)}
    periods = tuple(period for period in loaded.periods if not starts or period.start in chosen)
    return Selection(replace(loaded, periods=periods), is_whole_day=len(periods) == len(loaded.periods))


def start_of(period: Period) -> str:
    return period.start.isoformat(timespec="minutes")


def _starting_at(start: str, periods: Sequence[Period]) -> list[Period]:
    """`02:00` names both periods of that name when the clocks go back, and `02:00+01:00` one of them."""
    wanted = start.strip().zfill(len("HH:MM"))
    matches = [each for each in periods if wanted in (start_of(each), start_of(each)[11:], start_of(each)[11:16])]
    if not matches:
        raise BadInputError(
            f"--period {start}: no period starts then. Write the local time as HH:MM; "
            f"the day's first period starts at {periods[0].start:%H:%M}, and its last at {periods[-1].start:%H:%M}."
        )
    return matches
