"""`tieline import domain`: fills the days' domain.csv from a published flow-based domain."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from hashlib import sha256
from itertools import pairwise
from pathlib import Path

from tieline.settlement.importing.days.domain_zones import DomainZones
from tieline.settlement.importing.days.run import DaysImport, DaysRequest, Imported
from tieline.settlement.importing.formats.constraints import Domain, PublishedConstraint
from tieline.settlement.importing.formats.entsoe_domain import domains_in_document
from tieline.settlement.importing.formats.jao_json import json_sheet
from tieline.settlement.importing.formats.table_domain import DomainTable
from tieline.settlement.importing.reader.containers import members_of
from tieline.settlement.importing.reader.export_table import ExportTable
from tieline.settlement.importing.reader.iec_documents import parse
from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.importing.reader.timeline import MINUTE, Step, Timeline
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.declarations import DOMAIN
from tieline.settlement.inputs.folder import cleared_folder, day_folder, read_folder
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted, reading
from tieline.settlement.inputs.reading.names import tidy
from tieline.settlement.inputs.saving import Value, csv_bytes

_FEW_ROWS = 1_000  # Core's presolve leaves about a hundred of more than ten thousand
_LONGEST_NAME = limits.NAME_CHARACTERS - 10  # leaves room to number the namesakes
_TOO_LARGE = "take fewer rows with --where"

_Periods = Mapping[datetime, list[Step[Domain]]]  # by the period's start: the domains that must all hold in it


@dataclass(frozen=True)
class DomainRequest(DaysRequest):
    add_back: str | None  # the column of what reserve took from each margin; None says that it took nothing
    ram_column: str | None = None
    zones: Sequence[tuple[str, str]] = ()  # a bus or hub, and the file's name for it
    leave_out: Collection[str] = ()  # the file's zones whose PTDFs are dropped
    zero: Collection[str] = ()  # the buses and hubs whose missing PTDFs are 0


def import_domain(source: Path, market_dir: Path, request: DomainRequest, options: TableOptions) -> Imported:
    run = DaysImport(source, market_dir, request)
    with reading("lines.csv"):
        zones = DomainZones(run.market, request.zones, request.zero)
    known = [name for names in zones.names_of.values() for name in names]
    domains = list(_read(source, request, options, known, run))
    with reading(source.name):
        days = _by_day(_with_lengths(domains, run), run)
    zone_of = _check(_distinct_domains(days), zones, request.leave_out, run.report)
    run.report.raise_problems()

    header = [*(column.name for column in DOMAIN.columns), *zones.nodes]
    for day, periods in days.items():
        folder = cleared_folder(day) if request.cleared else day_folder(day)
        present = read_folder(market_dir, folder, [DOMAIN.name])
        tables = DayTables(present, day, run.settings.document(), run.market.names, run.report, folder=folder)
        path = tables.rewritable_path(DOMAIN.name)
        with reading(path):
            content = _day_file(header, periods, zone_of)
        if present.get(path, content) != content and not request.replace:
            run.report.problem(path, "has another domain; give --replace to replace the whole file")
        run.add(path, content, len(periods))
    return run.finish()


def _read(
    source: Path, request: DomainRequest, options: TableOptions, known: list[str], run: DaysImport
) -> Iterator[Step[Domain]]:
    for member in members_of(source, run.report):
        with reading(member.name):
            if not member.is_xml:
                table = ExportTable(member, options, run.conventions, run.report, json_sheet(member))
                yield from DomainTable(table, run.report).domains(request.ram_column, request.add_back, known)
            elif request.add_back:
                raise Unreadable("does not say what reserve took from its margins, so that cannot be added back")
            elif request.ram_column or options != TableOptions():
                raise Unreadable("is XML, which states its own times and margins; the options for tables do not apply")
            else:
                yield from domains_in_document(member.name, parse(member.data))


def _by_day(domains: list[Step[Domain]], run: DaysImport) -> Mapping[date, _Periods]:
    """Returns the domains of each period of the days that can be written.

    A step that is longer than a period holds for each period in it. A period gets all the shorter steps in it.
    """
    if (longest := max((each.minutes for each in domains), default=0)) > 60:
        raise Unreadable(f"has a step of {longest:,} minutes; a domain holds for an hour at most")
    timeline = Timeline(domains)
    least = Timeline(
        Step(each.start, each.minutes, min(row.ram_mw for row in each.value) if each.value else None)
        for each in timeline.steps
    )
    run.took("The least margin", "the flow-based domain", "MW", least)
    days = {
        day: {start: timeline.within(start, run.settings.period_minutes) for start in starts}
        for day, starts in run.whole_days({"": timeline}, "each period needs a domain").items()
    }
    every_period = [own for periods in days.values() for own in periods.values()]
    if any(len(own) > 1 for own in every_period):
        run.report.note(
            run.source, "its steps are shorter than the market's periods, so a period has the rows of all its steps"
        )
    sizes = [sum(len(each.value or ()) for each in own) for own in every_period]
    if max(sizes, default=0) > limits.DOMAIN_ROWS:
        raise Unreadable(f"has {max(sizes):,} rows for one period; the limit is {limits.DOMAIN_ROWS:,}")
    if sum(sizes) > limits.POINTS:
        raise Unreadable(f"comes to more than {limits.POINTS:,} rows; take fewer days with --from and --to")
    return days


def _distinct_domains(days: Mapping[date, _Periods]) -> list[Step[Domain]]:
    """Returns each domain once, although one may hold for several periods."""
    distinct: dict[int, Step[Domain]] = {}
    for periods in days.values():
        for steps in periods.values():
            distinct |= {id(step.value): step for step in steps}
    return list(distinct.values())


def _with_lengths(domains: list[Step[Domain]], run: DaysImport) -> list[Step[Domain]]:
    """Gives a length to the domains from files with only one time: the gap between files, or else one period."""
    if all(each.minutes for each in domains):
        return domains
    distances = [(later - earlier) // MINUTE for earlier, later in pairwise(sorted({each.start for each in domains}))]
    minutes = min((each for each in distances if 0 < each <= 60), default=run.settings.period_minutes)
    run.report.note(run.source, f"a file with only one time was taken to hold for {minutes} minutes")
    return [each._replace(minutes=each.minutes or minutes) for each in domains]


def _check(
    domains: Collection[Step[Domain]], zones: DomainZones, leave_out: Collection[str], report: ProblemLog
) -> dict[str, list[str]]:
    """Checks the constraints, and returns each file's zones in the order of the market's buses and hubs."""
    by_file: dict[str, list[Step[Domain]]] = defaultdict(list)
    for domain in domains:
        by_file[domain.file].append(domain)
    zone_of = {}
    for file, own in by_file.items():
        constraints = [each for domain in own for each in domain.value or ()]
        zone_of[file] = list(zones.match(constraints, leave_out, file, report).values())
        if absurd := [each for each in constraints if not _is_in_range(each)]:
            cause = f"{quoted(absurd[0].name)} has a margin beyond {limits.MW:g} MW or a PTDF beyond {limits.PTDF}"
            report.problem(file, cause, [each.row for each in absurd if each.row])
        are_few = all(len(domain.value or ()) < _FEW_ROWS for domain in own)
        if are_few and not any(each.is_redundant for each in constraints):
            remark = "seems to have only presolved rows; others can bind once capacity is set aside, and are missing"
            report.note(file, remark)
    return zone_of


def _is_in_range(constraint: PublishedConstraint) -> bool:
    return abs(constraint.ram_mw) <= limits.MW and all(abs(each) <= limits.PTDF for each in constraint.ptdf.values())


def _day_file(header: list[str], periods: _Periods, zone_of: Mapping[str, list[str]]) -> bytes:
    """Returns the bytes of a day's domain.csv, and refuses one that would be too large to read again."""
    count = sum(len(domain.value or ()) for own in periods.values() for domain in own)
    most = min(limits.ROWS, limits.CELLS // len(header)) - 1
    if count > most:
        raise Unreadable(f"would have {count:,} rows, and the limit is {most:,}; {_TOO_LARGE}")
    content = bytearray(csv_bytes(header, []))
    for start, own in periods.items():
        content += csv_bytes(header, _rows(start, own, zone_of)).partition(b"\n")[2]
        if len(content) > limits.DOMAIN_BYTES:
            raise Unreadable(f"would be larger than the limit of {limits.DOMAIN_BYTES // 10**6} MB; {_TOO_LARGE}")
    return bytes(content)


def _rows(start: datetime, domains: list[Step[Domain]], zone_of: Mapping[str, list[str]]) -> Iterator[list[Value]]:
    """Yields one period's rows.

    Constraints with the same name are numbered from the least margin up, so the file's order changes nothing.
    """
    rows = {
        (_name(each.name), each.ram_mw, tuple(each.ptdf.get(zone, 0.0) for zone in zone_of[domain.file]))
        for domain in domains
        for each in domain.value or ()
    }
    seen: Counter[str] = Counter()
    for name, ram_mw, ptdf in sorted(rows):
        seen[name] += 1
        yield [start, name if seen[name] == 1 else f"{name} #{seen[name]}", ram_mw, *ptdf]


def _name(published: str) -> str:
    """Makes a published name fit for domain.csv: on one line, not too long, and harmless in a spreadsheet."""
    name = tidy(" ".join(re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", published).split())) or "unnamed"
    if name.startswith(("=", "+", "-", "@", "#")):  # a spreadsheet would take it for a formula or an error
        name = f"'{name}"
    if len(name) > _LONGEST_NAME or re.search(r" #\d+$", name):  # the latter could be a namesake's number
        name = f"{name[: _LONGEST_NAME - 10]} ~{sha256(name.encode()).hexdigest()[:8]}"
    return name
