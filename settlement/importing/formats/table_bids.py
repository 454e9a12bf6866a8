"""Reads the balancing bids in a table with a row for each bid and interval."""

import re
from collections.abc import Iterator, Mapping

from tieline.settlement.importing.formats.published_offers import INDIVISIBLE, NEEDS, PublishedBid
from tieline.settlement.importing.formats.table_fields import AREA_LABELS, FieldTable
from tieline.settlement.importing.reader.export_table import ExportTable
from tieline.settlement.importing.reader.timeline import Step
from tieline.settlement.importing.reader.words import DIRECTIONS, MEANINGS, PLACES, is_running_total, words_of
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted

FIELDS = {
    "bid": ("bid", "bidid", "id", "mrid"),
    "area": AREA_LABELS,
    "direction": ("direction", "flowdirection"),
    "mw": ("mw", "quantity", "volume", "size", "offeredvolume", "offeredcapacity"),
    "capacity_price": ("capacityprice", "offeredcapacityprice"),
    "energy_price": ("energyprice",),
}
_YES = dict.fromkeys(("", "yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_AVAILABLE = _YES | dict.fromkeys(("available", "a06", "active", "offered", "accepted", "activated"), True)
_AVAILABLE |= dict.fromkeys(("unavailable", "not available", "a11", "cancelled", "withdrawn"), False)
_DIVISIBLE = _YES | {"divisible": True, "a01": True, "indivisible": False, "a02": False}
_VOLUNTARY = ("", "-", "n/a", "na", "nan", "none", "null")
_PRICED_PER_ROW = dict.fromkeys(("h", "hr", "hour"), False) | dict.fromkeys(("isp", "mtu", "block", "period"), True)
_NEED = ("need", "needs", "demand", "elastic demand", "b75")
# Who pays, as the German operators write it. These two turn the sign of the price.
_PAYERS = {"PROVIDER_TO_GRID": "up", "GRID_TO_PROVIDER": "down"}


def bids_in_table(
    table: ExportTable, named: Mapping[str, str], unit: str | None, currency: str, report: ProblemLog
) -> Iterator[Step[PublishedBid]]:
    """Yields a step for each row's bid. `named` has the columns that the user gave with --column, by field."""
    fields = FieldTable(table, FIELDS, ("direction", "mw"), named, report)
    fields.require_currency(currency)
    fields.rows = _offered(fields, report)
    divisible = fields.claim(words={"divisible", "divisibility"})
    product_at = table.product_column()
    payers = [at for at in fields.unread if table.texts(at) <= _PAYERS.keys()]
    for at in (product_at, *payers):
        fields.claim(at)
    _pass_over_the_rest(fields)
    capacity_prices = _prices(fields, "capacity_price")
    energy_prices = _prices(fields, "energy_price")
    is_per_row = _is_priced_per_row(fields, report)
    if is_running_total(fields.label("mw")):
        raise Unreadable(f"{quoted(fields.label('mw'))} is a running total; each bid needs its own size")

    def bid_in(row: int, mw: float | None, minutes: int) -> PublishedBid:
        capacity_price = capacity_prices.get(row)
        energy_price = energy_prices.get(row)
        if isinstance(capacity_price, Unreadable):
            raise Unreadable(capacity_price.cause)
        if isinstance(energy_price, Unreadable):
            raise Unreadable(energy_price.cause)
        if mw is None:
            raise Unreadable("a bid needs a size")
        text = fields.text(row, "capacity_price")
        if capacity_price is None and text.lower() not in _VOLUNTARY:
            raise Unreadable(f"the capacity price {quoted(text)} is a gap; leave it empty for a voluntary bid")
        direction = fields.meaning(row, fields.at["direction"], DIRECTIONS)
        if energy_price and any(_PAYERS[table.text(row, at)] == direction for at in payers):
            energy_price = -energy_price
        if capacity_price and is_per_row:
            capacity_price *= 60 / minutes
        condition = "" if all(fields.meaning(row, at, _DIVISIBLE) for at in divisible) else INDIVISIBLE
        name = fields.text(row, "bid")
        place = fields.text(row, "area")
        product = table.product(row, product_at)
        return PublishedBid(name, place, direction, mw, capacity_price, energy_price, product, condition=condition)

    key = ("bid", "area", "direction") if "bid" in fields.at else ()
    for start, minutes, mw, file, row, fault in fields.sizes(unit, key):
        step: Step[PublishedBid] = Step(start, minutes, None, file, row, fault)
        try:
            yield step if fault or row is None else step._replace(value=bid_in(row, mw, minutes))
        except Unreadable as error:
            yield step.spoilt(error.cause)


def _prices(fields: FieldTable, field: str) -> dict[int, float | Unreadable | None]:
    return fields.table.figures(fields.at[field]) if field in fields.at else {}


def _offered(fields: FieldTable, report: ProblemLog) -> list[int]:
    """Returns the rows that are available bids. Unavailable ones and operators' needs are left out with a note."""
    table = fields.table
    status = fields.claim(words={"status", "availability", "available"})
    kinds = [at for at in fields.unread if any(text.lower() in _NEED for text in table.texts(at))]
    rows = []
    for row in fields.rows:
        if any(table.text(row, at).lower() in _NEED for at in kinds):
            report.note(table.file, NEEDS, [row])
        elif not all(fields.meaning(row, at, _AVAILABLE) for at in status if at not in table.chosen):
            report.note(table.file, "left out, as it is marked as unavailable", [row])
        else:
            rows.append(row)
    return rows


def _pass_over_the_rest(fields: FieldTable) -> None:
    """Notes the columns that are not read, and refuses one that may be a price or may change what a row means."""
    table = fields.table
    telling = MEANINGS | (set() if "area" in fields.at else PLACES)
    for at in fields.unread:
        label = quoted(table.labels[at])
        words = words_of(table.labels[at])
        if "price" in words and "capacity_price" not in fields.at and words & {"capacity", "reserve"}:
            raise Unreadable(f"{label} may be a capacity price; give --column 'capacity_price=...'")
        if "price" in words and not fields.at.keys() & {"capacity_price", "energy_price"}:
            raise Unreadable(f"{label} may be an energy price; give --column 'energy_price=...'")
    fields.pass_over_unread([at for at in fields.unread if words_of(table.labels[at]) & telling])


def _is_priced_per_row(fields: FieldTable, report: ProblemLog) -> bool:
    """Whether a capacity price is for the row's whole interval, and not for an hour.

    Where hours are sold as named blocks, a plain price per MW is for the whole block.
    """
    if "capacity_price" not in fields.at:
        return False
    label = fields.label("capacity_price")
    has_blocks = fields.table.blocks_at is not None
    stated = re.search(r"(?:/|(?<![a-z])per(?![a-z]))[ _]?(?![kMG]W)([a-z\d]+)|MW(h)", label, re.IGNORECASE)
    if stated is None:
        report.note(
            fields.table.file, f"took {quoted(label)} as the price for {'a whole block' if has_blocks else 'an hour'}"
        )
        return has_blocks
    length = (stated[1] or stated[2]).lower()
    if length not in _PRICED_PER_ROW:
        raise Unreadable(f"{quoted(label)} is per {quoted(length)}; a capacity price must be per hour, block or ISP")
    return _PRICED_PER_ROW[length]
