"""The analyses' results as DataFrames, charts and reports."""

from abc import ABC, abstractmethod
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from tieline.domain.errors import BadInputError
from tieline.flows.api.frames import amounts, period_index, shown
from tieline.settlement.analysis import sensitivity_report, what_if_report
from tieline.settlement.analysis.backtest_report import backtest_report
from tieline.settlement.analysis.case_tables import solved
from tieline.settlement.analysis.cash import ENTRIES
from tieline.settlement.analysis.compare_report import comparison_report
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.sweep_report import sweep_report
from tieline.settlement.inputs.problems import listed, quoted
from tieline.settlement.reporting.html_pages import write_report
from tieline.settlement.reporting.page import REPORT_SUFFIXES, Chart, Page
from tieline.settlement.reporting.plots import plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Analysis(ABC):
    """The base of `Comparison`, `WhatIf`, `Sensitivity`, `Sweep`, `Backtest` and `Study`."""

    def __init__(self, document: Json) -> None:
        self._document = document

    @property
    def document(self) -> Json:
        """What the command of the same name prints with `--json`."""
        return self._document

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the figures, such as a case that is unproven or was not solved."""
        return list(self._report().flags)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the report's first chart."""
        return self._plot(next(self._report().charts()), ax)

    def to_html(self, path: str | PathLike[str]) -> None:
        """Writes the report that the command's `--html` writes. The name must end in `.html`."""
        if Path(path).suffix.lower() not in REPORT_SUFFIXES:
            raise BadInputError(f"{path}: the report's name must end in .html.")
        write_report(self._report(), Path(path).expanduser())

    def __repr__(self) -> str:
        return f"<{self._report().title}>"

    def _repr_html_(self) -> str:
        report = self._report()
        return shown(f"{report.title}. {report.subtitle}", self._main_table(), report.flags)

    def _plot(self, chart: Chart, ax: "Axes | None") -> "Axes":
        report = self._report()
        return plot(chart, [f"{report.title}. {report.subtitle}", *report.flags], ax)

    @abstractmethod
    def _report(self) -> Page: ...

    @abstractmethod
    def _main_table(self) -> pd.DataFrame: ...


class Comparison(Analysis):
    """The result of `compare`. Each period's saving is split by itself, and the amounts are added."""

    @property
    def benefits(self) -> pd.DataFrame:
        """Each party's benefit, with a row for each mechanism."""
        allocations = self._document["sums_of_periods"]["allocations"]
        return amounts(list(allocations.values()), pd.Index(list(allocations), name="mechanism"))

    @property
    def paid(self) -> pd.Series:
        """What settlement gives each party on average. With neighbours, compare `no-transfer` with this."""
        return pd.Series(self._document["plan"]["paid"], name="paid").astype(float).rename_axis("party")

    @property
    def stability(self) -> pd.DataFrame:
        """By mechanism: the coalition that `would_leave` for all the periods, or None, and its `max_excess`."""
        sums = self._document["sums_of_periods"]
        stability = pd.DataFrame({key: sums[key] for key in ("would_leave", "max_excess")}, dtype=object)
        return stability.astype({"max_excess": float}).rename_axis("mechanism")

    @property
    def coalition_values(self) -> pd.DataFrame:
        """Periods by coalitions: what each would save by itself, v(C)."""
        periods = self._document["periods"]
        index = period_index((period["period_start"] for period in periods), self._document["timezone"])
        return amounts([period["coalition_values"] for period in periods], index, "coalition")

    def _report(self) -> Page:
        return comparison_report(self._document)

    def _main_table(self) -> pd.DataFrame:
        return pd.concat([self.benefits, self.stability], axis=1)


