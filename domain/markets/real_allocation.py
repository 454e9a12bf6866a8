"""The capacity that was really set aside, in place of a plan's."""

from collections.abc import Mapping
from dataclasses import replace

from tieline.domain.markets.results import SHARE_DECIMALS, Schedule, Shares
from tieline.domain.model.period import Period

AllocatedMw = Mapping[tuple[str, str, str], float]  # by product, from-area and to-area; one left out had none

_SAME_MW = 1e-6


def as_allocated(period: Period, planned: Schedule, allocated: AllocatedMw) -> tuple[Period, Schedule]:
    """What to clear the auctions on: the period with no caps, and the schedule with these shares.

    Both stay as they are if the MW are the plan's own, so that saying so breaks no tie another way.
    """
    by_product, differs = {}, False
    for product in period.products:
        shares: tuple[dict[str, float], dict[str, float]] = {}, {}
        for border in period.borders:
            for way, (from_area, to_area) in enumerate((border.areas, border.areas[::-1])):
                mw = allocated.get((product.name, from_area, to_area), 0.0)
                capacity_mw = period.border_capacities_mw[border.name][way]
                differs |= abs(mw - planned.by_product[product.name].shares(border.name)[way] * capacity_mw) > _SAME_MW
                shares[way][border.name] = round(min(1.0, mw / capacity_mw), SHARE_DECIMALS) if capacity_mw else 0.0
        by_product[product.name] = Shares(*shares)
    if not differs:
        return period, planned
    schedule = planned.with_shares(by_product)
    # Reserve cannot be called across a frozen border, so one on which some was set aside was open.
    frozen = tuple(border for border in planned.frozen_borders if not schedule.reserve_share[border])
    uncapped = replace(
        period,
        is_directional=True,
        borders=tuple(replace(border, max_share=1.0, product_caps={}) for border in period.borders),
        products=tuple(replace(product, max_share=None) for product in period.products),
    )
    return uncapped, replace(schedule, frozen_borders=frozen)
