"""Works out what each unit offers, from the four tables that may say so.

Each of these overrides the next: a day's reserve_offers.csv, the market's, a day's offers.csv, and units.csv.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import fsum
from typing import Any

from tieline.domain.model.offers import Auction, Offer, Unit
from tieline.domain.model.products import ReserveProduct
from tieline.settlement.inputs import declarations
from tieline.settlement.inputs.problems import ProblemLog, quoted
from tieline.settlement.inputs.reading.table import InputRow

OFFER_COLUMNS = [column.name for column in declarations.OFFER]
RESERVE_OFFER_COLUMNS = [column.name for column in declarations.RESERVE_OFFER]
_ROUNDING_MW = 1e-9


def unit_of(row: InputRow, products: Sequence[ReserveProduct]) -> Unit:
    """Builds a unit from its row in units.csv, whose reserve is that of the first product."""
    nothing = {auction: Offer(0.0, 0.0) for product in products for auction in product.auctions}
    return Unit(
        row["unit"], row["bus"], row["capacity_mw"], row["energy_price"], nothing | _offers(products[0].name, row)
    )


def offer_columns(unit: Unit, product: str) -> dict[str, float]:
    """Returns a unit's offers of energy and of one product, as the columns of units.csv."""
    columns = {"capacity_mw": unit.capacity_mw, "energy_price": unit.energy_price}
    for part in Offer._fields:
        columns |= {
            f"{each.direction}_{part}": getattr(unit.reserve[each], part) for each in ReserveProduct(product).auctions
        }
    return columns


def with_offers(units: Mapping[str, Unit], first_product: str, rows: Iterable[InputRow]) -> dict[str, Unit]:
    """Returns the units with the rows of offers.csv applied. An empty cell changes nothing."""
    changed = dict(units)
    for row in rows:
        unit = units[row["unit"]]
        columns = offer_columns(unit, first_product) | {
            name: row[name] for name in OFFER_COLUMNS if row[name] is not None
        }
        reserve = {**unit.reserve, **_offers(first_product, columns)}
        changed[unit.name] = Unit(unit.name, unit.bus, columns["capacity_mw"], columns["energy_price"], reserve)
    return changed


def with_reserve_offers(units: Mapping[str, Unit], rows: Iterable[InputRow]) -> dict[str, Unit]:
    """Returns the units with the rows of reserve_offers.csv applied. A later row overrides an earlier one."""
    changed = dict(units)
    for row in rows:
        unit = changed[row["unit"]]
        changed[unit.name] = replace(unit, reserve={**unit.reserve, **_offers(row["product"], row)})
    return changed


def within_capacity(unit: Unit) -> Unit:
    """Caps each of a unit's reserve offers at its capacity, so that a unit that is out sells none."""
    reserve = {auction: Offer(min(offer.mw, unit.capacity_mw), offer.price) for auction, offer in unit.reserve.items()}
    return replace(unit, reserve=reserve)


def refuse_oversold(units: Iterable[Unit], tables: Iterable[Iterable[InputRow]], report: ProblemLog) -> None:
    """Refuses a unit whose reserve offers add up to more than its capacity.

    The products clear one by one, so nothing else keeps a unit from selling more than it has. The problem is reported
    in the first of the `tables` that has a row for the unit.
    """
    for unit in units:
        offered_mw = fsum(offer.mw for offer in unit.reserve.values())
        if offered_mw > unit.capacity_mw + _ROUNDING_MW:
            by_table = ([row for row in rows if row["unit"] == unit.name] for rows in tables)
            rows = next(filter(None, by_table))
            cause = (
                f"unit {quoted(unit.name)} offers {offered_mw:.12g} MW of reserve over all products and both "
                f"directions, which is more than its capacity of {unit.capacity_mw:.12g} MW; lower the offers in "
                "reserve_offers.csv, where a day's rows go before the market's, and both before offers.csv"
            )
            report.problem(rows[0]["file"], cause, [row["row"] for row in rows])


def _offers(product: str, columns: Mapping[str, Any]) -> dict[Auction, Offer]:
    auctions = ReserveProduct(product).auctions
    return {each: Offer(columns[f"{each.direction}_mw"], columns[f"{each.direction}_price"]) for each in auctions}