class Cases(Analysis):
    """The base of `WhatIf` and `Sensitivity`. An unsolved case has no row, and is named in `warnings`."""

    @property
    def costs(self) -> pd.DataFrame:
        """By case, the columns of a plan's `costs`, summed over the periods."""
        cases = solved(self._document)
        keys = {"existing": "expected_cost_existing", "coordinated": "expected_cost_coordinated", "saving": "saving"}
        keys |= {"from_penalties": "saving_from_penalties", "gap": "gap"}
        rows = [{name: case[key] for name, key in keys.items()} for case in cases]
        return amounts(rows, self._index, None).assign(proven=[not case["unproven_periods"] for case in cases])

    @property
    def benefits(self) -> pd.DataFrame:
        """Cases by parties: the expected benefit β under the mechanism in force. A party that has left has NaN."""
        return amounts([case["benefit"] for case in solved(self._document)], self._index)

    @property
    def paid(self) -> pd.DataFrame:
        """Cases by parties: what settlement gives on average. A party that has left has its gain as a neighbour."""
        return amounts([case["paid"] | case.get("outside", {}) for case in solved(self._document)], self._index)

    def plot_party(self, party: str, ax: "Axes | None" = None) -> "Axes":
        """Draws one party's benefit in each case; for a what-if, under each mechanism."""
        if party not in self._document["parties"]:
            raise BadInputError(
                f"There is no party {quoted(party)}. They are {listed(list(self._document['parties']), 40)}."
            )
        return self._plot(self._party_chart(party), ax)

    @property
    def _index(self) -> pd.Index:
        return pd.Index([case["name"] for case in solved(self._document)], name="case")

    def _main_table(self) -> pd.DataFrame:
        return pd.concat([self.costs[["saving"]], self.benefits], axis=1)

    @abstractmethod
    def _party_chart(self, party: str) -> Chart: ...


class WhatIf(Cases):
    """The result of `what_if`."""

    @property
    def by_mechanism(self) -> pd.DataFrame:
        """By mechanism and case, with a column for each party: `by_mechanism.loc["shapley"]` is cases by parties."""
        cases = solved(self._document)
        mechanisms = list(cases[0]["allocations"])
        index = pd.MultiIndex.from_product([mechanisms, self._index], names=["mechanism", "case"])
        return amounts([case["allocations"][mechanism] for mechanism in mechanisms for case in cases], index)

    def _report(self) -> Page:
        return what_if_report.what_if_report(self._document)

    def _party_chart(self, party: str) -> Chart:
        return what_if_report.party_chart(self._document, party)


class Sensitivity(Cases):
    """The result of `sensitivity`."""

    def _report(self) -> Page:
        return sensitivity_report.sensitivity_report(self._document)

    def _party_chart(self, party: str) -> Chart:
        return sensitivity_report.party_chart(self._document, party)


class Sweep(Analysis):
    """The result of `sweep`."""

    @property
    def costs(self) -> pd.DataFrame:
        """By `reserve_share`, for all periods: the `expected_cost` and its three parts. NaN if it cannot clear."""
        return pd.DataFrame(self._document["totals"]["points"]).set_index("reserve_share").astype(float)

    def _report(self) -> Page:
        return sweep_report(self._document)

    def _main_table(self) -> pd.DataFrame:
        return self.costs


class Backtest(Analysis):
    """The result of `backtest`."""

    @property
    def expected(self) -> pd.DataFrame:
        """Days by parties: what the plans expected settlement to pay."""
        return self._by_day("expected")

    @property
    def realised(self) -> pd.DataFrame:
        """Days by parties: the benefits that were settled."""
        return self._by_day("realised")

    @property
    def cash(self) -> pd.DataFrame:
        """By party: the realised `procurement`, `congestion_income`, `transfer` and `market_parties`, the `worst_month`
        and the `largest_payment`; and the `expected_transfer`, which is NaN with `quick`.
        """
        rows = []
        for own in self._document["areas"].values():
            row = {key: own[key] for key in (*ENTRIES, "worst_month", "largest_payment")}
            row["expected_transfer"] = own["expected_cash"]["transfer"] if own["expected_cash"] else None
            rows.append(row)
        return amounts(rows, pd.Index(list(self._document["areas"]), name="party"), None)

    def _by_day(self, key: str) -> pd.DataFrame:
        days = self._document["days"]
        return amounts([day[key] for day in days], pd.DatetimeIndex([day["day"] for day in days], name="day"))

    def _report(self) -> Page:
        return backtest_report(self._document)

    def _main_table(self) -> pd.DataFrame:
        return pd.DataFrame({"expected": self.expected.sum(), "realised": self.realised.sum()})
