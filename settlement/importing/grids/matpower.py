"""Reads a MATPOWER case of version 2 as a network."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from math import inf

from tieline.settlement.importing.grids.approximations import Approximations
from tieline.settlement.importing.grids.matpower_extras import Extras
from tieline.settlement.importing.grids.matpower_files import Field, read_fields
from tieline.settlement.importing.grids.network import Branch, Generator, Network, usable_reactance
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted

_COLUMNS = {
    "bus": "bus type pd qd gs bs area",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin",
    "branch": "from to r x b rate_a rate_b rate_c tap shift status",
    "dcline": "from to status pf pt qf qt vf vt pmin pmax",
    "gencost": "model startup shutdown count",
}
_ISOLATED = 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_ZONE = 3  # its place among a bus's further columns


class _Row:
    """One row of a MATPOWER table. Columns in `_COLUMNS` are read by name, and the rest are in `further`."""

    def __init__(self, table: str, line: int, values: list[float]) -> None:
        self._columns = _COLUMNS[table].split()
        if len(values) < len(self._columns):
            raise Unreadable(f"a row of mpc.{table} needs {len(self._columns)} columns or more", line)
        self.line = line
        self._values = values
        self.further = values[len(self._columns) :]

    def __getitem__(self, column: str) -> float:
        value = self._values[self._columns.index(column)]
        if not abs(value) < 1e15 and not (column == "rate_a" and value > 0):
            raise Unreadable(f"{column.upper()} is {value}; it must be a number", self.line)
        return value

    def name(self, column: str) -> str:
        return f"{self[column]:.15g}"


def read_matpower(
    file: str, data: bytes, area_column: str | None, approximations: Approximations, report: ProblemLog
) -> Network:
    try:
        if (area_column or "area").lower().removeprefix("bus_") not in ("area", "zone"):
            raise Unreadable(f"a MATPOWER case has no column {quoted(area_column)}; --area-column is area or zone")
        by_zone = (area_column or "").lower() == "zone"
        case = _Case(file, read_fields(file, data, report), by_zone, approximations, report)
    except Unreadable as error:
        report.problem(file, error.cause, error.rows)
    report.raise_problems()
    return case.network


def _table(name: str, fields: dict[str, Field]) -> list[_Row]:
    if name not in fields and name != "dcline":
        consequence = "its generators have no prices" if name == "gencost" else "it is not a MATPOWER case of version 2"
        raise Unreadable(f"has no mpc.{name}, so {consequence}")
    found = fields[name].rows if name in fields else []
    if found is None:
        raise Unreadable(f"mpc.{name} is no matrix of numbers")
    rows = [_Row(name, line, values) for line, values in found]
    usual = Counter(len(row.further) for row in rows).most_common(1)
    if name != "gencost" and (odd := [row.line for row in rows if len(row.further) != usual[0][0]]):
        raise Unreadable(f"has more or fewer columns than the other rows of mpc.{name}", *odd)
    return rows


class _Case:
    def __init__(
        self, file: str, fields: dict[str, Field], by_zone: bool, approximations: Approximations, report: ProblemLog
    ) -> None:
        self._file = file
        self._by_zone = by_zone
        self._approximations = approximations
        self._report = report
        tables = {name: _table(name, fields) for name in _COLUMNS}
        self._extras = Extras(file, fields, len(tables["gen"]), approximations, report)
        self.network = Network()
        self._buses: set[str] = set()
        self._names: Counter[str] = Counter()
        for bus in tables["bus"]:
            self._add_bus(bus)
        zones = {tuple(bus.further[_ZONE : _ZONE + 1]) for bus in tables["bus"]}
        if len(zones) > 1 and not by_zone:
            report.note(file, f"took the areas from BUS_AREA; --area-column zone takes its {len(zones)} zones instead")
        for number, branch in enumerate(tables["branch"], 1):
            self._add_branch(number, branch)
        for link in tables["dcline"]:
            self._add_dc_line(link)
        if len(tables["gencost"]) not in (len(tables["gen"]), 2 * len(tables["gen"])):  # twice with reactive costs
            raise Unreadable(f"mpc.gencost has {len(tables['gencost'])} rows for {len(tables['gen'])} generators")
        area_of = {}
        for number, (generator, cost) in enumerate(zip(tables["gen"], tables["gencost"], strict=False), 1):
            if self._add_generator(number, generator, cost):
                area_of[number] = self.network.area_of[generator.name("bus")]
        self.network.up_requirement_mw = self._extras.requirements(area_of)
        report.note(file, "dropped resistance, reactive power, voltage and angle limits: the markets use DC power flow")

    def _note(self, remark: str, row: _Row) -> None:
        self._report.note(self._file, remark, [row.line])

    def _approximate(self, remark: str, row: _Row) -> None:
        self._approximations.usual(self._file, remark, [row.line])

    def _add_bus(self, bus: _Row) -> None:
        name = bus.name("bus")
        if name in self._buses:
            raise Unreadable(f"bus {name} is in mpc.bus twice", bus.line)
        self._buses.add(name)
        if bus["type"] == _ISOLATED:
            self._note("dropped a bus that is marked as isolated, with its demand", bus)
            return
        if self._by_zone and len(bus.further) <= _ZONE:
            raise Unreadable("mpc.bus has no column ZONE, its eleventh", bus.line)
        self.network.area_of[name] = f"Z{bus.further[_ZONE]:.15g}" if self._by_zone else f"A{bus.name('area')}"
        if bus["gs"]:
            self._note("added a shunt's conductance to the bus's demand", bus)
        if bus["pd"] + bus["gs"]:
            self.network.demand_mw[name] = [bus["pd"] + bus["gs"]]

    def _is_in_service(self, what: str, row: _Row, *ends: str) -> bool:
        buses = [row.name(end) for end in ends]
        if unknown := [bus for bus in buses if bus not in self._buses]:
            self._report.problem(self._file, f"bus {unknown[0]} is not in mpc.bus", [row.line])
        elif row["status"] <= 0 or any(bus not in self.network.area_of for bus in buses):
            self._note(f"dropped a {what} that is out of service", row)
        elif len(set(buses)) < len(buses):
            self._note(f"dropped a {what} from a bus to itself", row)
        else:
            return True
        return False

    def _add_line(self, prefix: str, row: _Row, reactance: float | None, *capacities_mw: list[float] | None) -> None:
        name = f"{prefix}{row.name('from')}_{row.name('to')}"
        self._names[name] += 1
        if self._names[name] > 1:
            name += f"_{self._names[name]}"
        self.network.branches.append(Branch(name, row.name("from"), row.name("to"), reactance, *capacities_mw))

    def _add_branch(self, number: int, branch: _Row) -> None:
        if not self._is_in_service("branch", branch, "from", "to"):
            return
        if branch["tap"] not in (0, 1):
            self._note("multiplied a transformer's reactance by its tap ratio", branch)
        if branch["shift"]:
            self._approximate("dropped a transformer's phase shift", branch)
        reactance = usable_reactance(branch["x"] * (branch["tap"] or 1), self._file, [branch.line], self._report)
        if branch["rate_a"] < 0:
            raise Unreadable(f"RATE_A is {branch['rate_a']:g}; it must not be negative", branch.line)
        forward, reverse = (min(mw, branch["rate_a"] or inf, limits.MW) for mw in self._extras.limits_mw(number))
        is_unlimited = forward == reverse == limits.MW
        self._add_line(
            "line", branch, reactance, None if is_unlimited else [forward], None if reverse == forward else [reverse]
        )

    def _add_dc_line(self, link: _Row) -> None:
        if self._is_in_service("DC line", link, "from", "to"):
            if any(link.further[4:6]):  # LOSS0 and LOSS1
                self._approximate("dropped a DC line's losses", link)
            if link["pmin"] > 0 or link["pmax"] < 0:
                self._approximate("dropped a DC line's least flow", link)
            forward, reverse = (max(mw, 0.0) for mw in (link["pmax"], -link["pmin"]))
            self._add_line("dc", link, None, [forward], None if reverse == forward else [reverse])

    def _add_generator(self, number: int, generator: _Row, cost: _Row) -> bool:
        """Adds a unit for each step of the generator's cost. Returns False if the generator is dropped."""
        if not self._is_in_service("generator", generator, "bus"):
            return False
        if generator["pmax"] <= 0:
            remark = "dropped a generator that cannot produce, such as a condenser or a dispatchable load"
            if generator["pmin"] < 0:
                self._approximate(remark, generator)
            else:
                self._note(remark, generator)
            return False
        if generator["pmin"]:
            self._approximate("dropped a minimum output, so that a unit can run from 0 to its capacity", generator)
        steps = self._cost_steps(cost, generator["pmax"])
        reserve = self._extras.reserve_offer(number)
        for step, (mw, price) in enumerate(steps, 1):
            name = f"gen{number}_{step}" if len(steps) > 1 else f"gen{number}"
            unit = Generator(name, generator.name("bus"), [mw], [price])
            if reserve:
                reserve_mw, reserve_price = reserve
                unit = replace(unit, up_offer=(min(reserve_mw / generator["pmax"], 1) * mw, reserve_price))
            self.network.generators.append(unit)
        return True

    def _cost_steps(self, cost: _Row, capacity: float) -> list[tuple[float, float]]:
        """Returns the MW and price of each unit that stands for the generator."""
        size = int(cost["count"]) * (2 if cost["model"] == _PIECEWISE else 1)
        terms = cost.further[:size]
        if cost["model"] not in (_PIECEWISE, _POLYNOMIAL) or len(terms) != size or not terms:
            raise Unreadable("a cost needs model 1 or 2, and as many terms as its NCOST says", cost.line)
        if not all(abs(term) < 1e15 for term in terms):
            raise Unreadable("a cost's terms must be numbers", cost.line)
        if cost["startup"] or cost["shutdown"] or (cost["model"] == _POLYNOMIAL and terms[-1]):
            self._approximate("dropped start-up, shut-down and no-load costs", cost)
        if cost["model"] == _PIECEWISE:
            return self._segments(cost, list(zip(terms[::2], terms[1::2], strict=True)), capacity)
        if any(terms[:-2]):
            self._approximate("replaced a polynomial cost by its mean marginal cost from 0 to capacity", cost)
        price = 0.0
        for term in terms[:-1]:  # (cost(capacity) − cost(0)) / capacity, by Horner's rule
            price = price * capacity + term
        return [(capacity, price)]

    def _segments(self, cost: _Row, points: list[tuple[float, float]], capacity: float) -> list[tuple[float, float]]:
        """Returns the MW and price of each segment of a piecewise cost, or one mean step if it is not convex."""
        if len(points) < 2 or any(left >= right for (left, _), (right, _) in pairwise(points)):
            raise Unreadable("a piecewise cost needs two or more points with rising MW", cost.line)
        slopes = [(dearer - cheaper) / (right - left) for (left, cheaper), (right, dearer) in pairwise(points)]
        edges = [0.0, *(min(max(mw, 0.0), capacity) for mw, _ in points[1:-1]), capacity]
        steps = [(high - low, slope) for (low, high), slope in zip(pairwise(edges), slopes, strict=True) if high > low]
        if any(later < earlier - 1e-9 for (_, earlier), (_, later) in pairwise(steps)):
            self._approximate("replaced a piecewise cost that is not convex by its mean marginal cost", cost)
            return [(capacity, sum(mw * price for mw, price in steps) / capacity)]
        if len(steps) > 1:
            self._note("made one unit of each segment of a piecewise cost", cost)
        return steps
