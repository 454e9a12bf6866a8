"""Reads a MATPOWER case's fields beyond its tables. Reserves and interface limits are used; the rest is reported."""

from collections.abc import Mapping
from math import inf, isnan

from tieline.settlement.importing.grids.approximations import Approximations
from tieline.settlement.importing.grids.matpower_files import TABLES, Field
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed

_CONSTRAINTS = {"A", "l", "u", "N", "Cw", "H", "fparm", "dclinecost", "softlims", "user_constraints", "userfcn"}
_NEEDLESS = ("version", "baseMVA")  # flows depend only on the reactances' ratios


class Extras:
    """A case's reserve data and interface limits. Generators and branches go by their rows' numbers, from 1."""

    def __init__(
        self,
        file: str,
        fields: Mapping[str, Field],
        generators: int,
        approximations: Approximations,
        report: ProblemLog,
    ) -> None:
        self._file = file
        self._fields = fields
        self._approximations = approximations
        self._report = report
        self._offers: dict[int, tuple[float, float]] = {}
        self._zones: list[tuple[set[int], float]] = []
        self._limits: dict[int, tuple[float, float]] = {}
        if self._has("reserves", "zones", "req", "cost"):
            self._read_reserves(generators)
        if self._has("if", "map", "lims"):
            self._read_interfaces()
        unused = []
        for name, field in fields.items():
            if name.partition(".")[0] in _CONSTRAINTS and field.rows != []:
                self._drop(name, f"dropped mpc.{name}, a further constraint or cost")
            elif name.partition(".")[0] not in (*TABLES, *_NEEDLESS, "reserves", "if"):
                unused.append(f"mpc.{name}")
        if unused:
            report.note(file, f"did not use {listed(unused)}")

    def reserve_offer(self, generator: int) -> tuple[float, float] | None:
        """Returns a generator's upward MW and price, or None if the case has no reserve data."""
        return self._offers.get(generator, (0.0, 0.0)) if self._zones else None

    def limits_mw(self, branch: int) -> tuple[float, float]:
        """Returns the forward and reverse limits that interfaces put on a branch."""
        return self._limits.get(branch, (inf, inf))

    def requirements(self, area_of: Mapping[int, str]) -> dict[str, float]:
        """Returns the upward requirement of each area. `area_of` has the generators that were kept.

        A reserve zone counts only if its generators are exactly those of one area that offer reserve.
        """
        found: dict[str, float] = {}
        for number, (members, mw) in enumerate(self._zones, 1):
            members = members & area_of.keys()
            area = area_of[min(members)] if members else None
            if area and members == {each for each in self._offers if area_of.get(each) == area}:
                found[area] = max(mw, found.get(area, 0.0))
            elif mw:
                self._drop("reserves.req", f"dropped the {mw:g} MW of reserve zone {number}, which is not one area")
        return found

    def _drop(self, name: str, remark: str) -> None:
        self._approximations.unusual(self._file, remark, filter(None, [self._fields[name].line]))

    def _has(self, group: str, *needed: str) -> bool:
        """Whether a group of fields has all the `needed` ones as plain matrices. Any other group is dropped."""
        own = {name: field for name, field in self._fields.items() if name.partition(".")[0] == group}
        odd = [
            name for name, field in own.items() if field.rows is None and name.partition(".")[2] in (*needed, "qty", "")
        ]
        if own and (odd or not all(f"{group}.{name}" in own for name in needed)):
            self._drop(
                (odd or list(own))[0], f"dropped mpc.{group}, as its {', '.join(needed)} are not all plain matrices"
            )
            return False
        return bool(own)

    def _read_reserves(self, generators: int) -> None:
        zones, need, prices = (self._fields[f"reserves.{name}"] for name in ("zones", "req", "cost"))
        rows = [zones.values] if len(need.values) == 1 else [row for _, row in zones.rows or ()]
        members = [{number for number, is_in in enumerate(row, 1) if is_in} for row in rows]
        # Prices and quantities are for all generators, or only for those in a zone.
        offering = sorted(set().union(*members))
        numbers = list(range(1, generators + 1)) if len(prices.values) == generators else offering
        quantities = self._fields["reserves.qty"].values if "reserves.qty" in self._fields else [inf] * len(numbers)
        zones_fit = len(rows) == len(need.values) and all(len(row) == generators for row in rows)
        offers_fit = len(numbers) == len(prices.values) == len(quantities)
        figures = (*need.values, *prices.values, *quantities)
        if not (zones_fit and offers_fit and all(each >= 0 for each in figures)):
            cause = "the sizes of mpc.reserves do not fit its zones and the generators, or a figure in it is negative"
            raise Unreadable(cause, *filter(None, [zones.line]))
        offers = dict(zip(numbers, zip(quantities, prices.values, strict=True), strict=True))
        self._offers = {number: offers[number] for number in offering}
        self._zones = list(zip(members, need.values, strict=True))

    def _read_interfaces(self) -> None:
        members = [row for _, row in self._fields["if.map"].rows or ()]
        for line, row in self._fields["if.lims"].rows or ():
            if len(row) != 3 or any(len(member) != 2 for member in members) or any(map(isnan, row)):
                raise Unreadable("mpc.if.map needs two columns of numbers, and mpc.if.lims three", line)
            interface, least, most = row
            branches = [branch for its_interface, branch in members if its_interface == interface]
            if len(branches) == 1 and least <= 0 <= most and branches[0].is_integer():
                forward, reverse = (most, -least) if branches[0] > 0 else (-least, most)
                number = abs(int(branches[0]))
                before = self.limits_mw(number)
                self._limits[number] = min(forward, before[0]), min(reverse, before[1])
                self._report.note(self._file, "made an interface's limits those of its one branch", [line])
            else:
                self._drop("if.lims", f"dropped the limits of interface {interface:g}, which are not those of one line")
