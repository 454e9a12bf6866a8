"""Reads the flow-based constraints in a table with a column of PTDFs for each zone."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator

from tieline.settlement.importing.formats.constraints import Domain, PublishedConstraint
from tieline.settlement.importing.reader.export_table import ExportTable
from tieline.settlement.importing.reader.timeline import Step
from tieline.settlement.importing.reader.units import unit_in
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.names import loose, squashed
from tieline.settlement.inputs.reading.numbers import is_gap, readings

# Squashed labels. Of each group, the first that a table has is read.
_ELEMENT = ("cnecname", "cnename", "constraint", "criticalbranchname", "element", "name")
_REST_OF_NAME = (("direction",), ("tso",), ("contname", "contingencyname", "contingency", "outagename"))
_PRESOLVED = ("presolved", "nonredundant")
_FOR_THE_MARKET = ("cnec", "significant")
_RAM = re.compile(r"ram|remainingavailablemargin")
_PTDF = re.compile(r"ptdf[\W_]*(.+?)[)\]]?", re.IGNORECASE)
_ONLY_WATCHED = re.compile(r"border_cnec_|netposition_", re.IGNORECASE)
_FLAGS = dict.fromkeys(("true", "wahr", "yes", "1"), True) | dict.fromkeys(("false", "falsch", "no", "0"), False)


class DomainTable:
    def __init__(self, table: ExportTable, report: ProblemLog) -> None:
        self._table = table
        self._report = report
        self._label_at = {at: squashed(table.labels[at]) for at in table.others}

    def domains(self, ram_column: str | None, add_back: str | None, known: Collection[str]) -> Iterator[Step[Domain]]:
        """Yields the domain of each interval. `known` has names that stand for zones even without `ptdf_`.

        A file with only one time, and no end, gives a step of 0 minutes.
        """
        table = self._table
        names = self._names()
        rows = self._rows_of_the_market(names)
        ram_at = table.position(ram_column) if ram_column else self._ram_position()
        taken_at = table.position(add_back) if add_back else None
        if taken_at == ram_at:
            raise Unreadable("--add-back names the column of the margin itself")
        ram = self._margins(ram_at)
        taken = self._taken_mw(taken_at, rows)
        ptdfs = {zone: table.numbers(at) for zone, at in self._zones(known, {ram_at, taken_at}).items()}
        price_at = self._find("shadowprice")
        if price_at is not None and all(table.numbers(price_at).values()):
            remark = (
                "every row has a shadow price, so it has only the rows that were binding: this is not a whole domain"
            )
            self._report.note(table.file, remark)
        presolved = self._flags(_PRESOLVED)
        domains: dict[Step[Domain], Domain] = defaultdict(list)
        steps = table.steps({row: ram[row] for row in rows}, may_be_one_time=True)
        for start, minutes, margin, file, row, fault in steps:
            assert row is not None
            if margin is None:
                yield Step(start, minutes, None, file, row, fault)
                continue
            ptdf = {zone: value for zone, values in ptdfs.items() if (value := values[row]) is not None}
            constraint = PublishedConstraint(row, names[row], margin + taken[row], ptdf, presolved.get(row) is False)
            domains[Step(start, minutes, None, file)].append(constraint)
        yield from (step._replace(value=constraints) for step, constraints in domains.items())

    def _find(self, *labels: str) -> int | None:
        """Returns the position of the first of these labels that the table has."""
        return next((at for label in labels for at, own in self._label_at.items() if own == label), None)

    def _flags(self, labels: tuple[str, ...]) -> dict[int, bool | None]:
        table = self._table
        at = self._find(*labels)
        return {} if at is None else {row: _FLAGS.get(table.text(row, at).lower()) for row in table.sheet.rows}

    def _names(self) -> dict[int, str]:
        """Returns each row's name: its element, with its direction, operator and contingency where those are given."""
        table = self._table
        names = {}
        if self._find(*_ELEMENT) is None:
            raise Unreadable("has no column that names the constraints; call it cneName, cnecName or constraint")
        found = [self._find(*labels) for labels in (_ELEMENT, *_REST_OF_NAME)]
        positions = [at for at in found if at is not None]
        for row in table.sheet.rows:
            parts = (table.text(row, at) for at in positions)
            names[row] = " / ".join(part for part in parts if not is_gap(part)) or "unnamed"
        return names

    def _rows_of_the_market(self, names: dict[int, str]) -> list[int]:
        """Returns the rows that the auction must respect, including those that were presolved away."""
        presolved = self._flags(_PRESOLVED)
        for_the_market = self._flags(_FOR_THE_MARKET)
        file = self._table.file
        rows = []
        for row, name in names.items():
            is_allocation_limit = name.lower().startswith(("ac_m", "external constraint"))
            is_watched = _ONLY_WATCHED.match(name) or (for_the_market.get(row) is False and not is_allocation_limit)
            if name.lower().startswith("equality constraint"):
                self._report.note(file, "left out as an equality constraint, which the market's balances keep", [row])
            elif is_watched and not presolved.get(row):
                self._report.note(file, "left out, as it is only monitored and does not limit the market", [row])
            else:
                rows.append(row)
                if presolved.get(row) is False and for_the_market.get(row) is None:
                    remark = (
                        "presolved away and kept; with no cnec column, a row only monitored would narrow the domain"
                    )
                    self._report.note(file, remark, [row])
        return rows

    def _ram_position(self) -> int:
        found = [at for at, label in self._label_at.items() if _RAM.match(label)]
        if len(found) != 1:
            choices = listed([quoted(self._table.labels[at]) for at in found or self._label_at], 20)
            raise Unreadable(f"say with --ram-column which column has the margin before trading: {choices}")
        return found[0]

    def _margins(self, at: int) -> dict[int, float | Unreadable]:
        table = self._table
        label = quoted(self._table.labels[at])
        if unit_in([table.labels[at], table.row_of_units[at]])[0] not in (None, "MW"):
            raise Unreadable(f"the column {label} must be in MW")
        gap = Unreadable(f"{label} has no value; a gap is never read as zero")
        return {row: gap if value is None else value for row, value in table.figures(at).items()}

    def _taken_mw(self, at: int | None, rows: list[int]) -> dict[int, float]:
        """Returns the MW that reserve took from each row's margin: the column `at`, or 0 without one."""
        table = self._table
        if at is None:
            aac = self._find("aac", "aacmw")  # already allocated capacity
            if aac is not None and any(table.numbers(aac).values()):
                label = quoted(table.labels[aac])
                self._report.note(table.file, f"{label} is not 0; if it is reserve, these margins have it taken off")
            return dict.fromkeys(rows, 0.0)
        figures = self._margins(at)
        taken = {row: mw for row in rows if isinstance(mw := figures[row], float)}
        if lacking := [row for row in rows if row not in taken]:
            raise Unreadable(str(figures[lacking[0]]), *lacking)
        if negative := [row for row in rows if taken[row] < 0]:
            raise Unreadable(f"{quoted(table.labels[at])} is negative, so it is not what reserve took", *negative)
        self._report.note(table.file, f"added {quoted(table.labels[at])} to the margins, taking all of it for reserve")
        amr = self._find("amr")  # the adjustment for a minimum RAM
        lifts = {} if amr is None else table.numbers(amr)
        if lifted := [row for row in rows if taken[row] and lifts.get(row)]:
            remark = "the margin was also lifted (amr); with no reserve, the lift might have been smaller"
            self._report.note(table.file, remark, lifted)
        return taken

    def _zones(self, known: Collection[str], used: Collection[int | None]) -> dict[str, int]:
        """Returns the position of each zone's column of PTDFs."""
        table = self._table
        spellings = set(map(loose, known))
        labels = {at: table.labels[at] for at in table.others if at not in used and table.labels[at]}
        zones = {at: found[1] for at, label in labels.items() if (found := _PTDF.fullmatch(label))}
        if not zones:  # then any column that could hold PTDFs is taken for a zone, so that none is lost
            flags = self._find(*_PRESOLVED), self._find(*_FOR_THE_MARKET)
            for at, label in labels.items():
                if loose(label) in spellings or (at not in flags and self._could_be_ptdfs(at)):
                    zones[at] = label
            if unused := [quoted(label) for at, label in labels.items() if at not in zones and table.has_numbers(at)]:
                self._report.note(table.file, f"did not take {listed(unused, 30)} for PTDFs")
        if len(set(map(loose, zones.values()))) < len(zones):
            raise Unreadable("has two columns of PTDFs for one zone", table.sheet.header_row)
        return {zone: at for at, zone in zones.items()}

    def _could_be_ptdfs(self, at: int) -> bool:
        sizes = [min(map(abs, found.values())) for text in self._table.texts(at) if (found := readings(text))]
        return bool(sizes) and max(sizes) <= 1
