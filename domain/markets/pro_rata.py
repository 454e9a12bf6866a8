"""Auctions that take tied offers pro rata. A plan assumes instead that they pick whichever is cheapest later on."""

from typing import NamedTuple

from tieline.domain.errors import SolverError, naming_period
from tieline.domain.markets.checks import faults_in
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.reserve import SOURCES
from tieline.domain.markets.results import Schedule, ScheduleCost
from tieline.domain.markets.ties import ClearedMarket
from tieline.domain.model.period import Period


class ProRata(NamedTuple):
    """The schedule of auctions that break ties pro rata, and its cost."""

    schedule: Schedule
    cost: ScheduleCost
    kept_reserve: bool  # reserve bought pro rata left the day-ahead market unable to clear, so the plan's is kept


def clear_pro_rata(period: Period, planned: Schedule) -> ProRata:
    """Clears both auctions again at the planned shares, and takes the same part of each tied offer.

    The reserve costs what it did. So does the day-ahead energy, unless other units hold the reserve.
    """
    markets = Markets(period)
    quantities = markets.quantities(planned)
    with naming_period(period.start):
        reserved = dict(quantities)
        for auction, market in markets.reserve.items():
            reserved |= ClearedMarket(market, quantities).quantities_pro_rata([(auction, each) for each in SOURCES])
        kept_reserve = markets.clear(markets.day_ahead, reserved) is None
        quantities = quantities if kept_reserve else reserved
        quantities |= ClearedMarket(markets.day_ahead, quantities).quantities_pro_rata(("dispatch", "renewable"))
        schedule = markets.schedule(quantities, planned.frozen_borders).with_shares(planned.by_product)
        if faults := faults_in(markets, schedule):
            raise SolverError(f"the pro rata schedule failed its check: {'; '.join(faults)}")
        return ProRata(markets.with_ram_taken(schedule), markets.cost(schedule), kept_reserve)
