"""Reads the tables in a day's folder, and matches their rows to the day's periods."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date, datetime
from typing import Any

from tieline.settlement.inputs.column_types import KnownNames, TableFile
from tieline.settlement.inputs.day_periods import labels_by_start, local_time, period_starts
from tieline.settlement.inputs.folder import day_folder, find_tables
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.product_files import fill_first_product
from tieline.settlement.inputs.reading.table import InputTable, read_table
from tieline.settlement.inputs.schemas import validate, validate_series
from tieline.settlement.inputs.standing_files import conventions_of
from tieline.settlement.inputs.versions import INPUT_VERSION


class DayTables:
    """Reads a day's tables. In their records `period_start` is the period's label, such as "18:00"."""

    def __init__(
        self,
        files: Mapping[str, bytes],
        day: date,
        settings: Mapping[str, Any],
        known: KnownNames,
        report: ProblemLog,
        version: int = INPUT_VERSION,
        folder: str | None = None,
    ) -> None:
        self._files = files
        self._day = day
        self.known = known
        self._report = report
        self._version = version
        self._conventions = replace(conventions_of(settings), day=day)
        self._minutes = settings.get("period_minutes")
        self._folder = folder or day_folder(day)
        self.paths = find_tables(files, self._folder, version, report)
        self.labels: dict[datetime, str] = {}  # stays empty if the settings are too faulty to tell the periods
        if self._conventions.zone and self._minutes:
            self.labels = labels_by_start(period_starts(day, self._conventions.zone, self._minutes))

    def read(self, declared: TableFile, *, required: bool = False) -> InputTable | None:
        """Reads a table without checking its values. Returns None if it is absent or unreadable."""
        path = self.paths.get(declared.name)
        if path is None:
            if required:
                self._report.missing(f"{self._folder}/{declared.name}.csv")
            return None
        layout = declared.layout(self.known, self._version)
        table = read_table(path, self._files[path], layout, self._conventions, self._report)
        if table is not None:
            if "period_start" in table.given:  # outages.csv has none
                self._label_periods(table)
            fill_first_product(table, declared, self.known)
        return table

    def read_checked(self, declared: TableFile, *, required: bool = False) -> InputTable | None:
        table = self.read(declared, required=required)
        if table is not None:
            validate(table, [], self._report)
        return table

    def read_output(self, declared: TableFile, capacity_mw: Mapping[str, float] | None) -> InputTable | None:
        """Reads and checks actuals.csv or forecast.csv, which have a row a period and a column for each plant."""
        table = self.read_checked(declared, required=bool(capacity_mw))
        if table is not None:
            self.check_plants(table, capacity_mw or {})
        return table

    def rewritable_path(self, name: str) -> str:
        """Returns where to write a table, so that the folder never has it twice."""
        path = self.paths.get(name, f"{self._folder}/{name}.csv")
        if not path.lower().endswith(".csv"):
            self._report.problem(path, "cannot be rewritten, as Tieline writes only CSV; save it as CSV or remove it")
        return path

    def check_plants(self, table: InputTable, capacity_mw: Mapping[str, float]) -> None:
        """Checks that each plant has a column, and stays within its capacity."""
        validate_series(table, capacity_mw, self._report)
        if absent := [quoted(plant) for plant in capacity_mw if plant not in table.given]:
            self._report.problem(table.file, f"there is no column for plant {listed(absent)}", [table.header_row])

    def require_periods(self, table: InputTable, wanted: Collection[str], advice: str = "") -> None:
        given = {record["period_start"] for record in table.records}
        if absent := [label for label in wanted if label not in given]:
            cause = "a period is missing"
            if len(absent) > 1:
                cause = f"{len(absent)} of the {len(wanted)} periods are missing"
            self._report.problem(table.file, f"{cause}: {listed(absent)}{advice}")

    def refuse_other_periods(self, table: InputTable, planned: Collection[str]) -> None:
        for record in table.records:
            if planned and record["period_start"] is not None and record["period_start"] not in planned:
                cause = f"{record['period_start']} is not among the periods of the day's demand and scenarios"
                self._report.problem(table.file, cause, [record["row"]])

    def _label_periods(self, table: InputTable) -> None:
        """Replaces each record's time by its period's label, and reports the times that start no period of the day."""
        zone = self._conventions.zone
        elsewhere: dict[int, datetime] = {}  # by row
        between: dict[int, datetime] = {}
        for record in table.records:
            moment = record["period_start"]
            record["period_start"] = self.labels.get(moment)
            if moment is not None and zone is not None and self.labels and moment not in self.labels:
                local = local_time(moment, zone)
                if local.date() == self._day:
                    between[record["row"]] = local
                else:
                    elsewhere[record["row"]] = local
        if between:
            cause = f"{between[min(between)].time()} local time is not the start of a {self._minutes}-minute period"
            self._report.problem(table.file, cause, between)
        if elsewhere:
            first = elsewhere[min(elsewhere)]
            cause = f"period_start {first.isoformat(timespec='minutes')} is not on {self._day} in {zone}"
            if abs(first.date() - self._day).days == 1:
                cause += "; if the times are UTC, name the column 'period_start (UTC)'"
            self._report.problem(table.file, cause, elsewhere)
