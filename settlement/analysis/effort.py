"""How long an analysis will take, judged from the market's size before anything is solved."""

import math
from collections.abc import Sequence

from tieline.domain.errors import BadInputError
from tieline.domain.games.coalitions import all_coalitions
from tieline.domain.games.game import MAX_PLAYERS
from tieline.domain.period import Period

_SECONDS_PER_SOLVE_AND_SIZE = 1e-4
_QUIET_SECONDS = 30


def solves_to_enumerate(period: Period) -> int:
    """Coalitions with the same inner borders have the same value, and are solved once."""
    areas = len(period.areas)
    if areas > MAX_PLAYERS:
        raise BadInputError(
            f"{areas} areas form {2**areas - 1:,} coalitions; compare takes at most {MAX_PLAYERS} areas. "
            "tieline plan finds the least core without listing them."
        )
    return len({tuple(border.is_inside(each) for border in period.borders) for each in all_coalitions(period.areas)})


def announce_effort(periods: Sequence[Period], solves_per_period: int, workers: int, max_minutes: float) -> str | None:
    """A warning if the wait is long, and an error if it is longer than the user allows."""
    size = sum((len(period.buses) + len(period.units)) * len(period.scenarios) for period in periods)
    seconds = _SECONDS_PER_SOLVE_AND_SIZE * size * solves_per_period / min(workers, len(periods))
    minutes = math.ceil(seconds / 60)
    forecast = f"This needs {solves_per_period * len(periods):,} solves, and will take roughly {minutes:,} min."
    if seconds > 60 * max_minutes:
        raise BadInputError(
            f"{forecast} That is too long: the limit is {max_minutes:g} min. "
            "Choose fewer periods with --period, or raise --max-minutes."
        )
    return forecast if seconds > _QUIET_SECONDS else None
