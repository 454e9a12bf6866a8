"""Copies of a period with one thing changed.

The paper's appendix M varies one area's wind, and doubles another's flexible units. Its appendix K takes the wind and
the flexibility from the middle area. On the paper's example that area then gains most, as the paper finds: 6,793.14 of
9,591.41 under the marginal target.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from tieline.domain.errors import BadInputError
from tieline.domain.model.period import Period


def scale_wind(period: Period, areas: Collection[str], factor: float) -> Period:
    """Scales the areas' uncertain plants: their capacity, and their output in every scenario."""
    chosen = {plant.name for plant in period.plants if period.area_of[plant.bus] in areas}

    def scaled(mw: Mapping[str, float]) -> dict[str, float]:
        return {plant: factor * each if plant in chosen else each for plant, each in mw.items()}

    capacity_mw = scaled({plant.name: plant.capacity_mw for plant in period.plants})
    return replace(
        period,
        plants=tuple(replace(plant, capacity_mw=capacity_mw[plant.name]) for plant in period.plants),
        scenarios=tuple(replace(each, output_mw=scaled(each.output_mw)) for each in period.scenarios),
    )


def scale_flexibility(period: Period, areas: Collection[str], factor: float) -> Period:
    """Scales the reserve that the areas' units offer, and their balancing bids. The energy on offer stays."""
    return replace(
        period,
        units=tuple(
            replace(unit, reserve=unit.scaled_reserve(factor)) if period.area_of[unit.bus] in areas else unit
            for unit in period.units
        ),
        bids=tuple(
            replace(bid, mw=factor * bid.mw) if period.area_of[bid.bus] in areas else bid for bid in period.bids
        ),
    )


def scale_flexible_units(period: Period, areas: Collection[str], factor: float) -> Period:
    """Scales the capacity and the reserve offers of those of the areas' units that offer reserve."""
    units = (
        replace(unit, reserve=unit.scaled_reserve(factor), capacity_mw=factor * unit.capacity_mw)
        if period.area_of[unit.bus] in areas and unit.offers_reserve
        else unit
        for unit in period.units
    )
    return replace(period, units=tuple(units))


def scale_capacity(period: Period, borders: Collection[str], factor: float) -> Period:
    """Scales the capacity of the borders' lines, in both directions. Reactances stay.

    So does a flow-based line, whose capacity limits no flow: scaling it would only move the cap on its share.
    """
    chosen = {line for border in borders for line in period.cross_border_lines[border] if not line.is_flow_based}
    lines = (
        replace(
            line,
            capacity_mw=factor * line.capacity_mw,
            reverse_capacity_mw=_scaled(line.reverse_capacity_mw, factor),
        )
        if line in chosen
        else line
        for line in period.lines
    )
    return replace(period, lines=tuple(lines))


def set_cap(period: Period, borders: Collection[str], cap: float) -> Period:
    for border in period.borders:
        if border.name in borders and border.existing_share > cap:
            raise BadInputError(f"the existing share of {border.name}, {border.existing_share:g}, is above this cap")
    capped = (replace(border, max_share=cap) if border.name in borders else border for border in period.borders)
    return replace(period, borders=tuple(capped))


def without_parties(period: Period, parties: Collection[str]) -> Period:
    """Makes the parties' areas neighbours. They still manage their own borders, so the existing market is the same."""
    leaving = {area for area, party in period.members.items() if party in parties}
    return replace(period, neighbours=period.neighbours | leaving, managed_borders=frozenset(period.inner_borders(())))


def with_balancing(period: Period, is_open: bool) -> Period:
    """Opens or freezes every border, but for the flow-based ones, whose lines have no flow of their own to keep."""
    borders = (
        border if flow_based_among(period, [border.name]) else replace(border, is_open=is_open)
        for border in period.borders
    )
    return replace(period, borders=tuple(borders))


def flow_based_among(period: Period, borders: Collection[str]) -> list[str]:
    """Returns those of the borders that have any flow-based line."""
    return [border for border in borders if any(line.is_flow_based for line in period.cross_border_lines[border])]


def scale_penalties(period: Period, factor: float) -> Period:
    """Scales the prices of lost load, reserve shortage and the last resort."""
    return replace(
        period,
        value_of_lost_load=factor * period.value_of_lost_load,
        last_resort_price=factor * period.last_resort_price,
        reserve_shortage_price=_scaled(period.reserve_shortage_price, factor),
        products=tuple(replace(each, shortage_price=_scaled(each.shortage_price, factor)) for each in period.products),
    )


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else factor * value
