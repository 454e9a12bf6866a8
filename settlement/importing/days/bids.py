"""`tieline import bids`: fills the days' bids.csv from an export."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import combinations, groupby
from pathlib import Path, PurePosixPath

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
from tieline.settlement.inputs.declarations import DAY_BIDS
from tieline.settlement.inputs.problems import Unreadable, quoted, reading
from tieline.settlement.inputs.reading.names import Spellings
from tieline.settlement.inputs.saving import Value

_COLUMNS = [column.name for column in DAY_BIDS.columns]
_Rows = dict[tuple[datetime, str], tuple[Value, ...]]  # by period and name, the other columns


@dataclass(frozen=True)
class BidsRequest(DaysRequest):
    columns: Mapping[str, str] = field(default_factory=dict)  # a table's column for a field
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
    """Beside bid documents, the other files of a download are taken to hold something else."""
    members, currency = members_of(source, run.report), run.settings.currency
    has_documents = any(BID_DOCUMENT.encode() in member.data[:2000] for member in members)
    first_with: dict[bytes, str] = {}
    for member in members:
        if (first := first_with.setdefault(member.data, member.name)) != member.name:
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
    """A bid with no name gets its file's and its row's. Downloads that overlap then show only in their equal lists."""
    lists: dict[tuple[datetime, int], dict[str, Counter[PublishedBid]]] = defaultdict(lambda: defaultdict(Counter))
    for step in steps:
        if step.value and not step.value.name:
            lists[step.start, step.minutes][step.file][step.value] += 1
    repeats = {
        (time, later): earlier
        for time, by_file in lists.items()
        for earlier, later in combinations(by_file, 2)
        if by_file[earlier] == by_file[later]
    }
    for step in steps:
        if step.value and step.value.name:
            yield step, step.value
        elif earlier := repeats.get(((step.start, step.minutes), step.file)):
            run.report.note(step.file, f"left out as a repeat of the bids in {earlier}", filter(None, [step.row]))
        elif step.value:
            yield step, step.value._replace(name=f"{PurePosixPath(step.file).stem}-{step.row}")


def _each_bid(
    found: list[tuple[Step[PublishedBid], PublishedBid]], request: BidsRequest, run: DaysImport
) -> dict[str, Timeline[PublishedBid]]:
    """By its name in bids.csv. It is then at a bus, in one direction, and of one of the market's products."""
    bus_of = Targets(run.market_dir, run.market, run.report).bus_of_each({bid.place for _, bid in found}, request.at)
    products = _products([bid for _, bid in found], run)
    kinds = defaultdict(set)
    for _, bid in found:
        kinds[bid.place, bid.name].add((bid.product, bid.variant))
    steps = defaultdict(list)
    for step, bid in found:
        if bid.product not in products:
            continue
        bus, product = bus_of[bid.place], products[bid.product]
        parts = [product, bid.name]
        if len(kinds[bid.place, bid.name]) > 1:  # several products use this number
            parts = [product or bid.product, bid.variant, bid.name]
        number = "-".join(filter(None, parts))
        for own in _as_modelled(step, bid._replace(place=bus, product=product), request, run):
            steps[f"{bus}-{own.direction}-{number}"].append(step._replace(value=own))
    return {name: Timeline(own, _one_bid) for name, own in steps.items()}


def _products(bids: list[PublishedBid], run: DaysImport) -> dict[str, str]:
    """A voluntary bid is energy alone, so it needs no product."""
    published, reserved = {bid.product for bid in bids}, {bid.product for bid in bids if bid.capacity_price is not None}
    if any(bid.capacity_price is None for bid in bids):
        run.report.note(run.source, "a bid with no capacity price is voluntary: it is never reserved, and always there")
    if run.request.product:
        found = products_for(published, run)
    else:
        known = Spellings([product.name for product in run.market.named_products])
        found = {kind: known.find(kind) or "" for kind in published - reserved}
        found |= products_for(reserved, run) if reserved else {}
    run.skipped += [Skipped(f"{kind} bids", "is another product") for kind in sorted(published - found.keys())]
    return found


