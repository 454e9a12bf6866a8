"""A MATPOWER case of version 2. The file is a MATLAB program: its tables are read, and nothing is run."""

import re
from collections import Counter
from itertools import pairwise

from tieline.settlement.inputs.importing.network import Branch, Generator, Network, usable_reactance
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted
from tieline.settlement.inputs.reading.text import decode

_COLUMNS = {
    "bus": "bus type pd qd gs bs area",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin",
    "branch": "from to r x b rate_a rate_b rate_c tap shift status",
    "dcline": "from to status pf pt qf qt vf vt pmin pmax",
    "gencost": "model startup shutdown count",
}
_ISOLATED = 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|Inf|NaN)", re.ASCII | re.IGNORECASE)


class _Row:
    def __init__(self, table: str, line: int, values: list[float]) -> None:
        self._columns = _COLUMNS[table].split()
        if len(values) < len(self._columns):
            raise Unreadable(f"a row of mpc.{table} needs {len(self._columns)} columns or more", line)
        self.line, self._values, self.further = line, values, values[len(self._columns) :]

    def __getitem__(self, column: str) -> float:
        value = self._values[self._columns.index(column)]
        if not abs(value) < 1e15 and not (column == "rate_a" and value > 0):
            raise Unreadable(f"{column.upper()} is {value}; it must be a number", self.line)
        return value

    def name(self, column: str) -> str:
        return f"{self[column]:.15g}"


def read_matpower(file: str, data: bytes, report: ProblemLog) -> Network:
    try:
        case = _Case(file, _tables(decode(data, "latin-1")[0]), report)  # only comments have other letters
    except Unreadable as error:
        report.problem(file, error.cause, error.rows)
    report.raise_problems()
    return case.network


def _tables(text: str) -> dict[str, list[_Row]]:
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", lambda block: "\n" * block[0].count("\n"), text)
    text = re.sub(r"%.*", "", text)
    if changed := re.search(rf"mpc\.({'|'.join(_COLUMNS)})\s*\([^=\n]{{0,200}}=[^=]", text):
        cause = f"a statement changes mpc.{changed[1]}, and Tieline runs no code; load the case and use savecase first"
        raise Unreadable(cause, text.count("\n", 0, changed.start()) + 1)
    tables = {}
    for name in _COLUMNS:
        starts = list(re.finditer(rf"\bmpc\.{name}\s*=\s*\[", text))
        if len(starts) > 1:
            raise Unreadable(f"mpc.{name} is set twice", text.count("\n", 0, starts[1].start()) + 1)
        if starts:
            body, closed, after = text[starts[0].end() :].partition("]")
            first_line = text.count("\n", 0, starts[0].end()) + 1
            if not closed or not re.match(r"[ \t]*(;|\n|$)", after):
                raise Unreadable(f"mpc.{name} does not end in a plain ];", first_line)
            tables[name] = _rows(name, body, first_line)
        elif name == "gencost":
            raise Unreadable("has no mpc.gencost, so its generators have no prices")
        elif name != "dcline":
            raise Unreadable(f"has no mpc.{name}, so it is not a MATPOWER case of version 2")
    return tables


def _rows(table: str, body: str, first_line: int) -> list[_Row]:
    rows = []
    held = ""
    for line, text in enumerate(body.split("\n"), first_line):
        text, continued, _ = (held + text).partition("...")
        held = f"{text} " if continued else ""
        for cells in () if continued else (part.replace(",", " ").split() for part in text.split(";")):
            for cell in cells:
                if not _NUMBER.fullmatch(cell):
                    raise Unreadable(f"{quoted(cell)} in mpc.{table} is not a number", line)
            if cells:
                rows.append(_Row(table, line, list(map(float, cells))))
    usual = Counter(len(row.further) for row in rows).most_common(1)
    if table != "gencost" and (odd := [row.line for row in rows if len(row.further) != usual[0][0]]):
        raise Unreadable(f"has more or fewer columns than the other rows of mpc.{table}", *odd)
    return rows


