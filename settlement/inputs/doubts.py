"""What is odd about a day whose files are valid: demand that the days around it have, and nothing to save."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from tieline.domain.model.period import Period
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.declarations import DEMAND
from tieline.settlement.inputs.folder import day_folder, list_days, read_day_files
from tieline.settlement.inputs.penalty_checks import check_penalties
from tieline.settlement.inputs.problems import InputProblems, ProblemLog, listed, quoted
from tieline.settlement.inputs.reactances import check_reactances
from tieline.settlement.inputs.unread import check_nothing_unread

_DAYS_COMPARED = 7  # on each side


def check_new_day(market_dir: Path, day: Day) -> tuple[str, ...]:
    """What is asked of a day before it is planned, and never of a stored one. Gives the notes."""
    return (
        *check_reactances(day),
        *check_penalties(market_dir, day),
        *check_demand(market_dir, day),
        *check_nothing_unread(market_dir, day.day),
    )


def check_demand(market_dir: Path, day: Day) -> tuple[str, ...]:
    """An area that has lost all its columns is refused. A bus that has, or whose demand is all zero, is a note."""
    area_of, report, file = day.market.area_of, ProblemLog(), f"{day_folder(day.day)}/demand.csv"
    columns = set(day.periods[0].demand_mw)
    served = {bus for period in day.periods for bus, mw in period.demand_mw.items() if mw}
    lacking: dict[str, date] = {}
    for other, buses in _demand_around(market_dir, day, skips_the_same_header=served == columns):
        lacking = dict.fromkeys(buses - served, other) | lacking
    areas_with_columns = {area_of[bus] for bus in columns}
    for area in sorted({area_of[bus] for bus in lacking}):
        buses = {bus for bus in lacking if area_of[bus] == area}
        when = min(lacking[bus] for bus in buses)
        if area in areas_with_columns:
            report.note(
                file,
                f"bus {listed(sorted(map(quoted, buses)))} of area {quoted(area)} has demand on {when}, but none here",
            )
        else:
            cause = f"there is no column for area {quoted(area)}, which has demand on {when}"
            report.problem(file, f"{cause}; import it, or if it really has none, give it a column of zeros")
    report.raise_problems()
    return report.notes


def _demand_around(market_dir: Path, day: Day, skips_the_same_header: bool) -> Iterator[tuple[date, set[str]]]:
    """The buses that have demand on each of the nearest days. A fault in their files is theirs to report."""
    days, market = list_days(market_dir), day.market
    others = [each for each in days if each < day.day][-_DAYS_COMPARED:] + [each for each in days if each > day.day][
        :_DAYS_COMPARED
    ]
    own = _headers(read_day_files(market_dir, day.day, ["demand"]))
    for other in sorted(others, key=lambda each: abs(each - day.day)):
        try:
            files = read_day_files(market_dir, other, ["demand"])
        except InputProblems:
            continue
        if not (skips_the_same_header and own and _headers(files) == own):
            table = DayTables(files, other, market.settings.document(), market.names, ProblemLog()).read(DEMAND)
            yield other, {bus for row in (table.records if table else ()) for bus, mw in row["series"].items() if mw}


def _headers(files: dict[str, bytes]) -> list[bytes]:
    """Of files in the plain form, which then need not be read to know their columns."""
    return [content.partition(b"\n")[0] for content in files.values() if content.startswith(b"period_start,")]


def what_is_lacking(day: Day) -> Iterator[str]:
    """Both are allowed, and both make savings that are far too large if they are slips."""
    first = day.periods[0]
    buyers = {order.bus for period in day.periods for order in period.orders if order.side == "buy"}
    if areas := sorted(set(first.areas) - {first.area_of[bus] for bus in (*first.demand_mw, *buyers)}):
        yield f"demand.csv has no column for area {listed(list(map(quoted, areas)))}, so there is no demand there."
    for period in day.periods:
        has_offers = any(unit.offers_reserve for unit in period.units) or any(bid.auction for bid in period.bids)
        if period.needs_reserve and not has_offers:
            yield "Reserve is required, but no unit or bid offers any."


def why_nothing_to_save(day: Day) -> str | None:
    reasons = [_why_no_saving(period) for period in day.periods]
    return "; or ".join(dict.fromkeys(filter(None, reasons))) if all(reasons) else None


def _why_no_saving(period: Period) -> str | None:
    if len(period.parties) < 2:
        return "there is only one party"
    shared = [
        each for each in period.borders if period.is_inside(each, period.parties) and not period.is_inside(each, ())
    ]
    if not shared:
        return "no line joins two parties"
    shared = [border for border in shared if any(period.border_capacities_mw[border.name])]
    if not shared:
        return "the lines between the parties have no capacity"
    if all(border.max_share == 0 and border.is_open for border in shared):
        return "max_share is 0 on every border between parties, and balancing energy crosses them already"
    is_certain = not any(
        any(scenario.imbalance_mw.values())
        or any(abs(mw - period.forecast_mw[plant]) > 1e-9 for plant, mw in scenario.output_mw.items())
        for scenario in period.scenarios
    )
    if is_certain and not (
        period.needs_reserve
        or period.reserve_limits
        or period.bids
        or any(each.existing_share for each in period.borders)
    ):
        return "no reserve is required and nothing is uncertain; add scenarios that differ, imbalances or requirements"
    return None
