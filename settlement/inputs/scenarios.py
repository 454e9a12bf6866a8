"""scenarios.csv from a point forecast and earlier days' forecast errors.

A scenario is the forecast plus the errors of one whole earlier day, for all plants together. So the errors keep their
correlation between plants and between periods, and nothing is drawn at random.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.declarations import DAY_TABLES
from tieline.settlement.inputs.folder import day_folder, list_days, read_day_files, read_market_files
from tieline.settlement.inputs.market import StandingInputs, load_market
from tieline.settlement.inputs.problems import ProblemLog
from tieline.settlement.inputs.saving import Value, csv_bytes, write_files

_Output = dict[datetime, dict[str, float]]  # by period, then plant


@dataclass(frozen=True)
class MadeScenarios:
    file: str
    history: tuple[date, ...]  # the days whose errors were used
    notes: tuple[str, ...]


def make_scenarios(market_dir: Path, day: date, count: int, *, replace: bool = False) -> MadeScenarios:
    """Write `count` equally likely scenarios, from the latest days that were over when the gate closed."""
    market = load_market(read_market_files(market_dir))
    if not market.plants:
        raise BadInputError("renewables.csv has no plants, so the market needs no scenarios.")
    report = ProblemLog()
    source = _day_tables(market_dir, market, day, ("forecast", "scenarios"), report)
    forecast = _read_output(source, "forecast", market, report)
    history = _latest_errors(market_dir, market, day, list(forecast), count, report)

    rows: list[list[Value]] = []
    clipped = 0
    for start, expected in forecast.items():
        for earlier, errors in sorted(history.items()):
            raw = [round(expected[plant] + errors[start][plant], 6) for plant in market.plants]
            held = [min(max(mw, 0.0), plant.capacity_mw) for mw, plant in zip(raw, market.plants.values(), strict=True)]
            clipped += sum(before != after for before, after in zip(raw, held, strict=True))
            rows.append([start, f"like-{earlier}", 1 / count, *held])
    path = source.rewritable_path("scenarios")
    if clipped:
        report.note(path, f"{clipped:,} of {len(rows) * len(market.plants):,} values were held at 0 or at capacity")
    content = csv_bytes(["period_start", "scenario", "probability", *market.plants], rows)
    report.raise_problems()
    write_files(market_dir, {path: content}, replace=replace, advice="give --replace to replace it")
    return MadeScenarios(path, tuple(sorted(history)), report.notes)


def _day_tables(
    market_dir: Path, market: StandingInputs, day: date, tables: tuple[str, ...], report: ProblemLog
) -> DayTables:
    return DayTables(read_day_files(market_dir, day, tables), day, market.settings.document(), market.names, report)


def _read_output(source: DayTables, name: str, market: StandingInputs, report: ProblemLog) -> _Output:
    table = source.read_output(DAY_TABLES[name], {plant.name: plant.capacity_mw for plant in market.plants.values()})
    if table is not None and not (table.records and market.settings.allow_partial_days):
        source.require_periods(table, list(source.labels.values()))
    report.raise_problems()
    assert table is not None
    rows = {record["period_start"]: record["series"] for record in table.records}
    return {start: rows[label] for start, label in source.labels.items() if label in rows}


def _latest_errors(
    market_dir: Path, market: StandingInputs, day: date, starts: list[datetime], count: int, report: ProblemLog
) -> dict[date, _Output]:
    gate = market.settings.gate(day)
    history: dict[date, _Output] = {}
    for earlier in reversed(list_days(market_dir)):
        if earlier >= day or datetime.combine(earlier + timedelta(days=1), time(), market.settings.zone) > gate:
            continue
        source = _day_tables(market_dir, market, earlier, ("forecast", "actuals"), report)
        if {"forecast", "actuals"} <= source.paths.keys():
            forecast, actual = (_read_output(source, name, market, report) for name in ("forecast", "actuals"))
            matched = [_same_time_of_day(start, source.labels) for start in starts]
            if all(then in forecast and then in actual for then in matched):
                history[earlier] = {
                    start: {plant: actual[then][plant] - forecast[then][plant] for plant in market.plants}
                    for start, then in zip(starts, matched, strict=True)
                }
                if len(history) == count:
                    return history
                continue
        report.note(day_folder(earlier), "was not used: it lacks a forecast or actuals for these periods")
    raise BadInputError(
        f"{count} scenarios need {count} days with forecast.csv and actuals.csv that were over before the gate at "
        f"{gate:%Y-%m-%d %H:%M}, and there are {len(history)}. Import more history, or give a lower --count."
    )


def _same_time_of_day(start: datetime, periods: Mapping[datetime, str]) -> datetime:
    """On a day whose clocks skipped that time, the nearest period stands in."""

    def distance(other: datetime) -> int:
        return abs((other.hour - start.hour) * 60 + other.minute - start.minute)

    return min(periods, key=distance)
