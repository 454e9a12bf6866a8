"""A study's results as DataFrames."""

from typing import TYPE_CHECKING

import pandas as pd

from tieline.flows.api.analysis_results import Analysis
from tieline.flows.api.frames import amounts
from tieline.settlement.analysis.cash import ENTRIES
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.study.first_page import running_total
from tieline.settlement.analysis.study.report import study_report
from tieline.settlement.reporting.page import Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOTALS = (
    *("benefit", "paid", *ENTRIES, "own_books", "penalties_avoided", "market_based", "against_market_based"),
    *("own_books_against_market_based", "worst_month_against_market_based"),
    *("worst_day", "worst_month", "largest_payment"),
)


class Study(Analysis):
    """The result of `study_range`. With a sample, only `estimates` covers all days."""

    @property
    def designs(self) -> pd.DataFrame:
        """Days by designs: the expected system cost."""
        days = self._document["days"]
        return amounts([day["designs"] for day in days], self._index("day"), "design")

    @property
    def totals(self) -> pd.DataFrame:
        """By party: the amounts of [the JSON's `totals`](study.md#json)."""
        totals = self._document["totals"]
        rows = [{key: own[key] for key in _TOTALS} for own in totals.values()]
        return amounts(rows, pd.Index(list(totals), name="party"), None)

    @property
    def days(self) -> pd.DataFrame:
        """By `day` and `party`: the expected amounts, and the `outcome_benefit` and `outcome_transfer`."""
        return self._by_party(self._document["days"], self._index("day"))

    @property
    def months(self) -> pd.DataFrame:
        """The amounts of `days`, by `month` and `party`."""
        return self._by_party(self._document["months"], self._index("month").to_period("M"))

    @property
    def estimates(self) -> pd.DataFrame:
        """By `figure` and what it is `of`: the `total` for all days, and its `standard_error`. Only for a sample."""
        rows: dict[tuple[str, str], Json] = {}
        if sample := self._document["sample"]:
            for figure in ("designs", "saving", "saving_from_penalties"):
                rows |= {(figure, of): estimate for of, estimate in sample[figure].items()}
            for party, own in sample["totals"].items():
                rows |= {(figure, party): estimate for figure, estimate in own.items()}
        index = pd.MultiIndex.from_tuples(list(rows), names=["figure", "of"])
        return pd.DataFrame(list(rows.values()), index, ["total", "standard_error"]).astype(float).sort_index()

    def plot_running_total(self, ax: "Axes | None" = None) -> "Axes":
        """Draws each party's running total of expected gain over market-based allocation."""
        return self._plot(running_total(self._document, "against_market_based"), ax)

    def _index(self, span: str) -> pd.DatetimeIndex:
        return pd.DatetimeIndex([each[span] for each in self._document[f"{span}s"]], name=span)

    def _by_party(self, spans: list[Json], index: pd.Index) -> pd.DataFrame:
        both = pd.MultiIndex.from_product([index, list(self._document["totals"])], names=[index.name, "party"])
        return amounts([own for span in spans for own in span["totals"].values()], both, None)

    def _report(self) -> Page:
        return study_report(self._document)

    def _main_table(self) -> pd.DataFrame:
        return self.totals
