"""Finds what is odd about a day whose files are valid, such as demand that has gone missing or nothing to save."""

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
    """Runs the checks that apply before a day is planned, and never to a stored day. Returns their notes."""
    return (
        *check_reactances(day),
        *check_penalties(day),
        *check_demand(market_dir, day),
        *check_nothing_unread(market_dir, day.day),
    )


def check_demand(market_dir: Path, day: Day) -> tuple[str, ...]:
    """Looks for buses that have demand on nearby days, but none on this one. Returns the notes.

    An area that has lost all its columns is refused. A bus that has lost its column, or has only zeros, gets a note.
    """
    area_of = day.market.area_of
    report = ProblemLog()
    file = f"{day_folder(day.day)}/demand.csv"
    columns = set(day.periods[0].demand_mw)
    served = {bus for period in day.periods for bus, mw in period.demand_mw.items() if mw}
    lacking: dict[str, date] = {}
    for other, buses in _demand_around(market_dir, day, skips_the_same_header=served == columns):
        for bus in buses - served:
            lacking.setdefault(bus, other)  # the nearest day comes first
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
    """Yields the nearby days, nearest first, each with its buses that have demand. Faults in them are ignored."""
    days = list_days(market_dir)
    market = day.market
    before = [each for each in days if each < day.day][-_DAYS_COMPARED:]
    after = [each for each in days if each > day.day][:_DAYS_COMPARED]
    own = _headers(read_day_files(market_dir, day.day, ["demand"]))
    for other in sorted(before + after, key=lambda each: abs(each - day.day)):
        try:
            files = read_day_files(market_dir, other, ["demand"])
        except InputProblems:
            continue
        if skips_the_same_header and own and _headers(files) == own:
            continue
        table = DayTables(files, other, market.settings.document(), market.names, ProblemLog()).read(DEMAND)
        rows = table.records if table else []
        yield other, {bus for row in rows for bus, mw in row["series"].items() if mw}


def _headers(files: dict[str, bytes]) -> list[bytes]:
    """Returns the first line of each file that is in the plain form. That shows its columns without reading it."""
    return [content.partition(b"\n")[0] for content in files.values() if content.startswith(b"period_start,")]


def what_is_lacking(day: Day) -> Iterator[str]:
    """Yields remarks on areas with no demand, and on required reserve that nobody offers.

    Both are allowed, but if they are slips they make the saving far too large.
    """
    first = day.periods[0]
    buyers = {order.bus for period in day.periods for order in period.orders if order.side == "buy"}
    if areas := sorted(set(first.areas) - {first.area_of[bus] for bus in (*first.demand_mw, *buyers)}):
        yield f"demand.csv has no column for area {listed(list(map(quoted, areas)))}, so there is no demand there."
    for period in day.periods:
        has_offers = any(unit.offers_reserve for unit in period.units) or any(bid.auction for bid in period.bids)
        if period.needs_reserve and not has_offers:
            yield "Reserve is required, but no unit or bid offers any."


def why_nothing_to_save(day: Day) -> str | None:
    """Says why cooperation can save nothing in any period, or returns None if it may save something."""
    reasons = [_why_no_saving(period) for period in day.periods]
    return "; or ".join(dict.fromkeys(filter(None, reasons))) if all(reasons) else None


def _why_no_saving(period: Period) -> str | None:
    if len(period.parties) < 2:
        return "there is only one party"
    between_parties = [
        each for each in period.borders if period.is_inside(each, period.parties) and not period.is_inside(each, ())
    ]
    if not between_parties:
        return "no line joins two parties"
    with_capacity = [border for border in between_parties if any(period.border_capacities_mw[border.name])]
    if not with_capacity:
        return "the lines between the parties have no capacity"
    if all(border.max_share == 0 and border.is_open for border in with_capacity):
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
