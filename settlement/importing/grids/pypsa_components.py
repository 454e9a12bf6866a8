"""Gives a PyPSA network's components that are in service, and reports what the markets cannot model of them."""

from collections.abc import Iterator, Sequence

from tieline.settlement.importing.grids.approximations import Approximations
from tieline.settlement.importing.grids.pypsa_tables import LACKING, LACKING_KINDS, PypsaTables
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.table import InputRow

_ELECTRIC = ("ac", "dc", "electricity", "low voltage")
_TRUE, _FALSE = ("true", "1", "1.0"), ("false", "0", "0.0")


class Components:
    """A network's components and their values. A list of values has one for each snapshot, or one for all."""

    def __init__(self, tables: PypsaTables, approximations: Approximations, report: ProblemLog) -> None:
        self.tables = tables
        self._approximations = approximations
        self._report = report
        self.buses = {bus["name"]: bus for bus in tables.static["buses"]}
        self.electric = {name for name, bus in self.buses.items() if bus["carrier"].lower() in _ELECTRIC}
        for kind, rows in tables.static.items():
            names: set[str] = set()
            for row in rows:
                if row["name"] in names:
                    self.refuse(kind, f"{quoted(row['name'])} comes twice", row)
                names.add(row["name"])
            for (its_kind, attribute), values in tables.series.items():
                if its_kind != kind:
                    continue
                if unknown := sorted(map(quoted, values.keys() - names)):
                    report.note(tables.file(f"{kind}-{attribute}"), f"{listed(unknown)} is not among the {kind}")
        self._account_for_the_rest()

    def note(self, kind: str, remark: str, row: InputRow) -> None:
        self._report.note(self.tables.file(kind), remark, row["rows"])

    def refuse(self, kind: str, cause: str, row: InputRow) -> None:
        self._report.problem(
            self.tables.file(kind), cause if row["rows"] else f"{quoted(row['name'])}: {cause}", row["rows"]
        )

    def approximate(self, kind: str, remark: str, row: InputRow, is_usual: bool = True) -> None:
        make = self._approximations.usual if is_usual else self._approximations.unusual
        make(self.tables.file(kind), remark, row["rows"])

    def in_service(self, kind: str, *ends: str) -> Iterator[InputRow]:
        """Yields the active components of a kind whose `ends` are at electric buses. Reports the others."""
        for row in self.tables.static[kind]:
            buses = [row[end] for end in ends]
            if unknown := [bus for bus in buses if bus not in self.buses]:
                self.refuse(kind, f"bus {quoted(unknown[0])} is not in {self.tables.file('buses')}", row)
            elif row["active"].lower() in _FALSE or not any(self.activity(kind, row)):
                self.note(
                    kind, "dropped, as it is not active" if row["rows"] else "dropped those that are never active", row
                )
            elif not self.electric.issuperset(buses):
                remark = "dropped what is at a bus that is not electric"
                if self.electric & set(buses):
                    self.approximate(kind, remark, row)
                else:
                    self.note(kind, remark, row)
            elif len(set(buses)) < len(buses):
                self.note(kind, "dropped, as it joins a bus to itself", row)
            else:
                self._drop_what_is_lacking(kind, row)
                yield row

    def activity(self, kind: str, row: InputRow) -> list[bool]:
        """Returns whether the component is built and not yet retired, in each snapshot."""
        return self.tables.is_active.get((kind, row["name"]), [True])

    def while_active(self, kind: str, row: InputRow, values: list[float]) -> list[float]:
        """Returns the values, with 0 in the snapshots in which the component is not active."""
        return [value if is_active else 0.0 for value, is_active in in_parallel(values, self.activity(kind, row))]

    def values(self, kind: str, attribute: str, row: InputRow) -> list[float]:
        return self.tables.series.get((kind, attribute), {}).get(row["name"], [row[attribute]])

    def rating(self, kind: str, row: InputRow, nominal: str) -> float:
        """Returns a component's capacity. An extendable one is fixed at its optimised value, if it has one."""
        if row[f"{nominal}_extendable"].lower() not in _TRUE:
            return float(row[nominal])
        attribute = f"{nominal}_opt" if row[f"{nominal}_opt"] >= 0 else nominal
        self.approximate(kind, f"fixed an extendable capacity at its {attribute}", row)
        return float(row[attribute])

    def _drop_what_is_lacking(self, kind: str, row: InputRow) -> None:
        for attribute, lacking in LACKING.get(kind, {}).items():
            value = row[attribute]
            if lacking.neutral == "False":
                value = str(value.lower() in _TRUE)
            is_only_unset = attribute == "p_set" and value == 0  # older versions of PyPSA write 0 for unset
            if value != lacking.neutral and not is_only_unset:
                self.approximate(kind, f"dropped {lacking.what}", row, lacking.is_usual)

    def _account_for_the_rest(self) -> None:
        """Reports the kinds of component and the series that are not read."""
        tables = self.tables
        unused = []
        for kind in tables.other_kinds:
            if kind in LACKING_KINDS:
                make = self._approximations.usual if LACKING_KINDS[kind] else self._approximations.unusual
                make(tables.file(kind), f"dropped the {kind.replace('_', ' ')}, as the markets have nothing like them")
            else:
                unused.append(tables.file(kind))
        for kind, attribute in tables.other_series:
            file = tables.file(f"{kind}-{attribute}")
            if lacking := LACKING.get(kind, {}).get(attribute):
                self._approximations.usual(file, f"dropped {lacking.what}")
            else:
                unused.append(file)
        for file in unused:
            self._report.note(file, "was not used, as it does not bear on the dispatch of what was kept")


def in_parallel(*lists: Sequence[float]) -> Iterator[tuple[float, ...]]:
    """Zips lists of values by snapshot. A list with one value is repeated for all snapshots."""
    count = max(map(len, lists))
    return zip(*(list(values) * count if len(values) == 1 else values for values in lists), strict=True)
