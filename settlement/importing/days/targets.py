"""Finds where in a day's file a series goes: a bus, an area, a plant, a direction of a line, or a requirement."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from tieline.settlement.inputs import declarations
from tieline.settlement.inputs.folder import find_tables, read_market_files
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings, suggestion
from tieline.settlement.inputs.reading.table import read_table
from tieline.settlement.inputs.schemas import validate
from tieline.settlement.inputs.standing_files import StandingInputs, conventions_of
from tieline.settlement.inputs.versions import INPUT_VERSION

# A cell within one period: the row's key, such as an area and a product, and the column.
# The key is empty in a file that has one row for each period.
Slot = tuple[tuple[str, ...], str]

LINE_COLUMNS = {"forward": ["capacity_mw"], "reverse": ["reverse_capacity_mw"]}
LINE_COLUMNS["both"] = [*LINE_COLUMNS["forward"], *LINE_COLUMNS["reverse"]]
RESERVE_COLUMNS = {"up": ["up_mw"], "down": ["down_mw"], "both": ["up_mw", "down_mw"]}


@dataclass(frozen=True)
class Target:
    """The slots that a series fills, and the size that it can be expected to have."""

    wording: str
    parts: dict[Slot, float]  # the part of the series that each slot gets
    size_mw: float  # the most that is plausible
    is_of_that_size: bool = True  # false where far less is usual too
    buses: tuple[str, ...] = ()


class Targets:
    """Looks up targets in a market, by the text that --take gives for them."""

    def __init__(self, market_dir: Path, market: StandingInputs, report: ProblemLog) -> None:
        self._market_dir = market_dir
        self._market = market
        self._report = report

    def find(self, table: str, text: str, product: str = "") -> Target:
        if table in ("forecast", "actuals"):
            return self._plant(text)
        if table == "line_limits":
            return self._line(text)
        if table == "allocations":
            return self._border(text, product)
        if table == "requirements":
            return self._requirement(text, product)
        return self.place(text, is_of_that_size=table == "demand")

    def bus_of_each(self, places: Collection[str], at: str | None) -> dict[str, str]:
        """Returns the bus of each place that a list of bids or orders names. `at` overrides the list's one place."""
        if at and len(places) > 1:
            raise Unreadable(
                f"is for {listed(sorted(map(quoted, places)))}, which --at would merge; choose with --where"
            )
        found = {}
        for place in sorted(places):
            text = at or place
            if not text:
                raise Unreadable("does not say which area it is for; give --at, or --column 'area=...'")
            own = self.buses(text)
            if len(own) != 1:
                raise Unreadable(f"area {quoted(text)} has several buses; name one of them with --at")
            found[place] = own.pop()
        return found

    def place(self, text: str, is_of_that_size: bool = False) -> Target:
        """Returns the target for a bus, or for an area whose series is spread over its buses by their weights."""
        market = self._market
        bus = Spellings(market.area_of).find(text)
        area = market.area_of[bus] if bus else self.area(text)
        buses = [each for each, its_area in market.area_of.items() if its_area == area]
        size = self._supply_mw(area)
        if bus:
            return Target(f"bus {quoted(bus)}", {((), bus): 1.0}, size, is_of_that_size and len(buses) == 1, (bus,))
        weights = self._bus_weights() if len(buses) > 1 else dict.fromkeys(buses, 1.0)
        total = math.fsum(weights.get(each, 0.0) for each in buses)
        if not total:
            raise Unreadable(f"area {quoted(area)} has several buses; say in bus_weights.csv how its demand is spread")
        parts: dict[Slot, float] = {((), each): weights[each] / total for each in buses if weights.get(each)}
        return Target(f"area {quoted(area)}", parts, size, is_of_that_size, tuple(buses))

    def area(self, text: str) -> str:
        """Returns the area that has this name or EIC code."""
        by_code = {info.eic: area for area, info in self._market.areas.items() if info.eic}
        name = text.removeprefix("area:")
        if area := Spellings(self._market.areas).find(name) or by_code.get(name):
            return area
        known = [*self._market.areas, *self._market.area_of]
        raise Unreadable(
            f"the target {quoted(text)} is neither a bus nor an area in buses.csv{suggestion(name, known)}"
        )

    def _plant(self, text: str) -> Target:
        plants = self._market.plants
        if plant := Spellings(plants).find(text):
            return Target(f"plant {quoted(plant)}", {((), plant): 1.0}, plants[plant].capacity_mw)
        raise Unreadable(f"the target {quoted(text)} is not in renewables.csv{suggestion(text, plants)}")

    def _line(self, text: str) -> Target:
        lines = self._market.lines
        name, _, way = text.rpartition(":")
        line = Spellings(lines).find(name)
        if not line or way not in LINE_COLUMNS:
            line, way = self._line_between(text)
        start, end = quoted(lines[line].from_bus), quoted(lines[line].to_bus)
        ways = {"forward": f"from {start} to {end}", "reverse": f"from {end} to {start}", "both": "both ways"}
        wording = f"line {quoted(line)}, {ways[way]}"
        return Target(wording, {((line,), column): 1.0 for column in LINE_COLUMNS[way]}, max(lines[line].capacities_mw))

    def _line_between(self, text: str) -> tuple[str, str]:
        """Returns the one line that FROM>TO names, and whether that is its forward or its reverse way."""
        start, end = _ends(text, "FROM>TO with two areas or buses, or LINE:forward, LINE:reverse or LINE:both")
        senders = self.buses(start)
        receivers = self.buses(end)
        found = []
        for name, line in self._market.lines.items():
            if line.from_bus in senders and line.to_bus in receivers:
                found.append((name, "forward"))
            if line.from_bus in receivers and line.to_bus in senders:
                found.append((name, "reverse"))
        if len(found) != 1:
            choices = listed([f"{name}:{way}" for name, way in found])
            pair = f"{quoted(start)} and {quoted(end)}"
            raise Unreadable(f"several lines join {pair}; name one of {choices}" if found else f"no line joins {pair}")
        return found[0]

    def buses(self, text: str) -> set[str]:
        """Returns the one bus with this name, or else all buses of the area."""
        if bus := Spellings(self._market.area_of).find(text):
            return {bus}
        area = self.area(text)
        return {bus for bus, its_area in self._market.area_of.items() if its_area == area}

    def _border(self, text: str, product: str) -> Target:
        start, end = map(self.area, _ends(text, "FROM>TO with two areas"))
        area_of = self._market.area_of
        lines = [
            each
            for each in self._market.lines.values()
            if {area_of[each.from_bus], area_of[each.to_bus]} == {start, end}
        ]
        if start == end or not lines:
            raise Unreadable(f"no line joins {quoted(start)} and {quoted(end)}")
        wording = f"{product} set aside from {quoted(start)} to {quoted(end)}".strip()
        size_mw = sum(max(line.capacities_mw) for line in lines)
        return Target(wording, {((start, end, product), "mw"): 1.0}, size_mw, is_of_that_size=False)

    def _requirement(self, text: str, product: str) -> Target:
        name, _, way = text.rpartition(":")
        if way not in RESERVE_COLUMNS:
            raise Unreadable(f"the target {quoted(text)} names no direction; write AREA:up, AREA:down or AREA:both")
        area = self.area(name)
        parts: dict[Slot, float] = {((area, product), column): 1.0 for column in RESERVE_COLUMNS[way]}
        wording = f"area {quoted(area)}, " + f"{product} {way.replace('both', 'both ways')}".strip()
        return Target(wording, parts, self._supply_mw(area), is_of_that_size=False)

    def _supply_mw(self, area: str) -> float:
        """Returns the MW that the area can produce and import, or 0 while the market has no units yet."""
        market = self._market
        area_of = self._market.area_of
        own = [each.capacity_mw for each in market.units.values() if area_of[each.bus] == area]
        own += [each.capacity_mw for each in market.plants.values() if area_of[each.bus] == area]
        cross_border = [
            line for line in market.lines.values() if (area_of[line.from_bus] == area) != (area_of[line.to_bus] == area)
        ]
        return sum(own) + sum(max(line.capacities_mw) for line in cross_border) if market.units else 0.0

    def _bus_weights(self) -> dict[str, float]:
        market = self._market
        report = self._report
        files = read_market_files(self._market_dir, ["bus_weights"])
        path = find_tables(files, ".", INPUT_VERSION, report).get("bus_weights")
        if path is None:
            return {}
        layout = declarations.BUS_WEIGHTS.layout(market.names, INPUT_VERSION)
        table = read_table(path, files[path], layout, conventions_of(market.settings.document()), report)
        if table is not None:
            validate(table, [], report)
        report.raise_problems()
        return {record["bus"]: record["demand_mw"] for record in table.records} if table else {}


def _ends(text: str, ways: str) -> tuple[str, str]:
    start, arrow, end = (part.strip() for part in text.replace("->", ">").replace("→", ">").partition(">"))
    if not arrow:
        raise Unreadable(f"the target {quoted(text)} names no direction of a line; write {ways}")
    return start, end
