"""What a schedule gives in each of the period's scenarios, and on average: each area's surplus, and the prices."""

from collections.abc import Mapping, Sequence
from math import fsum

from tieline.domain.errors import naming_period
from tieline.domain.markets.amounts import balancing_penalties
from tieline.domain.markets.books import ACCOUNTS, in_accounts
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.gains import ByArea, Expectation, Gains
from tieline.domain.markets.outcome import Balanced, PricedSchedule, bus_prices
from tieline.domain.markets.results import Schedule
from tieline.domain.model.period import Period


def expect(period: Period, schedule: Schedule) -> Expectation:
    """Returns what a schedule is expected to give, over the period's scenarios."""
    with naming_period(period.start):
        return expect_in(Markets(period), schedule)


def expect_in(markets: Markets, schedule: Schedule) -> Expectation:
    """Does what `expect` does, on markets that are compiled already."""
    period = markets.period
    return expectation_of(period, schedule, PricedSchedule(markets, schedule, period.congestion_rent))


def expectation_of(period: Period, schedule: Schedule, priced: PricedSchedule) -> Expectation:
    """Does what `expect` does, for a schedule whose auctions are priced already."""
    balanced = [priced.balance(scenario, only_amounts=True) for scenario in period.scenarios]
    accounts = {}
    before_delivery = {}
    for area in period.areas:
        auctions = {"reserve": priced.reserve_surplus[area], "day-ahead": priced.day_ahead_surplus[area]}
        balancing = _mean(period, [each.surplus[area] for each in balanced])
        accounts[area] = in_accounts(auctions | {"balancing": balancing})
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
    """Returns each area's expected gain from the coordinated schedule over the existing one."""
    if existing == coordinated:
        return Gains.none(period)
    with naming_period(period.start):
        markets = Markets(period)
        return Gains.between(expect_in(markets, existing), expect_in(markets, coordinated))


def expected_gain_of_neighbours(period: Period, existing: Schedule, coordinated: Schedule) -> float:
    """Returns the part of the saving that prices pass to the neighbours. It can exceed the whole."""
    gain = expected_gains(period, existing, coordinated).by_area if period.neighbours else {}
    return fsum(gain[area] for area in period.neighbours)


def _penalties(period: Period, schedule: Schedule, balanced: Sequence[Balanced]) -> ByArea:
    """Returns each area's expected cost of reserve shortage, lost load and the last resort."""
    hourly = dict.fromkeys(period.areas, 0.0)
    for auction, bought in schedule.reserve.items():
        for area, mw in bought.shortage_mw.items():
            hourly[area] += period.shortage_prices[auction.product] * mw
    for scenario, each in zip(period.scenarios, balanced, strict=True):
        for bus, cost in zip(period.buses, balancing_penalties(period, each.quantities).tolist(), strict=True):
            hourly[period.area_of[bus]] += scenario.probability * cost
    return {area: cost * period.hours for area, cost in hourly.items()}


def _mean(period: Period, by_scenario: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Returns the mean of each named value, weighted by the scenarios' probabilities."""
    weighted = list(zip((scenario.probability for scenario in period.scenarios), by_scenario, strict=True))
    return {name: fsum(probability * values[name] for probability, values in weighted) for name in by_scenario[0]}
