"""What a schedule gives on average over the period's scenarios: each area's surplus, and the prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import fsum

from tieline.domain.markets.outcome import deliver_each
from tieline.domain.markets.penalties import penalty_costs
from tieline.domain.markets.results import Schedule
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import Period


@dataclass(frozen=True)
class Expectation:
    surplus: dict[str, float]  # by area: its consumers', its producers' and its rents, in all three markets
    penalties: float  # the part of the cost that a setting prices, and nobody's offer
    reserve_price: dict[Auction, dict[str, float]]  # by area
    day_ahead_price: dict[str, float]  # by bus
    balancing_price: dict[str, float]


@dataclass(frozen=True)
class Gains:
    """From the existing schedule to the coordinated one."""

    by_area: dict[str, float]  # the fall in each area's cost that prices alone bring about, before any transfer
    penalties: float  # the fall in those

    @classmethod
    def between(cls, existing: Expectation, coordinated: Expectation) -> "Gains":
        by_area = {area: coordinated.surplus[area] - before for area, before in existing.surplus.items()}
        return cls(by_area, existing.penalties - coordinated.penalties)

    @classmethod
    def none(cls, period: Period) -> "Gains":
        return cls(dict.fromkeys(period.areas, 0.0), 0.0)


def expect(period: Period, schedule: Schedule) -> Expectation:
    outcomes = deliver_each(period, schedule, period.scenarios, period.congestion_rent)
    surpluses = [
        {area: fsum(sum(parts.values()) for parts in markets.values()) for area, markets in outcome.surplus.items()}
        for outcome in outcomes
    ]
    penalties = [penalty_costs(period, period.hours, schedule, outcome) for outcome in outcomes]
    return Expectation(
        surplus=_mean(period, surpluses),
        penalties=fsum(_mean(period, penalties).values()),
        reserve_price=outcomes[0].reserve_price,
        day_ahead_price=outcomes[0].day_ahead_price,
        balancing_price=_mean(period, [outcome.balancing_price for outcome in outcomes]),
    )


def expected_gains(period: Period, existing: Schedule, coordinated: Schedule) -> Gains:
    if existing == coordinated:
        return Gains.none(period)
    return Gains.between(expect(period, existing), expect(period, coordinated))


def expected_gain_of_neighbours(period: Period, existing: Schedule, coordinated: Schedule) -> float:
    """The part of the expected saving that prices pass to the neighbours. It can exceed the whole."""
    gain = expected_gains(period, existing, coordinated).by_area if period.neighbours else {}
    return fsum(gain[area] for area in period.neighbours)


def _mean(period: Period, by_scenario: Sequence[Mapping[str, float]]) -> dict[str, float]:
    weighted = list(zip((scenario.probability for scenario in period.scenarios), by_scenario, strict=True))
    return {name: fsum(probability * values[name] for probability, values in weighted) for name in by_scenario[0]}
