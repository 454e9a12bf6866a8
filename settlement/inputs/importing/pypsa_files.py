"""The tables of a folder written by PyPSA's `export_to_csv_folder`, which leaves out whatever has its default."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted
from tieline.settlement.inputs.reading.cells import read_cells
from tieline.settlement.inputs.reading.layout import Column, Conventions
from tieline.settlement.inputs.reading.sheet import Sheet, cell_text, read_sheet
from tieline.settlement.inputs.reading.table import InputRow, read_bytes

_CONVENTIONS = Conventions(zone=UTC)  # PyPSA's snapshots have no zone, and are UTC by its convention


class PypsaFiles:
    def __init__(self, folder: Path, report: ProblemLog) -> None:
        self._folder, self._report = folder, report
        self._read: set[str] = set()
        self._snapshot_keys: list[str] = []
        self.snapshots = self._read_snapshots()

    def components(self, name: str, defaults: Mapping[str, str | float | None]) -> list[InputRow]:
        """Each row with its "name", "row" and the attributes in `defaults`. One whose default is None is required."""
        sheet = self._sheet(f"{name}.csv")
        if sheet is None:
            return []
        columns = {0: Column("name", "name")}
        for label, default in defaults.items():
            if label in sheet.labels[1:]:
                kind: Literal["number", "name"] = "number" if isinstance(default, int | float) else "name"
                columns[sheet.labels.index(label, 1)] = Column(label, kind, blank=default is not None)
            elif default is None and sheet.rows:
                self._report.problem(sheet.file, f"the column {label} is missing", [sheet.header_row])
        values = read_cells(sheet, columns, _CONVENTIONS, self._report)
        self._report.raise_problems()
        return [
            {"row": row, **defaults}
            | {column.name: values[at][index] for at, column in columns.items() if values[at][index] is not None}
            for index, row in enumerate(sheet.rows)
        ]

    def series(self, name: str, attribute: str) -> dict[str, list[float]]:
        """An attribute's values by snapshot, for those components whose value varies."""
        sheet = self._sheet(f"{name}-{attribute}.csv")
        if sheet is None:
            return {}
        if [cell_text(cell) for cell in sheet.column(0)] != self._snapshot_keys or not sheet.rows:
            self._report.problem(sheet.file, "its rows are not those of snapshots.csv")
        columns = {at: Column(label, "number") for at, label in enumerate(sheet.labels) if at and label}
        values = read_cells(sheet, columns, _CONVENTIONS, self._report)
        self._report.raise_problems()
        return {column.name: values[at] for at, column in columns.items()}

    def unread(self) -> list[str]:
        """The files with rows in them that nothing asked for."""
        paths = sorted(path for path in self._folder.glob("*.csv") if path.name not in self._read and path.is_file())
        return [path.name for path in paths if _has_rows(path)]

    def _read_snapshots(self) -> list[datetime]:
        sheet = self._sheet("snapshots.csv")
        if sheet is None:
            return []
        self._snapshot_keys = [cell_text(cell) for cell in sheet.column(0)]
        at = next((sheet.labels.index(label) for label in ("snapshot", "timestep") if label in sheet.labels), 0)
        if not all(re.match(r"\d{4}-\d\d-\d\d", cell_text(cell)) for cell in sheet.column(at)):
            self._report.note(sheet.file, "the snapshots are not times, so no days were made of them")
            return []
        times: list[datetime] = read_cells(sheet, {at: Column("snapshot", "time")}, _CONVENTIONS, self._report)[at]
        self._report.raise_problems()
        if len(set(times)) < len(times):
            twice = next(moment for moment in times if times.count(moment) > 1)
            self._report.problem(sheet.file, f"the snapshot {quoted(twice)} comes twice; export one investment period")
        self._report.note(sheet.file, "read the snapshots as UTC, as PyPSA has them, and dropped their weights")
        return times

    def _sheet(self, file: str) -> Sheet | None:
        if not (self._folder / file).exists():
            return None
        self._read.add(file)
        try:
            sheet = read_sheet(file, read_bytes(self._folder / file, file), None, "its columns", None, self._report)
        except Unreadable as error:
            self._report.problem(file, error.cause, error.rows)
            self._report.raise_problems()
        finite = {row: [limits.MW if cell == "inf" else cell for cell in cells] for row, cells in sheet.rows.items()}
        return replace(sheet, rows=finite)


def _has_rows(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(file.readline() and file.readline().strip())
