"""A market's input files with some of them replaced in memory. They are read and checked like any others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path, PurePosixPath
from typing import NamedTuple, Self

import pandas as pd

from tieline.domain.errors import BadInputError
from tieline.domain.model.period import Period
from tieline.settlement.inputs import folder
from tieline.settlement.inputs.column_types import TableFile
from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.declarations import TABLES
from tieline.settlement.inputs.problems import InputProblems, Problem, ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.table import InputTable, read_table
from tieline.settlement.inputs.saving import csv_bytes
from tieline.settlement.inputs.settings import SETTINGS_FILE, load_settings, with_settings
from tieline.settlement.inputs.standing_files import MarketTables, conventions_of
from tieline.settlement.inputs.versions import INPUT_VERSION


@dataclass(frozen=True)
class MarketCopy:
    """A market folder with some settings and tables replaced. The rest is read from the folder each time."""

    market_dir: Path
    settings: Mapping[str, object] = field(default_factory=dict)
    tables: Mapping[str, bytes | None] = field(default_factory=dict)  # by path; none for one that is taken away

    @property
    def is_changed(self) -> bool:
        return bool(self.settings or self.tables)

    def replaces_demand(self, day: date) -> bool:
        return _Place(folder.day_folder(day), "demand") in map(_place, self.tables)

    def days(self) -> list[date]:
        added = {date.fromisoformat(PurePosixPath(path).parent.name) for path in self.tables if "/" in path}
        return sorted({*folder.days_to_plan(self.market_dir), *added})

    def files(self, day: date | None = None) -> dict[str, bytes]:
        """Returns the files that a plan of the day would read; with no day, the market's own files."""
        files = folder.read_plan_files(self.market_dir, day) if day else folder.read_market_files(self.market_dir)
        folders = (".", _folder_of(day))
        tables = {path: data for path, data in self.tables.items() if _place(path).folder in folders}
        replaced = set(map(_place, tables))
        files = {path: data for path, data in files.items() if _place(path) not in replaced}
        files |= {path: data for path, data in tables.items() if data is not None}
        if self.settings and SETTINGS_FILE in files:
            files[SETTINGS_FILE] = with_settings(files[SETTINGS_FILE], self.settings)
        return files

    def with_settings(self, changes: Mapping[str, object]) -> Self:
        """Returns a copy with these settings changed. They are checked at once."""
        changed = replace(self, settings={**self.settings, **changes})
        try:
            load_settings(changed.files()[SETTINGS_FILE])
        except InputProblems as error:  # its row numbers are of a file that exists only in memory
            raise InputProblems(Problem("with_settings", (), each.cause) for each in error.problems) from None
        return changed

    def with_table(self, name: str, frame: pd.DataFrame, day: date | None) -> Self:
        """Returns a copy with one table replaced. A frame with no rows removes an optional table.

        The values are checked only when the copy is used, since one change may need another to be valid.
        """
        declared = _declared(name, day)
        frame = _with_index_as_columns(frame)
        _require_known_columns(declared, frame)
        path = PurePosixPath(_folder_of(day), f"{declared.name}.csv").as_posix()
        is_removed = len(frame) == 0 and not declared.required
        content = None if is_removed else _as_csv(frame)
        return replace(self, tables={**self.tables, path: content})

    def doubts(self, changed: Day) -> Iterator[str]:
        """Yields remarks on changes that look like slips, such as a lost column or an edit with no effect.

        `changed` is a day loaded from this copy, with the periods that are to be solved.
        """
        if not self.is_changed:
            return
        files = MarketCopy(self.market_dir).files(changed.day)
        for path, data in self.tables.items():
            if data is None and _place(path) in map(_place, files):
                yield f"{path} has no rows in this copy, so it counts as no file."
        try:
            original = load_day(files, changed.day)
        except InputProblems:
            return  # the copy mends the folder, or adds a day
        before = {period.start: period for period in original.periods}
        if lost := sorted(set(original.periods[0].demand_mw) - set(changed.periods[0].demand_mw)):
            yield f"{listed(lost)} has demand in the folder, and none in this copy."
        if resized := _resized_flow_based_lines(original, changed):
            yield (
                f"The capacity of the flow-based line {listed(resized)} is only the base of its share. Changing it "
                "neither widens nor narrows the domain; for that, change the table domain."
            )
        if original.settings.rules == changed.settings.rules and all(
            each.start in before and _as_solved(before[each.start]) == _as_solved(each) for each in changed.periods
        ):
            yield (
                "The changes in this copy have no effect on these periods. A day's offers and line_limits override "
                "units and lines, a cell of borders overrides a setting, and a plant's output is in scenarios."
            )

    def table(self, name: str, day: date | None) -> pd.DataFrame:
        """Returns a table under its declared column names, whatever the file calls them.

        With no file it has no rows.
        """
        declared = _declared(name, day)
        files = self.files(day)
        report = ProblemLog()
        settings = load_settings(files[SETTINGS_FILE])
        grid = MarketTables(files, ProblemLog())
        if day and day not in self.days():
            raise BadInputError(f"The market has no folder {folder.day_folder(day)}.")
        if day:
            source = DayTables(files, day, grid.settings, grid.names, report)
            frame = _as_frame(declared, source.read(declared))
            starts = {label: start for start, label in source.labels.items()}
            times = pd.to_datetime([starts.get(label) for label in frame["period_start"]], utc=True)
            frame["period_start"] = times.tz_convert(settings.timezone)
        else:
            path = folder.find_tables(files, ".", INPUT_VERSION, report).get(declared.name)
            layout = declared.layout(grid.names, INPUT_VERSION)
            conventions = conventions_of(grid.settings)
            frame = _as_frame(declared, read_table(path, files[path], layout, conventions, report) if path else None)
        report.raise_problems()
        return frame


