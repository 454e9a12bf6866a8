"""Reads day-ahead curves from a table with a row for each step, as the exchanges publish them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Literal

from tieline.settlement.importing.formats.published_offers import OrderCurve
from tieline.settlement.importing.formats.table_fields import AREA_LABELS, FieldTable
from tieline.settlement.importing.reader.export_table import ExportTable
from tieline.settlement.importing.reader.timeline import Step
from tieline.settlement.importing.reader.words import MEANINGS, PLACES, is_running_total, words_of
from tieline.settlement.inputs.problems import Problem, ProblemLog, Unreadable, quoted
from tieline.settlement.inputs.reading.names import loose

Volumes = Literal["steps", "totals"] | None  # whether a row has its own size, or the curve's running total
FIELDS = {
    "area": AREA_LABELS,
    "side": ("side", "buysell", "salepurchase", "curve", "curvetype", "ordertype"),
    "mw": ("mw", "quantity", "volume", "size", "cumulativevolume", "cumulativequantity"),
    "price": ("price",),
}
_SIDES = dict.fromkeys(("buy", "demand", "purchase"), "buy") | dict.fromkeys(("sell", "supply", "sale"), "sell")
_FEW = 12  # a column with more values than this names orders or their owners, and not kinds of row

_Points = list[tuple[float, float]]  # each a price and MW


def curves_in_table(
    table: ExportTable, named: Mapping[str, str], unit: str | None, volumes: Volumes, currency: str, report: ProblemLog
) -> Iterator[Step[OrderCurve]]:
    fields = FieldTable(table, FIELDS, ("side", "mw", "price"), named, report)
    fields.require_currency(currency)
    fields.pass_over_unread([at for at in fields.unread if _may_be_a_kind(table, at)])
    spellings: dict[str, str] = {}
    prices = table.figures(fields.at["price"])
    curves: dict[tuple[datetime, int, str, str], _Points] = defaultdict(list)
    for start, minutes, mw, file, row, fault in fields.sizes(unit, ()):
        assert row is not None
        try:
            price = prices[row]
            side = fields.meaning(row, fields.at["side"], _SIDES)
            if isinstance(price, Unreadable):
                raise price
            if mw is None or mw < 0 or price is None:
                raise Unreadable("a step needs a price, and a size of 0 or more")
        except Unreadable as error:
            yield Step(start, minutes, None, file, row, fault or Problem(file, (row,), error.cause))
            continue
        text = fields.text(row, "area")
        curves[start, minutes, spellings.setdefault(loose(text), text), side].append((price, mw))
    for (*_, side), points in curves.items():  # in the order in which they would be accepted
        points.sort(key=lambda point: (point[0] if side == "sell" else -point[0], point[1]))
    if volumes is None:
        _refuse_what_looks_like_totals(fields.label("mw"), list(curves.values()))
    if volumes == "totals":
        report.note(table.file, "took each rise of a running total as a step, at the price where it is complete")
    for (start, minutes, place, side), points in curves.items():
        step = Step(start, minutes, OrderCurve(place, side, _steps(points, volumes == "totals")), table.file)
        is_broken = volumes == "totals" and not _only_rises(points)
        yield step.spoilt(f"a {side} curve falls, so it is no running total") if is_broken else step


def has_curves(table: ExportTable) -> bool:
    """Whether a table has a column of both buys and sells."""
    return any({_SIDES.get(text.lower()) for text in table.texts(at)} == {"buy", "sell"} for at in table.others)


def _may_be_a_kind(table: ExportTable, at: int) -> bool:
    """Whether a column may tell kinds of curve apart, such as the offered and the matched one of an exchange."""
    return bool(words_of(table.labels[at]) & (MEANINGS | PLACES)) or (
        len(table.texts(at)) <= _FEW and not table.has_numbers(at) and "day" not in table.labels[at].lower()
    )


def _only_rises(points: _Points) -> bool:
    return all(earlier <= later for (_, earlier), (_, later) in pairwise(points))


def _refuse_what_looks_like_totals(label: str, curves: Sequence[_Points]) -> None:
    telling = [points for points in curves if len(points) > 1]
    most_only_rise = 2 * sum(map(_only_rises, telling)) > len(telling)
    if is_running_total(label) or "total" in words_of(label) or most_only_rise:
        raise Unreadable(
            f"{quoted(label)} may be each curve's running total; give --volumes totals if it is, "
            "or --volumes steps if each row has only its own size"
        )


def _steps(points: _Points, are_totals: bool) -> tuple[tuple[float, float], ...]:
    """Returns each price with its own MW, from sizes or from running totals."""
    by_price: dict[float, float] = defaultdict(float)
    for (_, before), (price, mw) in pairwise([(0.0, 0.0), *points]):
        by_price[price] += mw - before if are_totals else mw
    return tuple((price, mw) for price, mw in by_price.items() if mw)
