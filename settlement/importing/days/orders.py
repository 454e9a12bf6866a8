"""`tieline import orders`: fills the days' orders.csv from published day-ahead curves."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from tieline.settlement.importing.days.day_files import DayFile
from tieline.settlement.importing.days.run import DaysImport, DaysRequest, Imported
from tieline.settlement.importing.days.targets import Targets
from tieline.settlement.importing.formats.published_offers import OrderCurve
from tieline.settlement.importing.formats.table_orders import Volumes, curves_in_table
from tieline.settlement.importing.reader.containers import members_of
from tieline.settlement.importing.reader.export_table import ExportTable
from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.importing.reader.timeline import Step, Timeline
from tieline.settlement.importing.summary import Skipped
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.declarations import ORDERS
from tieline.settlement.inputs.problems import Unreadable, quoted, reading

_Orders = dict[tuple[datetime, str, str, float], float]  # MW by period, bus, side and price


@dataclass(frozen=True)
class OrdersRequest(DaysRequest):
    columns: Mapping[str, str] = field(default_factory=dict)  # by field: the table's column that holds it
    at: str | None = None  # the bus or area of all curves, whatever the file says
    volumes: Volumes = None


def import_orders(source: Path, market_dir: Path, request: OrdersRequest, options: TableOptions) -> Imported:
    run = DaysImport(source, market_dir, request)
    steps = list(_read(source, request, options, run))
    run.spoil(steps)
    with reading(source.name):
        if not steps:
            raise Unreadable("has no table of curves")
        curves = _by_bus_and_side(steps, request.at, run)
    run.report.note(run.source, "orders add to demand.csv and the units' offers, so those must not hold the same again")
    days = run.whole_days({f"the {side} curve of {quoted(bus)}": each for (bus, side), each in curves.items()})
    for day, starts in days.items():
        orders = [_orders(curves, start, run) for start in starts]
        if max(map(len, orders)) > limits.ORDERS or sum(map(len, orders)) >= limits.ROWS:
            run.refuse(
                day, f"has more than the limit of {limits.ORDERS:,} orders in a period or {limits.ROWS:,} in a day"
            )
        else:
            _merge(DayFile(run, day, "orders"), {key: mw for own in orders for key, mw in own.items()}, len(starts))
    return run.finish()


def _read(source: Path, request: OrdersRequest, options: TableOptions, run: DaysImport) -> Iterator[Step[OrderCurve]]:
    for member in members_of(source, run.report):
        if member.is_xml:
            run.skipped.append(Skipped(member.name, "is no table"))
            continue
        with reading(member.name):
            table = ExportTable(member, options, run.conventions, run.report)
            yield from curves_in_table(
                table, request.columns, options.unit, request.volumes, run.settings.currency, run.report
            )


def _by_bus_and_side(
    steps: list[Step[OrderCurve]], at: str | None, run: DaysImport
) -> dict[tuple[str, str], Timeline[OrderCurve]]:
    found = [(step, step.value) for step in steps if step.value]
    bus_of = Targets(run.market_dir, run.market, run.report).bus_of_each({curve.place for _, curve in found}, at)
    grouped = defaultdict(list)
    for step, curve in found:
        step = step._replace(value=curve._replace(place=bus_of[curve.place]))
        prices = [abs(price) for price, _ in curve.steps]
        is_absurd = max(prices, default=0) > limits.PRICE or _total_mw(curve) > limits.MW
        grouped[bus_of[curve.place], curve.side].append(
            step.spoilt("a curve has an absurd size or price") if is_absurd else step
        )
    curves = {key: Timeline(own) for key, own in sorted(grouped.items())}
    for (bus, side), timeline in curves.items():
        totals = Timeline(
            Step(step.start, step.minutes, _total_mw(step.value) if step.value else None) for step in timeline.steps
        )
        run.took(f"The whole {side} curve", f"orders at {quoted(bus)}", "MW", totals)
    return curves


def _total_mw(curve: OrderCurve) -> float:
    return sum(mw for _, mw in curve.steps)


def _orders(curves: Mapping[tuple[str, str], Timeline[OrderCurve]], start: datetime, run: DaysImport) -> _Orders:
    """Returns one period's orders. Curves that last only a part of the period are averaged over it."""
    orders: _Orders = defaultdict(float)
    minutes = run.settings.period_minutes
    for (bus, side), timeline in curves.items():
        for step in timeline.within(start, minutes):
            if step.minutes < minutes:
                run.depart(step, "some curves last only a part of a period", "averaged over the whole period")
            for price, mw in step.value.steps if step.value else ():
                orders[start, bus, side, price] += mw * step.minutes / minutes
    return {key: round(mw, 6) for key, mw in orders.items()}


def _merge(file: DayFile, new: _Orders, periods: int) -> None:
    """Adds the orders to a day's file. An imported curve replaces all that its bus had on that side."""
    old: _Orders = defaultdict(float)
    for record in file.records:
        old[record["period_start"], record["bus"], record["side"], record["price"]] += record["mw"]
    imported = {(bus, side) for _, bus, side, _ in new}
    replaced = imported & {(bus, side) for _, bus, side, _ in old}
    changed = [key for key in old.keys() | new.keys() if old.get(key) != new.get(key)]
    file.require_unchanged(bus for _, bus, side, _ in changed if (bus, side) in replaced)
    kept = {
        (start, bus, side, price): mw for (start, bus, side, price), mw in old.items() if (bus, side) not in imported
    }
    orders = kept | new
    body = [(start, bus, side, mw, price) for (start, bus, side, price), mw in sorted(orders.items())]
    file.write([column.name for column in ORDERS.columns], body, periods)
