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
    if request.table not in MAY_LAST_LONG:
        for day in run.left_out:
            file = DayFile(run, day, request.table)
            if file.records:
                file.note_absent_columns(set(file.records[0]["series"]))
    return run.finish()


def _row(feeds: list[Feed], table: str, start: datetime, minutes: int) -> dict[Slot, float]:
    """Returns one period's figures, by slot."""
    row: dict[Slot, float] = defaultdict(float)
    for series, target, factor in feeds:
        values, lengths = zip(*series.read().during(start, minutes), strict=True)
        values = tuple(value * factor for value in values)
        if table == "line_limits":
            mw = min(values)  # only the least capacity is there throughout
        elif table in MAY_LAST_LONG:
            mw = max(values)  # the largest need must be met
        else:
            mw = fmean(values, lengths)
        for slot, part in target.parts.items():
            row[slot] += mw * part
    return {slot: round(mw, 6) for slot, mw in row.items()}


def _take_out_plants(rows: Rows, feeds: list[Feed], run: DaysImport, day: date, wanted: bool) -> None:
    """Takes the plants' forecast errors out of the imbalances, if that is `wanted`.

    A published imbalance includes those errors, and a settlement has them already from the plants' actual output.
    """
    buses = {bus for feed in feeds for bus in feed.target.buses}
    plants = [plant for plant in run.market.plants.values() if plant.bus in buses]
    if not plants:
        return
    if not wanted:
        run.report.note(feeds[0].series.file, "if it includes the plants' errors they count twice; see --less-plants")
        return
    for table, sign in (("forecast", -1), ("actuals", 1)):
        file = DayFile(run, day, table)
        known = file.rows()
        for start, row in rows.items():
            for plant in plants:
                mw = known.get(start, {}).get(((), plant.name))
                if mw is None:
                    run.refuse(
                        day, f"--less-plants needs every period of {quoted(plant.name)} in {file.path}; import it first"
                    )
                row[(), plant.bus] = round(row.get(((), plant.bus), 0.0) + sign * (mw or 0.0), 6)


def _keep_in_range(rows: Rows, run: DaysImport, day: date, request: SeriesRequest) -> None:
    """Refuses the day if a figure is out of range. With --clip, one that is not far out is moved to the limit."""
    least = -limits.MW if request.table == "imbalances" else 0.0
    for slot in next(iter(rows.values())):
        key, column = slot
        most = run.market.plants[column].capacity_mw if request.table in ("forecast", "actuals") else limits.MW
        outside = [start for start, row in rows.items() if not least <= row[slot] <= most]
        if not outside:
            continue
        worst = max(outside, key=lambda start: abs(rows[start][slot]))
        name = quoted(key[0] if key else column)
        value = rows[worst][slot]
        when = worst.isoformat(timespec="minutes")
        if request.clip and -most <= value <= 2 * most:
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
