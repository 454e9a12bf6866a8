"""Reads a folder written by PyPSA's `export_to_csv_folder`, without PyPSA."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from tieline.settlement.importing.grids.pypsa_tables import (
    INFINITE,
    READ,
    READ_SERIES,
    Defaults,
    PypsaTables,
    defaults_of,
)
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted, reading
from tieline.settlement.inputs.reading.cells import read_cells
from tieline.settlement.inputs.reading.layout import Column, Conventions
from tieline.settlement.inputs.reading.sheet import Sheet, cell_text, read_sheet
from tieline.settlement.inputs.reading.table import InputRow, read_bytes

INSTALL = "only PyPSA can read that; install it with `pip install 'tieline[pypsa]'`"

_CONVENTIONS = Conventions(zone=UTC)  # PyPSA's snapshots have no zone, and are UTC by its convention
_INFINITIES: Mapping[str | float, str | float] = {"inf": INFINITE, "-inf": -INFINITE}
# Ohms a kilometre of the standard overhead lines from 220 kV up, as pandapower and PyPSA list them.
_REACTANCE_PER_KM = {
    "490-AL1/64-ST1A 220.0": 0.285,
    "490-AL1/64-ST1A 380.0": 0.253,
    "679-AL1/86-ST1A 220.0": 0.275,
    "679-AL1/86-ST1A 380.0": 0.25,
    "Al/St 240/40 2-bundle 220.0": 0.301,
    "Al/St 240/40 3-bundle 300.0": 0.265,
    "Al/St 240/40 4-bundle 380.0": 0.246,
    "Al/St 490/64 4-bundle 380.0": 0.16,
    "HTLS 4-bundle 380.0": 0.26,
    "Al/St 560/50 4-bundle 750.0": 0.276,
}


class PypsaFiles:
    def __init__(self, folder: Path, area_columns: tuple[str, ...], report: ProblemLog) -> None:
        self._folder = folder
        self._report = report
        self._names = sorted(path.stem for path in folder.glob("*.csv") if path.is_file() and _has_rows(path))
        self._static = {kind: self._components(kind, defaults_of(kind, area_columns)) for kind in READ}

    @property
    def has_rules_to_apply(self) -> bool:
        """Whether the network has standard types, investment periods, scenarios or curves, which PyPSA works out."""
        return bool(self._beyond_plain_tables() or self._typed("lines") or self._typed("transformers"))

    def tables(self) -> PypsaTables:
        for name in self._beyond_plain_tables():
            self._report.problem(f"{name}.csv", f"has investment periods, scenarios or piecewise curves, and {INSTALL}")
        self._apply_types()
        self._report.raise_problems()
        keys, snapshots = self._snapshots()
        tables = PypsaTables(".csv", snapshots, self._static)
        for name in self._names:
            kind, _, attribute = name.partition("-")
            if attribute in READ_SERIES.get(kind, ()):
                tables.series[kind, attribute] = self._series(name, keys)
            elif attribute:
                tables.other_series.append((kind, attribute))
            elif kind not in (*READ, "snapshots"):
                tables.other_kinds.append(kind)
        return tables

    def _beyond_plain_tables(self) -> list[str]:
        return [name for name in self._names if name in ("investment_periods", "scenarios") or name.endswith("-pw")]

    def _typed(self, kind: str) -> list[InputRow]:
        return [row for row in self._static[kind] if row["type"]]

    def _apply_types(self) -> None:
        """Sets the reactance of each line of a known standard type, and refuses other types that have none."""
        known = {} if "line_types" in self._names else _REACTANCE_PER_KM
        direct_current = {bus["name"] for bus in self._static["buses"] if bus["carrier"] == "DC"}
        for kind in ("lines", "transformers"):
            for row in self._typed(kind):
                is_known_line = kind == "lines" and row["type"] in known
                if is_known_line and row["num_parallel"] > 0 and row["bus0"] not in direct_current:
                    row["x"] = known[row["type"]] * row["length"] / row["num_parallel"]
                elif not (row["x_pu"] or row["r_pu"]):  # or else PyPSA worked it out before the export
                    cause = (
                        f"has a standard type, and {INSTALL}, or call calculate_dependent_values() before the export"
                    )
                    self._report.problem(f"{kind}.csv", cause, row["rows"])

    def _components(self, kind: str, defaults: Defaults) -> list[InputRow]:
        """Returns the rows of one kind of component, with PyPSA's defaults for whatever is left out."""
        sheet = self._sheet(kind)
        if sheet is None:
            return []
        if sheet.labels[0] == "scenario":
            return []  # `tables` refuses it
        columns = {0: Column("name", "name")}
        for label, default in defaults.items():
            if label in sheet.labels[1:]:
                of_type: Literal["number", "name"] = "number" if isinstance(default, float) else "name"
                columns[sheet.labels.index(label, 1)] = Column(label, of_type, blank=default is not None)
            elif default is None and sheet.rows:
                self._report.problem(sheet.file, f"the column {label} is missing", [sheet.header_row])
        if unused := [quoted(label) for at, label in enumerate(sheet.labels) if at not in columns]:
            self._report.note(sheet.file, f"did not use the columns {listed(unused)}")
        values = read_cells(sheet, columns, _CONVENTIONS, self._report)
        self._report.raise_problems()
        return [
            {"rows": [row], **defaults}
            | {column.name: values[at][index] for at, column in columns.items() if values[at][index] is not None}
            for index, row in enumerate(sheet.rows)
        ]

    def _series(self, name: str, snapshot_keys: list[str]) -> dict[str, list[float]]:
        sheet = self._sheet(name)
        assert sheet is not None
        if [cell_text(cell) for cell in sheet.column(0)] != snapshot_keys or not sheet.rows:
            self._report.problem(sheet.file, "its rows are not those of snapshots.csv")
        columns = {at: Column(label, "number") for at, label in enumerate(sheet.labels) if at and label}
        if len({column.name for column in columns.values()}) < len(columns):
            self._report.problem(sheet.file, "two columns have one name", [sheet.header_row])
        values = read_cells(sheet, columns, _CONVENTIONS, self._report)
        self._report.raise_problems()
        return {column.name: values[at] for at, column in columns.items()}

    def _snapshots(self) -> tuple[list[str], list[datetime]]:
        """Returns the snapshots' keys in the series' files, and their times if they are times."""
        sheet = self._sheet("snapshots")
        if sheet is None:
            return [], []
        keys = [cell_text(cell) for cell in sheet.column(0)]
        if "period" in sheet.labels:
            self._report.problem(sheet.file, f"has investment periods, and {INSTALL}")
        at = next((sheet.labels.index(label) for label in ("snapshot", "timestep") if label in sheet.labels), 0)
        times = []
        if all(re.match(r"\d{4}-\d\d-\d\d", cell_text(cell)) for cell in sheet.column(at)):
            times = read_cells(sheet, {at: Column("snapshot", "time")}, _CONVENTIONS, self._report)[at]
        self._report.raise_problems()
        return keys, times

    def _sheet(self, name: str) -> Sheet | None:
        file = f"{name}.csv"
        if not (self._folder / file).exists():
            return None
        with reading(file):
            sheet = read_sheet(file, read_bytes(self._folder / file, file), None, "its columns", None, self._report)
        finite = {row: [_INFINITIES.get(cell, cell) for cell in cells] for row, cells in sheet.rows.items()}
        return replace(sheet, rows=finite)


def _has_rows(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(file.readline() and file.readline().strip())
