"""Adds imported values to the file that a day has already."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime

from tieline.settlement.importing.days.run import DaysImport
from tieline.settlement.importing.days.targets import LINE_COLUMNS, RESERVE_COLUMNS, Slot
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.declarations import ALLOCATIONS, DAY_TABLES
from tieline.settlement.inputs.folder import cleared_folder, day_folder, read_folder
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.table import InputRow
from tieline.settlement.inputs.saving import Value, csv_bytes

Rows = dict[datetime, dict[Slot, float]]  # by period

# For the tables with several rows in a period: the columns that name a row, and those with its figures.
_KEYED = {
    "line_limits": (("line",), LINE_COLUMNS["both"]),
    "requirements": (("area", "product"), RESERVE_COLUMNS["both"]),
    "allocations": (("from_area", "to_area", "product"), ["mw"]),
}


class DayFile:
    """One table of a day, as it stands before the import. In its records, `period_start` is a datetime."""

    def __init__(self, run: DaysImport, day: date, table: str) -> None:
        self._run = run
        self._market = run.market
        self._table = table
        report = ProblemLog()
        is_cleared = run.request.cleared or table == ALLOCATIONS.name
        folder = cleared_folder(day) if is_cleared else day_folder(day)
        files = read_folder(run.market_dir, folder, [table])
        source = DayTables(files, day, run.settings.document(), run.market.names, report, folder=folder)
        declared = DAY_TABLES.get(table, ALLOCATIONS)
        if table == "requirements":  # an earlier import may have had only one direction
            columns = tuple(replace(each, blank=each.blank or each.is_number) for each in declared.columns)
            declared = replace(declared, columns=columns)
        # A market with no products.csv has no use for a table's column of products.
        self._needless_columns = {
            each.name for each in declared.columns if each.refers_to == "product" and not run.market.named_products
        }
        found = source.read_checked(declared)
        self.path = source.rewritable_path(table)
        report.raise_problems()
        self._has_remarks = bool(report.notes)
        start_of = {label: start for start, label in source.labels.items()}
        self.records: list[InputRow] = [
            each | {"period_start": start_of[each["period_start"]]} for each in (found.records if found else ())
        ]

    def rows(self) -> Rows:
        """Returns the file's figures, by period and slot."""
        rows: Rows = {}
        for record in self.records:
            if self._table in _KEYED:
                keys, columns = _KEYED[self._table]
                key = tuple(record.get(each) or "" for each in keys)
                values = {(key, column): record[column] for column in columns if record[column] is not None}
            else:
                values = {((), column): value for column, value in record["series"].items()}
            rows.setdefault(record["period_start"], {}).update(values)
        return rows

    def require_unchanged(self, names: Iterable[str]) -> None:
        """Refuses the import unless --replace is given. `names` are those whose values it would change, if any."""
        changed = sorted(set(map(quoted, names)))
        if changed and not self._run.request.replace:
            self._run.report.problem(
                self.path, f"has other values for {listed(changed)}; give --replace to replace them"
            )

    def write(self, header: Sequence[str], body: Iterable[Sequence[Value]], periods: int) -> None:
        """Sets the file's new content, which is written when the import ends."""
        if self._has_remarks and not self._run.request.replace:
            cause = "has a title, remarks or other things that rewriting would lose; give --replace to accept"
            self._run.report.problem(self.path, cause)
        kept = [at for at, name in enumerate(header) if name not in self._needless_columns]
        content = csv_bytes([header[at] for at in kept], ([row[at] for at in kept] for row in body))
        self._run.add(self.path, content, periods)

    def merge(self, rows: Rows) -> None:
        """Adds the imported figures to those that the file has. Changing one of those takes --replace."""
        before = self.rows()
        self.require_unchanged(self._changed_names(before, rows))
        if self._table in _KEYED:
            merged = {start: before.get(start, {}) | rows.get(start, {}) for start in before | rows}
            self._write_by_key(merged, len(rows))
        else:
            self._write_by_period(before, rows)

    def _changed_names(self, before: Rows, rows: Rows) -> Iterator[str]:
        for start, row in rows.items():
            for slot, value in row.items():
                old_value = before.get(start, {}).get(slot, value)
                if old_value not in (value, self._standing(slot)):
                    key, column = slot
                    yield " ".join(key).strip() or column

    def _write_by_period(self, before: Rows, rows: Rows) -> None:
        """Writes a table that has one row for each period. All its columns must cover the same periods."""
        if before and before.keys() != rows.keys():
            has_others = next(iter(before.values())).keys() - next(iter(rows.values())).keys()
            if has_others or not self._run.request.replace:
                advice = "remove it first" if has_others else "give --replace to replace it"
                self._run.report.problem(self.path, f"has other periods than the export; {advice}")
                return
        rows = {start: before.get(start, {}) | row for start, row in rows.items()}
        slots = sorted(next(iter(rows.values())))
        self.note_absent_columns({column for _, column in slots})
        body: list[list[Value]] = [[start, *(row[slot] for slot in slots)] for start, row in rows.items()]
        self.write(["period_start", *(column for _, column in slots)], body, len(rows))

    def note_absent_columns(self, columns: set[str]) -> None:
        """Notes the plants or areas that have none of these columns, and so must still be imported."""
        market = self._market
        if self._table in ("forecast", "actuals"):
            absent = [quoted(plant) for plant in market.plants if plant not in columns]
        else:
            served = {market.area_of[bus] for bus in columns}
            absent = [f"area {quoted(area)}" for area in market.areas if area not in served]
        if absent:
            self._run.report.note(self.path, f"still has no column for {listed(absent)}")

    def _standing(self, slot: Slot) -> float | None:
        """Returns a line's capacity in lines.csv, which an import writes for a direction that it does not have."""
        if self._table != "line_limits":
            return None
        (line,), column = slot
        return self._market.lines[line].capacities_mw[LINE_COLUMNS["both"].index(column)]

    def _write_by_key(self, rows: Rows, periods: int) -> None:
        """Writes a table that has several rows for each period, and notes the cells that the import left open."""
        (keys, columns) = _KEYED[self._table]
        report = self._run.report
        body: list[list[Value]] = []
        as_written = {(record["period_start"], record[keys[0]]) for record in self.records}
        for start, row in sorted(rows.items()):
            for key in sorted({key for key, _ in row}):
                values = [row.get((key, column)) for column in columns]
                name = quoted(" ".join(key).strip())
                for at, value in enumerate(values):
                    if value is not None:
                        continue
                    if self._table == "requirements":
                        report.note(self.path, f"{columns[at]} of {name} is empty, and must still be filled")
                    elif (start, key[0]) not in as_written:
                        values[at] = self._standing((key, columns[at]))
                        report.note(self.path, f"{columns[at]} of {name} is still that of lines.csv")
                body.append([start, *key, *values])
        if self._table == ALLOCATIONS.name:
            self._note_absent_directions({(row[1], row[2]) for row in body})
        self.write(["period_start", *keys, *columns], body, periods)

    def _note_absent_directions(self, present: set[tuple[Value, Value]]) -> None:
        area_of = self._market.area_of
        ends = {(area_of[line.from_bus], area_of[line.to_bus]) for line in self._market.lines.values()}
        ways = {(start, end) for start, end in ends if start != end}
        ways |= {(end, start) for start, end in ways}
        if absent := sorted(">".join(way) for way in ways if way not in present):
            self._run.report.note(
                self.path, f"has no rows for {listed(absent)}, which says that nothing was set aside there"
            )
