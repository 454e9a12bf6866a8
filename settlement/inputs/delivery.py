"""What is known after delivery: the plants' actual output, and the operators' own figures of surplus."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product

from tieline.domain.markets.results import MARKETS, SURPLUS_PARTS
from tieline.settlement.inputs import layouts
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.problems import Report, listed
from tieline.settlement.inputs.reading.table import Table
from tieline.settlement.inputs.schemas import unique, validate

Surplus = dict[str, dict[str, dict[str, float]]]  # by area, then MARKETS, then SURPLUS_PARTS

_KEY = ("regime", "period_start", "area", "market")


@dataclass(frozen=True)
class Delivery:
    """The tuples run parallel to the day's periods."""

    output_mw: tuple[dict[str, float], ...] | None  # by plant; None only if `surplus` has both regimes
    surplus: dict[str, tuple[Surplus, ...]]  # by regime, for those that surplus.csv gives
    notes: tuple[str, ...] = field(default=(), compare=False)


def load_delivery(day: Day, files: Mapping[str, bytes]) -> Delivery:
    """From the bytes that `read_delivery_files` gives. Raises InputProblems with every problem that they have."""
    report = Report()
    source = DayTables(files, day.day, day.settings.document(), report)
    planned = [source.labels[period.start] for period in day.periods]
    capacity_mw = {plant.name: plant.capacity_mw for plant in day.periods[0].plants}

    surplus = source.read("surplus", layouts.surplus_layout(day.areas))
    regimes = []
    if surplus is not None:
        source.refuse_other_periods(surplus, planned)
        regimes = _check_surplus(surplus, planned, list(day.areas), report)
    actuals = None
    if "actuals" in source.paths or len(regimes) < len(layouts.REGIMES):
        actuals = source.read_output("actuals", layouts.output_layout(capacity_mw), capacity_mw)
    if actuals is not None:
        source.require_periods(actuals, planned)
        source.refuse_other_periods(actuals, planned)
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
        surplus={regime: tuple(stated(regime, label) for label in planned) for regime in regimes},
        notes=report.notes,
    )


def _check_surplus(table: Table, planned: list[str], areas: list[str], report: Report) -> list[str]:
    """The regimes that it gives."""
    validate(table, [unique(*_KEY)], report)
    given = {tuple(record[name] for name in _KEY) for record in table.records}
    regimes = [regime for regime in layouts.REGIMES if any(key[0] == regime for key in given)]
    for regime in regimes:
        if absent := [key for key in product(planned, areas, MARKETS) if (regime, *key) not in given]:
            rows = listed([f"{label} {area} {market}" for label, area, market in absent])
            report.problem(table.file, f"the {regime} regime is incomplete: it has no row for {rows}")
    if not table.records:
        report.note(table.file, "has no rows, so both regimes are computed from the actual output")
    return regimes
