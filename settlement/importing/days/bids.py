"""`tieline import bids`: fills the days' bids.csv from an export."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import combinations, groupby
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from tieline.settlement.importing.days.day_files import DayFile
from tieline.settlement.importing.days.product_mapping import products_for
from tieline.settlement.importing.days.run import DaysImport, DaysRequest, Imported
from tieline.settlement.importing.days.targets import Targets
from tieline.settlement.importing.formats.entsoe_bids import bids_in_document
from tieline.settlement.importing.formats.entsoe_codes import BID_DOCUMENT, DOCUMENT_TYPES
from tieline.settlement.importing.formats.published_offers import PublishedBid
from tieline.settlement.importing.formats.table_bids import bids_in_table
from tieline.settlement.importing.reader.containers import members_of
from tieline.settlement.importing.reader.export_table import ExportTable
from tieline.settlement.importing.reader.iec_documents import kind_of, parse, text_of, why_empty
from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.importing.reader.timeline import Curve, Step, Timeline, one_value, total_of
from tieline.settlement.importing.summary import Skipped
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import Unreadable, quoted, reading
from tieline.settlement.inputs.reading.names import Spellings


class _BidRow(NamedTuple):
    """The columns of a day's bids.csv after the period and the name."""

    bus: str
    direction: str
    mw: float
    capacity_price: float | None
    energy_price: float | None
    product: str | None


_Rows = dict[tuple[datetime, str], _BidRow]  # by period and name


@dataclass(frozen=True)
class BidsRequest(DaysRequest):
    columns: Mapping[str, str] = field(default_factory=dict)  # by field: the table's column that holds it
    at: str | None = None  # the bus or area of all bids, whatever the file says
    energy_price: float | None = None  # for bids that have none


def import_bids(source: Path, market_dir: Path, request: BidsRequest, options: TableOptions) -> Imported:
    run = DaysImport(source, market_dir, request)
    steps = list(_read(source, request, options, run))
    run.spoil(steps)
    with reading(source.name):
        if not any(step.value or step.fault for step in steps):
            raise Unreadable(". ".join(["has no bid that is available", *run.report.notes[:3]]).rstrip("."))
        bids = _each_bid(list(_named(steps, run)), request, run)
        offered = _offered(bids, run)
    advice = "if an area really has no bid then, give --approximate"
    days = run.whole_days(offered, advice, may_have_gaps=request.approximate)
    by_period: dict[datetime, _Rows] = {start: {} for starts in days.values() for start in starts}
    for name, timeline in bids.items():
        _spread(name, timeline, by_period, run)
    for day, starts in days.items():
        new = {key: row for start in starts for key, row in by_period[start].items()}
        _merge(DayFile(run, day, "bids"), new, len(starts), run)
    return run.finish()


def _read(source: Path, request: BidsRequest, options: TableOptions, run: DaysImport) -> Iterator[Step[PublishedBid]]:
    """Yields the export's bids. If it has any bid documents, its tables are taken to hold something else."""
    members = members_of(source, run.report)
    currency = run.settings.currency
    has_documents = any(BID_DOCUMENT.encode() in member.data[:2000] for member in members)
    first_with: dict[bytes, str] = {}
    for member in members:
        first = first_with.setdefault(member.data, member.name)
        if first != member.name:
            run.skipped.append(Skipped(member.name, f"is a copy of {first}"))
            continue
        with reading(member.name):
            root = parse(member.data) if member.is_xml else None
            if root is not None and kind_of(root) == BID_DOCUMENT and not why_empty(root):
                yield from bids_in_document(member.name, root, currency, run.report)
            elif root is None and not has_documents:
                table = ExportTable(member, options, run.conventions, run.report)
                yield from bids_in_table(table, request.columns, options.unit, currency, run.report)
            elif root is not None and len(members) == 1:
                code = text_of(root, "type")
                if code in DOCUMENT_TYPES:
                    raise Unreadable(
                        f"is of type {code} and holds {DOCUMENT_TYPES[code].holds}, which `tieline import series` reads"
                    )
                raise Unreadable(why_empty(root) or f"is a {quoted(kind_of(root))}; a {BID_DOCUMENT} is needed")
            else:
                run.skipped.append(Skipped(member.name, "is no document with bids"))


