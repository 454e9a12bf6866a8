"""Whether a schedule is one that the markets could have cleared at."""

import numpy as np

from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import MarketProgram, Quantities
from tieline.domain.markets.domain_matrices import domain_rows, ram_caps
from tieline.domain.markets.results import Schedule
from tieline.domain.model.period import Period

_TOLERANCE_MW = 1e-5
_TOLERANCE_SHARE = 1e-12
_TOLERANCE_COST = 1e-3  # per hour
_RELATIVE_TOLERANCE_COST = 1e-9


def schedule_faults(period: Period, schedule: Schedule) -> list[str]:
    """Lists what is wrong with a stored schedule: all that `faults_in` finds, or a misstated `ram_taken_mw`."""
    markets = Markets(period)
    if faults := faults_in(markets, schedule):
        return faults
    stated = schedule.ram_taken_mw
    taken = markets.with_ram_taken(schedule).ram_taken_mw
    if any(abs(stated.get(row, 0.0) - taken.get(row, 0.0)) > _TOLERANCE_MW for row in stated.keys() | taken.keys()):
        return ["the schedule misstates what its shares take from the domain's rows"]
    return []


def faults_in(markets: Markets, schedule: Schedule) -> list[str]:
    """Lists a schedule's faults. It has none if its shares are allowed, and it is an optimum of every auction."""
    if len(schedule.order_mw) != len(markets.period.orders):
        return [f"the schedule has {len(schedule.order_mw)} orders, and the period {len(markets.period.orders)}"]
    try:
        quantities = markets.quantities(schedule)
    except KeyError as missing:
        return [f"the schedule has no entry for {missing}"]
    if not all(np.isfinite(values).all() for values in quantities.values()):
        return ["the schedule has a quantity that is not a number"]
    faults = _share_faults(markets.period, schedule) + _product_faults(markets.period, schedule)
    faults += _domain_faults(markets.period, quantities)
    for auction, market in markets.reserve.items():
        faults += _market_faults(markets, auction.label, market, quantities)
    return faults + _market_faults(markets, "day-ahead", markets.day_ahead, quantities)


def _share_faults(period: Period, schedule: Schedule) -> list[str]:
    faults = []
    for border in period.borders:
        shares = sorted(set(schedule.shares(border.name)))
        for share in shares:
            if not 0 <= share <= border.max_share + _TOLERANCE_SHARE:
                faults.append(f"the share of {border.name} is {share}, outside 0 to {border.max_share}")
        if len(shares) > 1 and not period.is_directional:
            faults.append(f"{border.name} has a share for each direction, although allocation is symmetric")
        if border.name in schedule.frozen_borders and (shares[-1] > 0 or border.existing_share > 0 or border.is_open):
            faults.append(f"{border.name} is frozen in real time although it is open, or has a share for reserve")
    return faults


def _product_faults(period: Period, schedule: Schedule) -> list[str]:
    if not period.names_products:
        return []
    faults = []
    if schedule != schedule.with_shares(schedule.product_shares):
        faults.append("the borders' shares are not the sums of their products' shares")
    for product in period.products:
        for border in period.borders:
            shares = set(schedule.product_shares[product.name].shares(border.name))
            cap = border.cap_of(product)
            if not all(0 <= share <= cap + _TOLERANCE_SHARE for share in shares):
                faults.append(f"a share of {border.name} for {product.name} is outside 0 to {cap}")
            if len(shares) > 1 and not period.is_directional:
                faults.append(f"{border.name} has two shares for {product.name}, although allocation is symmetric")
    return faults


def _domain_faults(period: Period, quantities: Quantities) -> list[str]:
    """Checks the flows and shares against every row of the domain, even those that the markets leave out."""
    rows = domain_rows(period)
    caps = ram_caps(period)
    withdrawn = quantities["withdrawn"]
    overloaded = rows.only(rows.margins_mw(quantities["flow"], withdrawn) < -_TOLERANCE_MW)
    overdrawn = caps.only(caps.taken @ withdrawn > caps.ram_mw + _TOLERANCE_MW)
    faults = [f"the day-ahead flows overload the domain's row {name}" for name in overloaded.names[:1]]
    return faults + [f"the shares take more than max_ram_share from the row {name}" for name in overdrawn.names[:1]]


def _market_faults(markets: Markets, name: str, market: MarketProgram, quantities: Quantities) -> list[str]:
    """Checks that the quantities are feasible in one auction, and cost no more than its optimum."""
    parameters = market.parameter_vector(quantities)
    values = market.column_vector(quantities)
    imbalances = np.abs(market.matrix @ values - market.rhs.at(parameters))
    breach_mw = np.concatenate([-market.slacks(quantities), imbalances]).max(initial=0)
    if breach_mw > _TOLERANCE_MW:
        return [f"the {name} schedule breaks a limit or a balance by {breach_mw:.6g} MW"]
    if (cleared := markets.clear(market, quantities)) is None:
        return [f"the {name} market cannot clear"]
    optimum = market.cost @ cleared.values()
    extra = market.cost @ values - optimum
    if extra > _TOLERANCE_COST + _RELATIVE_TOLERANCE_COST * abs(optimum):
        return [f"the {name} schedule costs {extra:.6g} an hour more than that market's optimum"]
    return []
