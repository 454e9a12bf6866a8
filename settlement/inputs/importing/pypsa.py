"""A PyPSA network, from its CSV folder."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.importing.network import Branch, Generator, Network, usable_reactance
from tieline.settlement.inputs.importing.pypsa_files import PypsaFiles
from tieline.settlement.inputs.problems import ProblemLog, quoted
from tieline.settlement.inputs.reading.table import InputRow

_BASE_MVA = 100
_AREA_COLUMNS = ("area", "zone", "country")
_ELECTRIC = ("ac", "dc", "electricity", "low voltage")
_WEATHER_DRIVEN = re.compile(r"wind|solar|\bpv\b|\bror\b", re.IGNORECASE)
_DESCRIPTIVE = ("network.csv", "carriers.csv", "shapes.csv", "sub_networks.csv")

_Defaults = dict[str, str | float]  # the attributes to read, and PyPSA's value for one that is left out


def read_pypsa(folder: Path, area_column: str | None, report: ProblemLog) -> Network:
    if not (folder / "buses.csv").is_file():
        report.problem(str(folder), "has no buses.csv, so it is not a PyPSA CSV folder")
        report.raise_problems()
    files = PypsaFiles(folder, report)
    network = _Reader(files, area_column, report).network
    for file in files.unread():
        if file not in _DESCRIPTIVE:
            report.note(file, "dropped: the markets have nothing like it")
    report.raise_problems()
    return network


def _times(values: list[float], factor: float) -> list[float]:
    return [value * factor for value in values]


class _Reader:
    def __init__(self, files: PypsaFiles, area_column: str | None, report: ProblemLog) -> None:
        self._files, self._report = files, report
        self.network = Network(snapshots=files.snapshots)
        self._buses = self._read_buses(area_column)
        self._add_passive_branches("lines")
        self._add_passive_branches("transformers")
        self._add_links()
        self._add_generators()
        self._add_loads()

    def _note(self, kind: str, remark: str, row: InputRow) -> None:
        self._report.note(f"{kind}.csv", remark, [row["row"]])

    def _read_buses(self, area_column: str | None) -> dict[str, InputRow]:
        candidates = (area_column,) if area_column else _AREA_COLUMNS
        buses = self._files.components("buses", dict.fromkeys(candidates, "") | {"v_nom": 1.0, "carrier": "AC"})
        column = next((name for name in candidates if any(bus[name] for bus in buses)), None)
        if column:
            self._report.note("buses.csv", f"took the areas from the column {column}")
        elif area_column:
            self._report.problem("buses.csv", f"has no column {quoted(area_column)} with values in it")
        else:
            self._report.note("buses.csv", "assumed one area, A1; name a column with --area-column for more")
        for bus in buses:
            if bus["carrier"].lower() not in _ELECTRIC:
                self._note("buses", f"dropped a bus of the carrier {quoted(bus['carrier'])}", bus)
            elif bus["name"] in self.network.area_of:
                self._report.problem("buses.csv", f"bus {quoted(bus['name'])} comes twice", [bus["row"]])
            elif (column and not bus[column]) or not 1e-6 < bus["v_nom"] < 1e6:
                self._report.problem("buses.csv", f"a bus needs a v_nom above 0 and its {column}", [bus["row"]])
            else:
                self.network.area_of[bus["name"]] = bus[column] if column else "A1"
        self._report.raise_problems()
        return {bus["name"]: bus for bus in buses}

    def _in_service(self, kind: str, ends: tuple[str, ...], defaults: _Defaults) -> Iterator[InputRow]:
        for row in self._files.components(kind, dict.fromkeys(ends) | {"active": "True", **defaults}):
            buses = [row[end] for end in ends]
            if unknown := [bus for bus in buses if bus not in self._buses]:
                self._report.problem(f"{kind}.csv", f"bus {quoted(unknown[0])} is not in buses.csv", [row["row"]])
            elif row["active"].lower() in ("false", "0", "0.0"):
                self._note(kind, "dropped, as it is not active", row)
            elif any(bus not in self.network.area_of for bus in buses) or len(set(buses)) < len(buses):
                self._note(kind, "dropped, as it is at a dropped bus or joins a bus to itself", row)
            else:
                yield row

    def _rating(self, kind: str, row: InputRow, nominal: str) -> float:
        if row[f"{nominal}_extendable"].lower() not in ("true", "1", "1.0"):
            return float(row[nominal])
        attribute = f"{nominal}_opt" if row[f"{nominal}_opt"] >= 0 else nominal
        self._note(kind, f"fixed an extendable capacity at its {attribute}", row)
        return float(row[attribute])

    @staticmethod
    def _rating_defaults(nominal: str) -> _Defaults:
        return {nominal: 0.0, f"{nominal}_opt": -1.0, f"{nominal}_extendable": "False"}

    def _add_branch(self, kind: str, row: InputRow, reactance: float | None, capacity_mw: list[float]) -> None:
        taken = any(branch.name == row["name"] for branch in self.network.branches) if kind != "lines" else False
        name = f"{kind.removesuffix('s')} {row['name']}" if taken else row["name"]
        if not any(capacity_mw):
            self._note(kind, "kept a capacity of 0, which in PyPSA lets nothing flow", row)
        limit = None if min(capacity_mw) >= limits.MW / 10 else capacity_mw
        self.network.branches.append(Branch(name, row["bus0"], row["bus1"], reactance, limit))

    def _add_passive_branches(self, kind: str) -> None:
        defaults: _Defaults = {"x": 0.0, "r": 0.0, "s_max_pu": 1.0, "type": "", "tap_ratio": 1.0, "phase_shift": 0.0}
        varying = self._files.series(kind, "s_max_pu")
        for row in self._in_service(kind, ("bus0", "bus1"), self._rating_defaults("s_nom") | defaults):
            bus = self._buses[row["bus0"]]
            impedance = row["r"] if bus["carrier"] == "DC" else row["x"]  # a DC grid's flows divide by resistance
            if bus["carrier"] == "DC":
                self._note(kind, "took a DC line's resistance as its reactance", row)
            if row["type"] and not impedance:
                cause = "has a standard type and no impedance; call n.calculate_dependent_values() before exporting"
                self._report.problem(f"{kind}.csv", cause, [row["row"]])
            if row["phase_shift"]:
                self._note(kind, "dropped a phase shift", row)
            if kind == "lines":
                per_unit = impedance / bus["v_nom"] ** 2
            elif row["s_nom"] > 0:
                per_unit = impedance / row["s_nom"] * row["tap_ratio"]
            else:
                self._report.problem(f"{kind}.csv", "s_nom is 0, so the reactance has no base", [row["row"]])
                continue
            reactance = usable_reactance(per_unit * _BASE_MVA, f"{kind}.csv", row["row"], self._report)
            usable = varying.get(row["name"], [row["s_max_pu"]])
            self._add_branch(kind, row, reactance, _times(usable, self._rating(kind, row, "s_nom")))

    def _add_links(self) -> None:
        defaults: _Defaults = {"p_min_pu": 0.0, "p_max_pu": 1.0, "efficiency": 1.0, "marginal_cost": 0.0}
        one_way: dict[tuple[str, str], int] = {}  # where in the branches
        for row in self._in_service("links", ("bus0", "bus1"), self._rating_defaults("p_nom") | defaults):
            ways = _times(
                [pu for pu in (row["p_max_pu"], -row["p_min_pu"]) if pu > 0], self._rating("links", row, "p_nom")
            )
            if row["efficiency"] != 1 or row["marginal_cost"]:
                self._note("links", "dropped a link's losses and cost", row)
            if len(ways) == 1 and (at := one_way.pop((row["bus1"], row["bus0"]), None)) is not None:
                other = self.network.branches[at]
                self.network.branches[at] = replace(other, capacity_mw=[min(ways + (other.capacity_mw or []))])
                self._note("links", "merged with the link the other way, at the smaller capacity", row)
                continue
            if len(ways) == 1:
                one_way[row["bus0"], row["bus1"]] = len(self.network.branches)
            if row["p_max_pu"] != -row["p_min_pu"]:
                self._note("links", "gave a link the same capacity both ways: the smaller of those above 0", row)
            self._add_branch("links", row, None, [min(ways, default=0.0)])

    def _add_generators(self) -> None:
        kind = "generators"
        dropped: _Defaults = {
            "p_min_pu": 0.0,
            "marginal_cost_quadratic": 0.0,
            "ramp_limit_up": 0.0,
            "ramp_limit_down": 0.0,
        }
        defaults: _Defaults = {
            "p_max_pu": 1.0,
            "marginal_cost": 0.0,
            "sign": 1.0,
            "carrier": "",
            "committable": "False",
        }
        availability, prices = self._files.series(kind, "p_max_pu"), self._files.series(kind, "marginal_cost")
        for row in self._in_service(kind, ("bus",), self._rating_defaults("p_nom") | defaults | dropped):
            name, rating = row["name"], self._rating(kind, row, "p_nom")
            available = _times(availability.get(name, [row["p_max_pu"]]), rating * row["sign"])
            if row["sign"] <= 0 or max(available) <= 0:
                self._note(kind, "dropped a generator that cannot produce", row)
                continue
            available = [min(max(mw, 0.0), limits.MW) for mw in available]
            price = [
                (linear + row["marginal_cost_quadratic"] * rating) / row["sign"]
                for linear in prices.get(name, [row["marginal_cost"]])
            ]
            if row["marginal_cost_quadratic"]:
                self._note(kind, "replaced a quadratic cost by its mean marginal cost from 0 to capacity", row)
            if row["p_min_pu"] or row["ramp_limit_up"] or row["ramp_limit_down"] or row["committable"] == "True":
                self._note(kind, "dropped minimum output, ramp limits and unit commitment", row)
            installed = None
            if name in availability and (_WEATHER_DRIVEN.search(row["carrier"]) or not any(price)):
                installed = max(rating * row["sign"], *available)
                self._note(kind, "made a renewable plant, which offers at no cost, with p_max_pu as its forecast", row)
            self.network.generators.append(Generator(name, row["bus"], available, price, installed))

    def _add_loads(self) -> None:
        varying = self._files.series("loads", "p_set")
        count = max(map(len, varying.values()), default=1)
        for row in self._in_service("loads", ("bus",), {"p_set": 0.0, "sign": -1.0}):
            added = _times(varying.get(row["name"], [row["p_set"]] * count), -row["sign"])
            before = self.network.demand_mw.get(row["bus"], [0.0] * count)
            self.network.demand_mw[row["bus"]] = [sum(pair) for pair in zip(before, added, strict=True)]