def _as_modelled(
    step: Step[PublishedBid], bid: PublishedBid, request: BidsRequest, run: DaysImport
) -> list[PublishedBid]:
    energy_price = request.energy_price if bid.energy_price is None else bid.energy_price
    if energy_price is None:
        run.spoil([step.spoilt("a bid has no energy price; --energy-price gives one to all that have none")])
    elif not (0 <= bid.mw <= limits.MW and 0 <= (bid.capacity_price or 0) <= limits.PRICE >= abs(energy_price)):
        run.spoil([step.spoilt(f"the bid {quoted(bid.name)} has a negative or absurd size or price")])
    bid = bid._replace(energy_price=energy_price)
    if bid.condition:
        run.depart(step, f"some bids {bid.condition}", "read as free to be taken in any part")
    if bid.direction != "both":
        return [bid]
    run.depart(step, "some bids are for both directions at once", "split in two, each at half the capacity price")
    half = bid.capacity_price and bid.capacity_price / 2
    return [bid._replace(direction=direction, capacity_price=half) for direction in ("up", "down")]


def _one_bid(steps: list[Step[PublishedBid]]) -> Step[PublishedBid]:
    step, bid = one_value(steps), steps[0].value
    if step.fault and bid:
        return step.spoilt(f"there are two bids {quoted(bid.name)}, so it {step.fault.cause}", *step.fault.rows)
    return step


def _offered(bids: Mapping[str, Timeline[PublishedBid]], run: DaysImport) -> dict[str, Curve]:
    """All that each bus offers. A download that ends in the middle of a day looks like a day on which the bids end."""
    sizes: dict[tuple[str, str, str], list[Step[float]]] = defaultdict(list)
    for timeline in bids.values():
        run.spoil(timeline.steps)
        for start, minutes, bid, *_ in timeline.steps:
            if bid:
                sizes[bid.place, bid.product, bid.direction].append(Step(start, minutes, bid.mw))
    by_bus: dict[str, list[Step[float]]] = defaultdict(list)
    for (bus, product, direction), steps in sorted(sizes.items()):
        curve = Timeline(steps, total_of)
        run.took(
            " ".join(filter(None, ("All", product, f"{direction}ward bids"))), f"bids at {quoted(bus)}", "MW", curve
        )
        by_bus[quoted(bus)] += curve.steps
    return {bus: Timeline(steps, total_of) for bus, steps in by_bus.items()}


def _spread(name: str, timeline: Timeline[PublishedBid], by_period: dict[datetime, _Rows], run: DaysImport) -> None:
    minutes = run.settings.period_minutes
    for start in sorted({start for step in timeline.steps for start in run.periods_of(step)} & by_period.keys()):
        for bid, group in groupby(timeline.within(start, minutes), lambda step: step.value):
            steps = list(group)
            part, own_name = sum(step.minutes for step in steps) / minutes, name
            if part < 1:
                run.depart(steps[0], "some bids last only a part of a period", "spread over the whole period")
                own_name += f"-{steps[0].start:%M}"
            if bid:
                row = (
                    bid.place,
                    bid.direction,
                    round(bid.mw * part, 6),
                    bid.capacity_price,
                    bid.energy_price,
                    bid.product or None,
                )
                if by_period[start].setdefault((start, own_name[: limits.NAME_CHARACTERS]), row) is not row:
                    run.report.problem(run.source, f"two bids would be called {quoted(own_name)}; rename one")


def _merge(file: DayFile, new: _Rows, periods: int, run: DaysImport) -> None:
    """With --replace, the new bids take the place of all that their buses had of their products."""
    first = next((product.name for product in run.market.named_products), None)
    new = {key: (*row[:-1], row[-1] or first) for key, row in new.items()}
    replaced = {(row[0], row[-1]) for row in new.values()}
    old = {
        (each["period_start"], each["bid"]): tuple(each.get(column) for column in _COLUMNS[2:]) for each in file.records
    }
    old = {key: row for key, row in old.items() if not (run.request.replace and (row[0], row[-1]) in replaced)}
    file.require_unchanged(name for (start, name), row in new.items() if old.get((start, name), row) != row)
    others = Counter((key[0], *row) for key, row in old.items() if key not in new)
    if new.keys() - old.keys() and others >= Counter((key[0], *row) for key, row in new.items()):
        run.report.problem(
            file.path, "has these very bids under other names; give --replace, or they would count twice"
        )
    if kept := len([key for key, row in old.items() if key not in new and (row[0], row[-1]) in replaced]):
        run.report.note(file.path, f"kept {kept:,} rows of other bids at these buses; --replace would drop them")
    file.write(_COLUMNS, [(*key, *row) for key, row in sorted((old | new).items())], periods)