def _named(steps: list[Step[PublishedBid]], run: DaysImport) -> Iterator[tuple[Step[PublishedBid], PublishedBid]]:
    """Yields each bid with its step, and names a nameless bid after its file and row.

    Without names, downloads that overlap show only by having equal lists for one time. The later list is left out.
    """
    lists: dict[tuple[datetime, int], dict[str, Counter[PublishedBid]]] = defaultdict(lambda: defaultdict(Counter))
    for step in steps:
        if step.value and not step.value.name:
            lists[step.start, step.minutes][step.file][step.value] += 1
    repeats = {}
    for time, by_file in lists.items():
        for earlier, later in combinations(by_file, 2):
            if by_file[earlier] == by_file[later]:
                repeats[time, later] = earlier
    for step in steps:
        if step.value and step.value.name:
            yield step, step.value
        elif original := repeats.get(((step.start, step.minutes), step.file)):
            run.report.note(step.file, f"left out as a repeat of the bids in {original}", filter(None, [step.row]))
        elif step.value:
            yield step, step.value._replace(name=f"{PurePosixPath(step.file).stem}-{step.row}")


def _each_bid(
    found: list[tuple[Step[PublishedBid], PublishedBid]], request: BidsRequest, run: DaysImport
) -> dict[str, Timeline[PublishedBid]]:
    """Returns each bid's timeline by its name in bids.csv, with one bus, one direction and the market's product."""
    bus_of = Targets(run.market_dir, run.market, run.report).bus_of_each({bid.place for _, bid in found}, request.at)
    products = _products([bid for _, bid in found], run)
    kinds = defaultdict(set)
    for _, bid in found:
        kinds[bid.place, bid.name].add((bid.product, bid.variant))
    steps = defaultdict(list)
    for step, bid in found:
        if bid.product not in products:
            continue
        bus = bus_of[bid.place]
        product = products[bid.product]
        parts = [product, bid.name]
        if len(kinds[bid.place, bid.name]) > 1:  # several products use this number
            parts = [product or bid.product, bid.variant, bid.name]
        number = "-".join(filter(None, parts))
        for own in _as_modelled(step, bid._replace(place=bus, product=product), request, run):
            steps[f"{bus}-{own.direction}-{number}"].append(step._replace(value=own))
    return {name: Timeline(own, _one_bid) for name, own in steps.items()}


def _products(bids: list[PublishedBid], run: DaysImport) -> dict[str, str]:
    """Returns the market's product for each published kind that is wanted.

    A voluntary bid is energy alone, so its kind need not be one of the market's products.
    """
    published = {bid.product for bid in bids}
    reserved = {bid.product for bid in bids if bid.capacity_price is not None}
    if any(bid.capacity_price is None for bid in bids):
        run.report.note(run.source, "a bid with no capacity price is voluntary: it is never reserved, and always there")
    if run.request.product:
        found = products_for(published, run)
    else:
        known = Spellings([product.name for product in run.market.named_products])
        found = {kind: known.find(kind) or "" for kind in published - reserved}
        if reserved:
            found |= products_for(reserved, run)
    run.skipped += [Skipped(f"{kind} bids", "is another product") for kind in sorted(published - found.keys())]
    return found


def _as_modelled(
    step: Step[PublishedBid], bid: PublishedBid, request: BidsRequest, run: DaysImport
) -> list[PublishedBid]:
    """Returns the bid as the markets model it: divisible, and split in two if it is for both directions."""
    energy_price = request.energy_price if bid.energy_price is None else bid.energy_price
    if energy_price is None:
        run.spoil([step.spoilt("a bid has no energy price; --energy-price gives one to all that have none")])
    elif not _is_in_range(bid, energy_price):
        run.spoil([step.spoilt(f"the bid {quoted(bid.name)} has a negative or absurd size or price")])
    bid = bid._replace(energy_price=energy_price)
    if bid.condition:
        run.depart(step, f"some bids {bid.condition}", "read as free to be taken in any part")
    if bid.direction != "both":
        return [bid]
    run.depart(step, "some bids are for both directions at once", "split in two, each at half the capacity price")
    half = None if bid.capacity_price is None else bid.capacity_price / 2
    return [bid._replace(direction=direction, capacity_price=half) for direction in ("up", "down")]


