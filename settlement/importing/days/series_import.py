"""`tieline import series`: fills one table of the days from an export."""

from collections import defaultdict
from datetime import date, datetime
from pathlib import Path
from statistics import fmean

from tieline.settlement.base.formats import counted
from tieline.settlement.importing.days.day_files import DayFile, Rows
from tieline.settlement.importing.days.feeds import MAY_LAST_LONG, Feed, SeriesRequest, feeds_of
from tieline.settlement.importing.days.run import DaysImport, Imported
from tieline.settlement.importing.days.targets import Slot
from tieline.settlement.importing.formats.any_series import open_export
from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import quoted, reading


def import_series(source: Path, market_dir: Path, request: SeriesRequest, options: TableOptions) -> Imported:
    run = DaysImport(source, market_dir, request)
    export = open_export(
        source, options, run.conventions, run.report, only_xml=not request.targets, repeats=request.repeats
    )
    with reading(source.name):
        feeds = feeds_of(export, request, run, is_unit_given=bool(options.unit))
    run.report.raise_problems()
    for day, starts in run.whole_days({repr(feed.series.name): feed.series.read() for feed in feeds}).items():
        rows = {start: _row(feeds, request.table, start, run.settings.period_minutes) for start in starts}
        if request.table == "imbalances":
            _take_out_plants(rows, feeds, run, day, request.less_plants)
        _keep_in_range(rows, run, day, request)
        if day not in run.left_out:
            DayFile(run, day, request.table).merge(rows)
    for day in run.left_out if request.table not in MAY_LAST_LONG else ():
        if (file := DayFile(run, day, request.table)).records:
            file.note_absent_columns(set(file.records[0]["series"]))
    return run.finish()


def _row(feeds: list[Feed], table: str, start: datetime, minutes: int) -> dict[Slot, float]:
    """Of several values in a period, only the least capacity is there throughout, and the largest need must be met."""
    row: dict[Slot, float] = defaultdict(float)
    for series, target, factor in feeds:
        values, lengths = zip(*series.read().during(start, minutes), strict=True)
        values = tuple(value * factor for value in values)
        if table == "line_limits":
            mw = min(values)
        else:
            mw = max(values) if table in MAY_LAST_LONG else fmean(values, lengths)
        for slot, part in target.parts.items():
            row[slot] += mw * part
    return {slot: round(mw, 6) for slot, mw in row.items()}


def _take_out_plants(rows: Rows, feeds: list[Feed], run: DaysImport, day: date, wanted: bool) -> None:
    """A published imbalance includes the plants' errors, which a settlement also has from their actual output."""
    buses = {bus for feed in feeds for bus in feed.target.buses}
    plants = [plant for plant in run.market.plants.values() if plant.bus in buses]
    if plants and not wanted:
        run.report.note(feeds[0].series.file, "if it includes the plants' errors they count twice; see --less-plants")
    for table, sign in (("forecast", -1), ("actuals", 1)) if plants and wanted else ():
        file = DayFile(run, day, table)
        known = file.rows()
        for start, row in rows.items():
            for plant in plants:
                if (mw := known.get(start, {}).get(((), plant.name))) is None:
                    run.refuse(
                        day, f"--less-plants needs every period of {quoted(plant.name)} in {file.path}; import it first"
                    )
                row[(), plant.bus] = round(row.get(((), plant.bus), 0.0) + sign * (mw or 0.0), 6)


def _keep_in_range(rows: Rows, run: DaysImport, day: date, request: SeriesRequest) -> None:
    least = -limits.MW if request.table == "imbalances" else 0.0
    for slot in next(iter(rows.values())):
        most = run.market.plants[slot[1]].capacity_mw if request.table in ("forecast", "actuals") else limits.MW
        if outside := [start for start, row in rows.items() if not least <= row[slot] <= most]:
            worst = max(outside, key=lambda start: abs(rows[start][slot]))
            name, value, when = quoted((*slot[0], slot[1])[0]), rows[worst][slot], worst.isoformat(timespec="minutes")
            if request.clip and (value <= 2 * most and -value <= most):
                count = counted(len(outside), "value")
                remark = f"held {count} of {name} from {least:g} to {most:g} MW, such as {value:.12g} MW at {when}"
                run.report.note(run.source, remark)
                for start in outside:
                    rows[start][slot] = min(max(rows[start][slot], least), most)
            else:
                advice = ", and is too far out for --clip" if request.clip else "; --clip holds it there"
                run.refuse(
                    day, f"{name} would be {value:.12g} MW at {when}; it must be from {least:g} to {most:g} MW{advice}"
                )
