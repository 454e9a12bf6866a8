"""Whether the surpluses that operators report for a period are near those that the model gives."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from math import fsum

from tieline.domain.errors import SolverError
from tieline.domain.markets.results import Regime, Schedule
from tieline.domain.model.period import Period, Scenario

Figures = Mapping[str, Mapping[str, float]]  # one area's, by market and part

_LEAST_SIZE = 0.1  # of the mean area's turnover, so that an area with hardly any is not held to the cent


@dataclass(frozen=True)
class Misfit:
    """An area whose reported cost is far from the modelled one, with the figure that differs most."""

    period_start: datetime
    regime: Regime
    area: str
    distance: float
    market: str
    part: str
    reported: float
    modelled: float


def misfits(
    planned_on: Period,
    cleared: tuple[Period, Schedule],
    regime: Regime,
    frozen: Schedule,
    cases: Sequence[Scenario],
    reported: Mapping[str, Figures],
    tolerance: float,
) -> list[Misfit]:
    """Returns the areas whose reported cost in one regime is far from the model's.

    `cases` are what really happened, or else all that may have. An area passes if its cost is near or between its costs
    in them. Only an area's sum moves money, so that is compared. `tolerance` is a part of its turnover: the sum of its
    figures' sizes. `cleared` has the period that the auctions saw, and a schedule with the shares that they had.
    """
    seen: list[Mapping[str, Mapping[str, Mapping[str, float]]]] = []
    doubtful: list[Misfit] = []
    for modelled in _modelled(planned_on, cleared, frozen, cases):
        seen.append(modelled)
        doubtful = []
        mean_turnover = fsum(map(_turnover, modelled.values())) / len(modelled)
        for area, figures in reported.items():
            totals = [_total(case[area]) for case in seen]
            distance = max(min(totals) - _total(figures), _total(figures) - max(totals))
            nearest = min((case[area] for case in seen), key=lambda each: abs(_total(each) - _total(figures)))
            if distance > tolerance * max(_turnover(nearest), _LEAST_SIZE * mean_turnover, 1.0):
                market, part = _most_different(figures, nearest)
                doubtful.append(
                    Misfit(
                        planned_on.start,
                        regime,
                        area,
                        distance,
                        market,
                        part,
                        figures[market][part],
                        nearest[market][part],
                    )
                )
        if not doubtful:
            break
    return doubtful


def _modelled(
    planned_on: Period, cleared: tuple[Period, Schedule], frozen: Schedule, cases: Sequence[Scenario]
) -> Iterator[Mapping[str, Figures]]:
    """Yields the model's surpluses by area, for one case after another."""
    from tieline.domain.markets.outcome import deliver
    from tieline.domain.planning.auctions import clear_again  # only the process that solves needs Pyomo

    period = planned_on
    schedule = frozen
    if cleared != (planned_on, frozen):
        with suppress(SolverError):  # reported figures do not depend on the model's auctions clearing
            period = cleared[0]
            schedule = clear_again(*cleared)
    for case in cases:
        yield deliver(period, schedule, case.output_mw, period.congestion_rent, case.imbalance_mw).surplus


def _most_different(reported: Figures, modelled: Figures) -> tuple[str, str]:
    """Returns the market and the part of the figure in which the two differ most."""
    differences = {}
    for market, parts in reported.items():
        for part, amount in parts.items():
            differences[market, part] = abs(amount - modelled[market][part])
    return max(differences, key=differences.__getitem__)


def _total(figures: Figures) -> float:
    return fsum(value for parts in figures.values() for value in parts.values())


def _turnover(figures: Figures) -> float:
    return fsum(abs(value) for parts in figures.values() for value in parts.values())