def _is_in_range(bid: PublishedBid, energy_price: float) -> bool:
    capacity_price = bid.capacity_price or 0
    return 0 <= bid.mw <= limits.MW and 0 <= capacity_price <= limits.PRICE and abs(energy_price) <= limits.PRICE


def _one_bid(steps: list[Step[PublishedBid]]) -> Step[PublishedBid]:
    """Merges the steps that one name has at one time. Two different bids there are a fault."""
    step = one_value(steps)
    bid = steps[0].value
    if step.fault and bid:
        return step.spoilt(f"there are two bids {quoted(bid.name)}, so it {step.fault.cause}", *step.fault.rows)
    return step


def _offered(bids: Mapping[str, Timeline[PublishedBid]], run: DaysImport) -> dict[str, Curve]:
    """Returns the total MW that each bus offers over time, so that gaps can be found.

    Without that check, a download that ends in the middle of a day would look like a day on which the bids end.
    """
    sizes: dict[tuple[str, str, str], list[Step[float]]] = defaultdict(list)
    for timeline in bids.values():
        run.spoil(timeline.steps)
        for start, minutes, bid, *_ in timeline.steps:
            if bid:
                sizes[bid.place, bid.product, bid.direction].append(Step(start, minutes, bid.mw))
    by_bus: dict[str, list[Step[float]]] = defaultdict(list)
    for (bus, product, direction), steps in sorted(sizes.items()):
        curve = Timeline(steps, total_of)
        name = " ".join(filter(None, ("All", product, f"{direction}ward bids")))
        run.took(name, f"bids at {quoted(bus)}", "MW", curve)
        by_bus[quoted(bus)] += curve.steps
    return {bus: Timeline(steps, total_of) for bus, steps in by_bus.items()}


def _spread(name: str, timeline: Timeline[PublishedBid], by_period: dict[datetime, _Rows], run: DaysImport) -> None:
    """Adds a bid's rows to `by_period`. A bid that lasts only a part of a period is scaled down by that part."""
    minutes = run.settings.period_minutes
    touched = {start for step in timeline.steps for start in run.periods_of(step)}
    for start in sorted(touched & by_period.keys()):
        for bid, group in groupby(timeline.within(start, minutes), lambda step: step.value):
            steps = list(group)
            part = sum(step.minutes for step in steps) / minutes
            own_name = name
            if part < 1:
                run.depart(steps[0], "some bids last only a part of a period", "spread over the whole period")
                own_name += f"-{steps[0].start:%M}"
            if not bid:
                continue
            key = start, own_name[: limits.NAME_CHARACTERS]
            if key in by_period[start]:
                run.report.problem(run.source, f"two bids would be called {quoted(own_name)}; rename one")
                continue
            mw = round(bid.mw * part, 6)
            by_period[start][key] = _BidRow(
                bid.place, bid.direction, mw, bid.capacity_price, bid.energy_price, bid.product or None
            )


def _merge(file: DayFile, new: _Rows, periods: int, run: DaysImport) -> None:
    """Adds the bids to a day's file. With --replace, they replace all that their buses had of their products."""
    first = next((product.name for product in run.market.named_products), None)
    new = {key: row._replace(product=row.product or first) for key, row in new.items()}
    old = {(each["period_start"], each["bid"]): _BidRow._make(map(each.get, _BidRow._fields)) for each in file.records}
    imported = {(row.bus, row.product) for row in new.values()}
    if run.request.replace:
        old = {key: row for key, row in old.items() if (row.bus, row.product) not in imported}
    file.require_unchanged(name for (start, name), row in new.items() if old.get((start, name), row) != row)

    others = {key: row for key, row in old.items() if key not in new}
    if new.keys() - old.keys() and _without_names(others) >= _without_names(new):
        run.report.problem(
            file.path, "has these very bids under other names; give --replace, or they would count twice"
        )
    if kept := [row for row in others.values() if (row.bus, row.product) in imported]:
        run.report.note(file.path, f"kept {len(kept):,} rows of other bids at these buses; --replace would drop them")
    header = ["period_start", "bid", *_BidRow._fields]
    file.write(header, [(*key, *row) for key, row in sorted((old | new).items())], periods)


def _without_names(rows: _Rows) -> Counter[tuple[datetime, _BidRow]]:
    return Counter((start, row) for (start, _), row in rows.items())
