"""How long an analysis will take, judged from the market's size before anything is solved."""

import math
from collections.abc import Sequence

from tieline.domain.errors import BadInputError
from tieline.domain.games.coalitions import all_coalitions
from tieline.domain.games.game import MAX_PLAYERS
from tieline.domain.model.period import Period
from tieline.settlement.base.workers import available_cores

# Fitted on markets of 3 and 6 areas with up to 73 buses. Only the order of magnitude matters.
_SECONDS_PER_SOLVE = 0.03
_SECONDS_PER_UNIT_OF_SIZE = 1.5e-5
_QUIET_SECONDS = 30


def solves_to_enumerate(period: Period) -> int:
    """Counts the solves that value every coalition. Those with the same inner borders are solved only once."""
    players = len(period.parties)
    noun = "areas" if period.parties == period.areas else "parties"
    if players > MAX_PLAYERS:
        raise BadInputError(
            f"{players} {noun} form {2**players - 1:,} coalitions; those of at most {MAX_PLAYERS} {noun} are listed. "
            "tieline plan finds the least core without listing them."
        )
    return len({period.inner_borders(each) for each in all_coalitions(period.parties)})


def solves_to_plan(period: Period) -> int:
    """Estimates a plan's solves: one with nobody cooperating, one with everybody, and one without each party."""
    return len(period.parties) + 2


def announce_effort(periods: Sequence[Period], solves_per_period: int, workers: int, max_minutes: float) -> str | None:
    """Returns a warning if the wait will be long. Raises BadInputError if it will be longer than the user allows."""
    seconds = solves_per_period * sum(map(_seconds_per_solve, periods)) / min(workers, available_cores(), len(periods))
    minutes = math.ceil(seconds / 60)
    forecast = f"This needs {solves_per_period * len(periods):,} solves, and will take roughly {minutes:,} min."
    if seconds > 60 * max_minutes:
        raise BadInputError(
            f"{forecast} That is too long: the limit is {max_minutes:g} min. "
            "Choose fewer periods with --period, or raise --max-minutes."
        )
    return forecast if seconds > _QUIET_SECONDS else None


def _seconds_per_solve(period: Period) -> float:
    size = (len(period.buses) + len(period.dispatchable)) * len(period.scenarios) * len(period.borders)
    return _SECONDS_PER_SOLVE + _SECONDS_PER_UNIT_OF_SIZE * size