class _Case:
    def __init__(self, file: str, tables: dict[str, list[_Row]], report: ProblemLog) -> None:
        self._file, self._report = file, report
        self.network = Network()
        self._buses: set[str] = set()
        self._names: Counter[str] = Counter()
        for bus in tables["bus"]:
            self._add_bus(bus)
        for branch in tables["branch"]:
            self._add_branch(branch)
        for link in tables.get("dcline", ()):
            self._add_dc_line(link)
        if len(tables["gencost"]) not in (len(tables["gen"]), 2 * len(tables["gen"])):  # twice with reactive costs
            raise Unreadable(f"mpc.gencost has {len(tables['gencost'])} rows for {len(tables['gen'])} generators")
        for number, (generator, cost) in enumerate(zip(tables["gen"], tables["gencost"], strict=False), 1):
            self._add_generator(f"gen{number}", generator, cost)
        report.note(file, "dropped resistance, reactive power, voltage and angle limits: the markets use DC power flow")

    def _note(self, remark: str, row: _Row) -> None:
        self._report.note(self._file, remark, [row.line])

    def _add_bus(self, bus: _Row) -> None:
        name = bus.name("bus")
        if name in self._buses:
            raise Unreadable(f"bus {name} is in mpc.bus twice", bus.line)
        self._buses.add(name)
        if bus["type"] == _ISOLATED:
            self._note("dropped a bus that is marked as isolated, with its demand", bus)
            return
        self.network.area_of[name] = f"A{bus.name('area')}"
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

    def _add_line(self, prefix: str, row: _Row, reactance: float | None, capacity_mw: list[float] | None) -> None:
        name = f"{prefix}{row.name('from')}_{row.name('to')}"
        self._names[name] += 1
        name += f"_{self._names[name]}" if self._names[name] > 1 else ""
        self.network.branches.append(Branch(name, row.name("from"), row.name("to"), reactance, capacity_mw))

    def _add_branch(self, branch: _Row) -> None:
        if not self._is_in_service("branch", branch, "from", "to"):
            return
        if branch["tap"] not in (0, 1):
            self._note("multiplied a transformer's reactance by its tap ratio", branch)
        if branch["shift"]:
            self._note("dropped a transformer's phase shift", branch)
        reactance = usable_reactance(branch["x"] * (branch["tap"] or 1), self._file, branch.line, self._report)
        if branch["rate_a"] < 0:
            raise Unreadable(f"RATE_A is {branch['rate_a']:g}; it must not be negative", branch.line)
        limited = 0 < branch["rate_a"] < float("inf")
        self._add_line("line", branch, reactance, [branch["rate_a"]] if limited else None)

    def _add_dc_line(self, link: _Row) -> None:
        if self._is_in_service("DC line", link, "from", "to"):
            ways = [mw for mw in (link["pmax"], -link["pmin"]) if mw > 0]
            self._note("made a DC line lossless and two-way, with the smaller of its limits", link)
            self._add_line("dc", link, None, [min(ways, default=0.0)])

    def _add_generator(self, name: str, generator: _Row, cost: _Row) -> None:
        if not self._is_in_service("generator", generator, "bus"):
            return
        if generator["pmax"] <= 0:
            self._note("dropped a generator that cannot produce, such as a condenser or a dispatchable load", generator)
            return
        if generator["pmin"]:
            self._note("dropped a minimum output: every unit can run from 0 to its capacity", generator)
        steps = self._cost_steps(cost, generator["pmax"])
        for number, (mw, price) in enumerate(steps, 1):
            unit = f"{name}_{number}" if len(steps) > 1 else name
            self.network.generators.append(Generator(unit, generator.name("bus"), [mw], [price]))

    def _cost_steps(self, cost: _Row, capacity: float) -> list[tuple[float, float]]:
        """The MW and price of each unit that stands for the generator."""
        size = int(cost["count"]) * (2 if cost["model"] == _PIECEWISE else 1)
        terms = cost.further[:size]
        if cost["model"] not in (_PIECEWISE, _POLYNOMIAL) or len(terms) != size or not terms:
            raise Unreadable("a cost needs model 1 or 2, and as many terms as its NCOST says", cost.line)
        if not all(abs(term) < 1e15 for term in terms):
            raise Unreadable("a cost's terms must be numbers", cost.line)
        if cost["startup"] or cost["shutdown"] or (cost["model"] == _POLYNOMIAL and terms[-1]):
            self._note("dropped start-up, shut-down and no-load costs", cost)
        if cost["model"] == _PIECEWISE:
            return self._segments(cost, list(zip(terms[::2], terms[1::2], strict=True)), capacity)
        if any(terms[:-2]):
            self._note("replaced a polynomial cost by its mean marginal cost from 0 to capacity", cost)
        price = 0.0
        for term in terms[:-1]:  # (cost(capacity) − cost(0)) / capacity, by Horner's rule
            price = price * capacity + term
        return [(capacity, price)]

    def _segments(self, cost: _Row, points: list[tuple[float, float]], capacity: float) -> list[tuple[float, float]]:
        if len(points) < 2 or any(left >= right for (left, _), (right, _) in pairwise(points)):
            raise Unreadable("a piecewise cost needs two or more points with rising MW", cost.line)
        slopes = [(dearer - cheaper) / (right - left) for (left, cheaper), (right, dearer) in pairwise(points)]
        edges = [0.0, *(min(max(mw, 0.0), capacity) for mw, _ in points[1:-1]), capacity]
        steps = [(high - low, slope) for (low, high), slope in zip(pairwise(edges), slopes, strict=True) if high > low]
        if any(later < earlier - 1e-9 for (_, earlier), (_, later) in pairwise(steps)):
            self._note("replaced a piecewise cost that is not convex by its mean marginal cost", cost)
            return [(capacity, sum(mw * price for mw, price in steps) / capacity)]
        if len(steps) > 1:
            self._note("made one unit of each segment of a piecewise cost", cost)
        return steps
