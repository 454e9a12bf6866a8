"""Makes a day's scenarios from its point forecast, and from earlier days' forecast errors and imbalances.

A scenario is the forecast plus the errors of one whole earlier day, with that day's imbalances. So they keep their
correlation between plants, buses and periods, and nothing is drawn at random.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from tieline.domain.errors import BadInputError
from tieline.settlement.inputs.auction_tables import read_by_bus
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.declarations import DAY_TABLES
from tieline.settlement.inputs.folder import day_folder, list_days, read_day_files, read_market_files
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.table import InputTable
from tieline.settlement.inputs.saving import Value, csv_bytes, write_files
from tieline.settlement.inputs.standing_files import StandingInputs, load_market

_Output = dict[datetime, dict[str, float]]  # by period, then plant or bus


@dataclass(frozen=True)
class MadeScenarios:
    file: str
    history: tuple[date, ...]  # the days whose errors were used
    notes: tuple[str, ...]
    imbalance_file: str | None = None


class _PastDay(NamedTuple):
    """An earlier day's forecast errors and imbalances, keyed by the periods of the day that the scenarios are for."""

    errors: _Output
    imbalances: _Output


def make_scenarios(market_dir: Path, day: date, count: int, *, replace: bool = False) -> MadeScenarios:
    """Writes `count` equally likely scenarios, from the latest days that were over when the gate closed."""
    market = load_market(read_market_files(market_dir))
    report = ProblemLog()
    source = _day_tables(market_dir, market, day, ("forecast", "scenarios", "imbalance_scenarios"), report)
    forecast = _read_output(source, "forecast", market, report)
    history = dict(sorted(_history(market_dir, market, day, list(forecast), count, report).items()))

    rows: list[list[Value]] = []
    clipped = 0
    for start, expected in forecast.items():
        for earlier, past in history.items():
            raw = [round(expected[plant] + past.errors[start][plant], 6) for plant in market.plants]
            held = [min(max(mw, 0.0), plant.capacity_mw) for mw, plant in zip(raw, market.plants.values(), strict=True)]
            clipped += sum(before != after for before, after in zip(raw, held, strict=True))
            rows.append([start, f"like-{earlier}", 1 / count, *held])
    path = source.rewritable_path("scenarios")
    if clipped:
        report.note(path, f"{clipped:,} of {len(rows) * len(market.plants):,} values were held at 0 or at capacity")
    files = {path: csv_bytes(["period_start", "scenario", "probability", *market.plants], rows)}
    imbalance_path = None
    if buses := sorted(_buses_of(history[max(history)])):
        rows = [
            [start, f"like-{earlier}", *(past.imbalances[start][bus] for bus in buses)]
            for start in forecast
            for earlier, past in history.items()
        ]
        imbalance_path = source.rewritable_path("imbalance_scenarios")
        files[imbalance_path] = csv_bytes(["period_start", "scenario", *buses], rows)
    elif "imbalance_scenarios" in source.paths:
        report.note(source.paths["imbalance_scenarios"], "was left as it is, as the earlier days have no imbalances")
    report.raise_problems()
    write_files(market_dir, files, replace=replace, advice="give --replace to replace it")
    return MadeScenarios(path, tuple(history), report.notes, imbalance_path)


def _day_tables(
    market_dir: Path, market: StandingInputs, day: date, tables: tuple[str, ...], report: ProblemLog
) -> DayTables:
    return DayTables(read_day_files(market_dir, day, tables), day, market.settings.document(), market.names, report)


def _read_output(source: DayTables, name: str, market: StandingInputs, report: ProblemLog) -> _Output:
    table = source.read_output(DAY_TABLES[name], {plant.name: plant.capacity_mw for plant in market.plants.values()})
    return _by_start(source, table, market, report)


def _by_start(source: DayTables, table: InputTable | None, market: StandingInputs, report: ProblemLog) -> _Output:
    """Returns a table's values by the period's start. An optional file that is absent gives empty periods."""
    if table is not None and not (table.records and market.settings.allow_partial_days):
        source.require_periods(table, list(source.labels.values()))
    report.raise_problems()
    if table is None:
        return {start: {} for start in source.labels}
    rows = {record["period_start"]: record["series"] for record in table.records}
    return {start: rows[label] for start, label in source.labels.items() if label in rows}


def _history(
    market_dir: Path, market: StandingInputs, day: date, starts: list[datetime], count: int, report: ProblemLog
) -> dict[date, _PastDay]:
    """Returns the latest `count` usable days. If one has a bus's imbalances, only days that have them are usable."""
    gate = market.settings.gate(day)
    past_days = _past_days(market_dir, market, day, starts, report)
    latest = list(islice(past_days, count))
    buses = set().union(*(_buses_of(past) for _, past in latest))
    if not (buses or market.plants):
        raise BadInputError("renewables.csv has no plants, and no earlier day has imbalances, so nothing is uncertain.")
    history = {}
    for earlier, past in chain(latest, past_days):
        if absent := sorted(map(quoted, buses - _buses_of(past))):
            report.note(day_folder(earlier), f"was not used: it lacks the imbalances of bus {listed(absent)}")
            continue
        imbalances = {start: {bus: row[bus] for bus in buses} for start, row in past.imbalances.items()}
        history[earlier] = past._replace(imbalances=imbalances)
        if len(history) == count:
            return history
    files = ["forecast.csv", "actuals.csv"] if market.plants else []
    if buses:
        files.append("imbalances.csv")
    raise BadInputError(
        f"{count} scenarios need {count} days with {' and '.join(files)} that were over before the gate at "
        f"{gate:%Y-%m-%d %H:%M}, and there are {len(history)}. Import more history, or give a lower --count."
        + "".join(f"\n{note}" for note in report.notes[-count:])
    )


def _past_days(
    market_dir: Path, market: StandingInputs, day: date, starts: list[datetime], report: ProblemLog
) -> Iterator[tuple[date, _PastDay]]:
    """Yields the days that were over before the gate and have the needed files, the latest first."""
    gate = market.settings.gate(day)
    needed = {"forecast", "actuals"} if market.plants else {"imbalances"}
    for earlier in reversed(list_days(market_dir)):
        if earlier >= day or datetime.combine(earlier + timedelta(days=1), time(), market.settings.zone) > gate:
            continue
        source = _day_tables(market_dir, market, earlier, ("forecast", "actuals", "imbalances"), report)
        if needed <= source.paths.keys():
            forecast, actual = (_read_output(source, name, market, report) for name in ("forecast", "actuals"))
            imbalances = _by_start(source, read_by_bus(source, DAY_TABLES["imbalances"], report), market, report)
            matched = {start: _same_time_of_day(start, source.labels) for start in starts}
            if all(then in each for then in matched.values() for each in (forecast, actual, imbalances)):
                errors = {
                    start: {plant: actual[then][plant] - forecast[then][plant] for plant in market.plants}
                    for start, then in matched.items()
                }
                yield earlier, _PastDay(errors, {start: imbalances[then] for start, then in matched.items()})
                continue
        lacking = "a forecast or actuals" if market.plants else "imbalances"
        report.note(day_folder(earlier), f"was not used: it lacks {lacking} for these periods")


def _buses_of(past: _PastDay) -> set[str]:
    return set(next(iter(past.imbalances.values())))


def _same_time_of_day(start: datetime, periods: Mapping[datetime, str]) -> datetime:
    """Returns the period at the same time of day as `start`, or the nearest one if the clocks skipped that time."""

    def distance(other: datetime) -> int:
        return abs((other.hour - start.hour) * 60 + other.minute - start.minute)

    return min(periods, key=distance)
