"""The capacity that was really set aside, in place of a plan's."""

from collections.abc import Mapping
from dataclasses import replace

from tieline.domain.markets.results import SHARE_DECIMALS, Schedule, Shares
from tieline.domain.model.period import Period

AllocatedMw = Mapping[tuple[str, str, str], float]  # by product, from-area and to-area; one left out had none

SAME_MW = 1e-6


def as_allocated(period: Period, planned: Schedule, allocated: AllocatedMw) -> tuple[Period, Schedule]:
    """Returns what to clear the auctions on: the period with no caps, and the schedule with the shares of these MW.

    If the MW are the plan's own, both are returned as they are. Clearing again could break a tie another way.
    """
    by_product = {product.name: Shares({}, {}) for product in period.products}
    differs = False
    for border in period.borders:
        first, second = border.areas
        for way, ends in enumerate([(first, second), (second, first)]):
            capacity_mw = period.border_capacities_mw[border.name][way]
            mw = {product: allocated.get((product, *ends), 0.0) for product in by_product}
            whole_mw = max(capacity_mw, sum(mw.values()))  # rounded MW may just exceed the capacity
            for product, shares in by_product.items():
                planned_mw = planned.by_product[product].shares(border.name)[way] * capacity_mw
                differs |= abs(mw[product] - planned_mw) > SAME_MW
                this_way = shares.forward_share if way == 0 else shares.reverse_share
                this_way[border.name] = round(mw[product] / whole_mw, SHARE_DECIMALS) if whole_mw else 0.0
    if not differs:
        return period, planned
    schedule = planned.with_shares(by_product)
    # Reserve cannot be called across a frozen border, so one on which some was set aside was open.
    frozen = tuple(border for border in planned.frozen_borders if not schedule.reserve_share[border])
    uncapped = replace(
        period,
        is_directional=True,
        max_ram_share=None,
        borders=tuple(replace(border, max_share=1.0, product_caps={}) for border in period.borders),
        products=tuple(replace(product, max_share=None) for product in period.products),
    )
    return uncapped, replace(schedule, frozen_borders=frozen)
