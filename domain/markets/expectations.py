"""What a schedule gives in each of the period's scenarios, and on average: each area's surplus, and the prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import fsum

from tieline.domain.errors import naming_period
from tieline.domain.markets.amounts import balancing_penalties
from tieline.domain.markets.books import ACCOUNTS, in_accounts
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.outcome import Balanced, PricedSchedule, bus_prices
from tieline.domain.markets.results import Schedule
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import Period

ByArea = dict[str, float]


@dataclass(frozen=True)
class Expectation:
    surplus: ByArea  # its consumers', its producers' and its rents, in all three markets
    by_account: dict[str, ByArea]  # the same, by ACCOUNTS
    by_scenario: dict[str, ByArea]  # the surplus if each happens
    penalties: ByArea  # the part of the cost that a setting prices, and nobody's offer
    reserve_price: dict[Auction, ByArea]
    day_ahead_price: dict[str, float]  # by bus
    balancing_price: dict[str, float]


@dataclass(frozen=True)
class Gains:
    """From the existing schedule to another. They are what prices alone bring about, before any transfer."""

    by_area: ByArea  # the fall in each area's cost
    by_account: dict[str, ByArea]
    by_scenario: dict[str, ByArea]
    penalties_by_area: ByArea  # the fall in those

    @property
    def penalties(self) -> float:
        return fsum(self.penalties_by_area.values())

    @classmethod
    def between(cls, existing: Expectation, other: Expectation) -> "Gains":
        return cls(
            by_area=_less(other.surplus, existing.surplus),
            by_account={name: _less(after, existing.by_account[name]) for name, after in other.by_account.items()},
            by_scenario={name: _less(after, existing.by_scenario[name]) for name, after in other.by_scenario.items()},
            penalties_by_area=_less(existing.penalties, other.penalties),
        )

    @classmethod
    def none(cls, period: Period) -> "Gains":
        nothing = dict.fromkeys(period.areas, 0.0)
        return cls(
            nothing, dict.fromkeys(ACCOUNTS, nothing), {each.name: nothing for each in period.scenarios}, nothing
        )


def expect(period: Period, schedule: Schedule) -> Expectation:
    with naming_period(period.start):
        markets = Markets(period)
        return expectation_of(period, schedule, PricedSchedule(markets, schedule, period.congestion_rent))


def expectation_of(period: Period, schedule: Schedule, priced: PricedSchedule) -> Expectation:
    balanced = [priced.balance(scenario, only_amounts=True) for scenario in period.scenarios]
    accounts, before_delivery = {}, {}
    for area in period.areas:
        auctions = {"reserve": priced.reserve_surplus[area], "day-ahead": priced.day_ahead_surplus[area]}
        balancing = _mean(period, [each.surplus[area] for each in balanced])
        accounts[area] = in_accounts([auctions | {"balancing": balancing}])
        before_delivery[area] = fsum(amount for parts in auctions.values() for amount in parts.values())
    return Expectation(
        surplus={area: fsum(accounts[area].values()) for area in period.areas},
        by_account={account: {area: accounts[area][account] for area in period.areas} for account in ACCOUNTS},
        by_scenario={
            scenario.name: {area: before_delivery[area] + fsum(each.surplus[area].values()) for area in period.areas}
            for scenario, each in zip(period.scenarios, balanced, strict=True)
        },
        penalties=_penalties(period, schedule, balanced),
        reserve_price=priced.reserve_price,
        day_ahead_price=priced.day_ahead_price,
        balancing_price=_mean(period, [bus_prices(period, each.prices) for each in balanced]),
    )


def expected_gains(period: Period, existing: Schedule, coordinated: Schedule) -> Gains:
    if existing == coordinated:
        return Gains.none(period)
    with naming_period(period.start):
        markets = Markets(period)
        before, after = (
            expectation_of(period, schedule, PricedSchedule(markets, schedule, period.congestion_rent))
            for schedule in (existing, coordinated)
        )
    return Gains.between(before, after)


def expected_gain_of_neighbours(period: Period, existing: Schedule, coordinated: Schedule) -> float:
    """The part of the expected saving that prices pass to the neighbours. It can exceed the whole."""
    gain = expected_gains(period, existing, coordinated).by_area if period.neighbours else {}
    return fsum(gain[area] for area in period.neighbours)


def _penalties(period: Period, schedule: Schedule, balanced: Sequence[Balanced]) -> ByArea:
    hourly = dict.fromkeys(period.areas, 0.0)
    for auction, bought in schedule.reserve.items():
        for area, mw in bought.shortage_mw.items():
            hourly[area] += period.shortage_prices[auction.product] * mw
    for scenario, each in zip(period.scenarios, balanced, strict=True):
        for bus, cost in zip(period.buses, balancing_penalties(period, each.quantities).tolist(), strict=True):
            hourly[period.area_of[bus]] += scenario.probability * cost
    return {area: cost * period.hours for area, cost in hourly.items()}


def _mean(period: Period, by_scenario: Sequence[Mapping[str, float]]) -> dict[str, float]:
    weighted = list(zip((scenario.probability for scenario in period.scenarios), by_scenario, strict=True))
    return {name: fsum(probability * values[name] for probability, values in weighted) for name in by_scenario[0]}


def _less(amounts: ByArea, others: ByArea) -> ByArea:
    return {area: amount - others[area] for area, amount in amounts.items()}
