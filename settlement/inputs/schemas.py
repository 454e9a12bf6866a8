"""Checks the values of a table with pandera. A check's error text is a template, filled in from the failing row.

A null here is a blank that is allowed, or a cell that the reader has reported already. No check fails on it.
"""

from collections.abc import Callable, Mapping, Sequence
from math import log10
from typing import Any

import numpy as np
import pandas as pd

from tieline.settlement.inputs.column_types import DEFINED_IN
from tieline.settlement.inputs.pandera_setup import Check, ColumnSchema, FrameSchema, SchemaErrors, validate_fully
from tieline.settlement.inputs.problems import ProblemLog, either, quoted
from tieline.settlement.inputs.reading.layout import Column, Range
from tieline.settlement.inputs.reading.names import suggestion
from tieline.settlement.inputs.reading.table import InputRow, InputTable

_SUGGESTIONS = 20  # for one check; finding one is slow among thousands of names


def rule(holds: Callable[[pd.DataFrame], Any], cause: str) -> Check:
    """Makes a check across a row's columns, or across rows. `holds` gives True for each row that passes."""
    return Check(holds, error=cause, ignore_na=False)


def unique(*key: str) -> Check:
    """Makes the check that no two rows agree in all of these columns."""
    shown = ", ".join(f"{{{name}}}" if name == "period_start" else f"{name} {{{name}!r}}" for name in key)
    return rule(
        lambda rows: ~rows.duplicated(list(key), keep=False) | rows[list(key)].isna().any(axis=1),
        f"there is more than one row for {shown}",
    )


def validate(table: InputTable, rules: Sequence[Check], report: ProblemLog, **derived: Sequence[Any]) -> None:
    """Checks every column and the key as they are declared, and then `rules`, which may use `derived` columns."""
    if not report.checks_values:
        return
    rules = [unique(*table.layout.key), *rules] if table.layout.key else rules
    columns = {column.name: _schema_of(column) for column in table.layout.columns}
    data = {name: [record[name] for record in table.records] for name in columns} | derived
    types = {column.name: float if column.is_number else object for column in table.layout.columns}
    frame = pd.DataFrame({name: pd.Series(values, dtype=types.get(name)) for name, values in data.items()})

    def record(index: int) -> InputRow:
        return table.records[index] | {name: values[index] for name, values in derived.items()}

    _run(FrameSchema(columns, checks=list(rules)), frame, record, table.file, report)


def validate_series(table: InputTable, capacity_mw: Mapping[str, float | None], report: ProblemLog) -> None:
    """Checks the columns that are one for each bus or plant. They are stacked, as pandera is slow on many columns."""
    if not report.checks_values:
        return
    names = list(table.records[0]["series"]) if table.records else []
    values = np.array([list(record["series"].values()) for record in table.records], dtype=float)
    capacities = np.array([capacity_mw.get(name) for name in names], dtype=float)
    frame = pd.DataFrame({"mw": values.ravel(), "capacity": np.tile(capacities, len(table.records))})
    above = "{name} is {mw:.12g} MW, which is above its capacity of {capacity:.12g} MW in renewables.csv"
    of_type = table.layout.series_type
    assert of_type.allowed
    found = f"{{name}} is {{mw:.12g}} {of_type.unit}".strip()
    in_range = ColumnSchema(float, _range_checks(of_type.allowed, found), nullable=True)
    checks = [rule(lambda rows: ~(rows.mw > rows.capacity + 1e-9), above)]

    def record(index: int) -> InputRow:
        row = table.records[index // len(names)]
        name = names[index % len(names)]
        return {"row": row["row"], "name": name, "mw": row["series"][name], "capacity": capacity_mw.get(name)}

    _run(FrameSchema({"mw": in_range}, checks=checks), frame, record, table.file, report)


def _schema_of(column: Column) -> ColumnSchema:
    checks = []
    if column.among is not None:
        known = f"in {DEFINED_IN[column.refers_to]}" if column.refers_to else either(list(column.among))
        checks = [Check.isin(list(column.among), error=f"{{column}} {{shown}} is not {known}{{suggestion}}")]
    elif column.allowed:
        checks = _range_checks(column.allowed, "{column} is {value:.12g}")
    return ColumnSchema(float if column.is_number else object, checks, nullable=True)


def _range_checks(allowed: Range, found: str) -> list[Check]:
    least, most = allowed.least, allowed.most
    if allowed.of_size:
        sizes = f"from 1e{log10(least):.0f} to 1e{log10(most):.0f}"
        advice = f"{found}; leave it empty for a controllable line, or give a size {sizes}"
        return [Check(lambda values: values.abs().between(least, most), error=advice)]
    if most <= 1:
        advice = f"{found}; it must be from {least:g} to {most:g}, or have its % sign, as in 21%"
        return [Check.in_range(least, most, error=advice)]
    too_large = Check.in_range(-most, most, error=f"{found}; the limit is {most:g}")
    return [Check.ge(0, error=f"{found}; it must not be negative"), too_large] if least == 0 else [too_large]


def _run(
    schema: FrameSchema, frame: pd.DataFrame, record_at: Callable[[int], InputRow], file: str, report: ProblemLog
) -> None:
    """Validates the frame, and reports each failing row as a problem."""
    if frame.empty:
        return
    try:
        validate_fully(schema, frame)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            if error.check_output is None:  # a fault in a check, not in the input
                raise
            column = error.schema.name
            known = error.check.statistics.get("allowed_values", ())
            for count, index in enumerate(error.check_output.index[~error.check_output]):
                record = record_at(index)
                value = record.get(column)
                hint = suggestion(str(value), known) if known and count < _SUGGESTIONS else ""
                words = record | {"column": column, "value": value, "shown": quoted(value), "suggestion": hint}
                report.problem(file, error.check.error.format_map(words), [record["row"]])
