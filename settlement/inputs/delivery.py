"""What is known after delivery: the plants' actual output, and the operators' own figures of surplus."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product

from tieline.domain.markets.results import MARKETS, REGIMES, SURPLUS_PARTS
from tieline.settlement.inputs import declarations
from tieline.settlement.inputs.column_types import KnownNames
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.problems import ProblemLog, listed
from tieline.settlement.inputs.reading.table import InputTable

Surplus = dict[str, dict[str, dict[str, float]]]  # by area, then MARKETS, then SURPLUS_PARTS

_KEY = declarations.SURPLUS.key


@dataclass(frozen=True)
class Delivery:
    """The tuples run parallel to the day's periods."""

    output_mw: tuple[dict[str, float], ...] | None  # by plant; None only if `surplus` has both regimes
    surplus: dict[str, tuple[Surplus, ...]]  # by regime, for those that surplus.csv gives
    notes: tuple[str, ...] = field(default=(), compare=False)


def load_delivery(day: Day, files: Mapping[str, bytes]) -> Delivery:
    """From the bytes that `read_delivery_files` gives. Raises InputProblems with every problem that they have."""
    report = ProblemLog()
    capacity_mw = {plant.name: plant.capacity_mw for plant in day.periods[0].plants}
    known: KnownNames = {"area": list(day.areas), "plant": capacity_mw}
    source = DayTables(files, day.day, day.settings.document(), known, report, day.versions.inputs)
    planned = [source.labels[period.start] for period in day.periods]

    actuals, surplus = read_delivery_tables(source, planned, list(day.areas), capacity_mw, report)
    report.raise_problems()

    output = {row["period_start"]: dict(sorted(row["series"].items())) for row in actuals.records} if actuals else {}
    rows = {tuple(row[name] for name in _KEY): row for row in surplus.records} if surplus else {}

    def stated(regime: str, label: str) -> Surplus:
        return {
            area: {
                market: {part: rows[regime, label, area, market][part] for part in SURPLUS_PARTS} for market in MARKETS
            }
            for area in day.areas
        }

    return Delivery(
        output_mw=tuple(output.get(label, {}) for label in planned) if output or not capacity_mw else None,
        surplus={regime: tuple(stated(regime, label) for label in planned) for regime in _regimes(surplus)},
        notes=report.notes,
    )


def read_delivery_tables(
    source: DayTables,
    planned: list[str],
    areas: list[str] | None,
    capacity_mw: Mapping[str, float] | None,
    report: ProblemLog,
) -> tuple[InputTable | None, InputTable | None]:
    """Actuals and surplus, checked. The areas or plants are None where their own file was unreadable."""
    surplus = source.read_checked(declarations.SURPLUS)
    if surplus is not None:
        source.refuse_other_periods(surplus, planned)
        _check_surplus(surplus, planned, areas or [], report)
    actuals = None
    if "actuals" in source.paths or _regimes(surplus) != REGIMES:
        actuals = source.read_output(declarations.ACTUALS, capacity_mw)
    if actuals is not None:
        source.require_periods(actuals, planned)
        source.refuse_other_periods(actuals, planned)
    return actuals, surplus


def _regimes(surplus: InputTable | None) -> tuple[str, ...]:
    given = {record["regime"] for record in surplus.records} if surplus else set()
    return tuple(regime for regime in REGIMES if regime in given)


def _check_surplus(table: InputTable, planned: list[str], areas: list[str], report: ProblemLog) -> None:
    given = {tuple(record[name] for name in _KEY) for record in table.records}
    for regime in _regimes(table):
        if absent := [key for key in product(planned, areas, MARKETS) if (regime, *key) not in given]:
            rows = listed([f"{label} {area} {market}" for label, area, market in absent])
            report.problem(table.file, f"the {regime} regime is incomplete: it has no row for {rows}")
    if not table.records:
        report.problem(table.file, "has no rows; fill it, or remove it to settle from the actual output alone")