def _resized_flow_based_lines(original: Day, changed: Day) -> list[str]:
    before = original.market.lines
    return [
        quoted(name)
        for name, line in changed.market.lines.items()
        if line.is_flow_based and name in before and line.capacities_mw != before[name].capacities_mw
    ]


def _as_solved(period: Period) -> Period:
    """Returns the period without the plants' capacities, which only bound the scenarios and change no result."""
    return replace(period, plants=tuple(replace(plant, capacity_mw=0.0) for plant in period.plants))


def _folder_of(day: date | None) -> str:
    return folder.day_folder(day) if day else "."


class _Place(NamedTuple):
    folder: str
    table: str


def _place(path: str) -> _Place:
    """Returns which table of which folder a path is, whatever its spelling and format."""
    return _Place(PurePosixPath(path).parent.as_posix(), folder.table_of(path))


def _declared(name: str, day: date | None) -> TableFile:
    """Returns the declaration of a table that a plan reads: a day's if there is a day, or else the market's."""
    known = {(table.name, table.place): table for table in TABLES if table.read_by == "plan"}
    name = str(name).removesuffix(".csv")
    if table := known.get((name, "day" if day else "market")):
        return table
    if (name, "market") in known:
        raise BadInputError(f"{name}.csv holds for every day, so give no day.")
    if (name, "day") in known:
        raise BadInputError(f"{name}.csv needs a day.")
    names = listed(list(dict.fromkeys(each for each, _ in known)), len(known))
    raise BadInputError(f"{quoted(name)} is not a table that a plan reads. Those are: {names}.")


def _as_frame(declared: TableFile, table: InputTable | None) -> pd.DataFrame:
    columns = [each for each in declared.columns if not each.optional or (table and each.name in table.given)]
    records = table.records if table else []
    fixed = {
        each.name: pd.Series([row[each.name] for row in records], dtype=float if each.is_number else None)
        for each in columns
    }
    return pd.concat([pd.DataFrame(fixed), pd.DataFrame([row["series"] for row in records], dtype=float)], axis=1)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Turns each named level of the index into a column, unless the frame has that column already."""
    return frame.reset_index([name for name in frame.index.names if name is not None and name not in frame.columns])


def _require_known_columns(declared: TableFile, frame: pd.DataFrame) -> None:
    """Refuses a column that is not declared. A file may have remarks, but in a program such a column is a slip."""
    if declared.series:
        return  # its columns are checked against the buses or plants when it is read
    layout = declared.layout({}, INPUT_VERSION)
    names = [each.name for each in declared.columns]
    for label in map(str, frame.columns):
        if layout.fixed_column(label, None) is None:
            raise BadInputError(f"{declared.name} has no column {quoted(label)}. Its columns are {', '.join(names)}.")


def _as_csv(frame: pd.DataFrame) -> bytes:
    cells = frame.astype(object).where(frame.notna(), None)
    rows = (
        [cell if cell is None or isinstance(cell, float) else str(cell) for cell in row]
        for row in cells.itertuples(index=False)
    )
    return csv_bytes(list(map(str, frame.columns)), rows)
