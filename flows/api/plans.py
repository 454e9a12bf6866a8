"""A day's plan as DataFrames."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from tieline.domain.markets.expectations import expect
from tieline.domain.markets.gains import Expectation, Gains
from tieline.domain.markets.results import REGIMES, Regime
from tieline.domain.money import format_cents, to_cents
from tieline.flows.api.arguments import running
from tieline.flows.api.frames import amounts, by_constraint, period_index, shown
from tieline.settlement.analysis.case_tables import case_flags, subtitle
from tieline.settlement.analysis.json_values import Json, money
from tieline.settlement.analysis.selection import Selection
from tieline.settlement.analysis.solved_cases import SolvedCase, gather
from tieline.settlement.base.formats import counted
from tieline.settlement.ledger.plan_records import PlannedPeriod, StoredPlan
from tieline.settlement.reporting.no_benefit_reasons import explain_no_benefit
from tieline.settlement.reporting.page import BarChart
from tieline.settlement.reporting.plots import plot
from tieline.settlement.runs.domain_rows import ram_taken
from tieline.settlement.runs.figures import market_of
from tieline.settlement.runs.json_documents import plan_document, planned_period_document
from tieline.settlement.runs.solving import solver_pool
from tieline.settlement.runs.summaries import plan_flags

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plan:
    """A day's reserve shares and expected benefits, from `study`, `plan`, `prove` or `stored_plan`."""

    def __init__(
        self,
        selection: Selection,
        planned: Sequence[PlannedPeriod],
        workers: int | None,
        stored: StoredPlan | None = None,
    ) -> None:
        self._inputs = selection.days[0]
        self._heading = selection.heading()
        self._planned = planned
        self._workers = workers
        self._stored = stored  # None for a draft plan
        self._index = period_index((period.start for period in selection.periods), self._heading["timezone"])

    @property
    def day(self) -> date:
        """The delivery day."""
        return self._inputs.day

    @property
    def benefits(self) -> pd.DataFrame:
        """Periods by parties: each party's expected benefit β. A row sums to that period's saving."""
        return amounts([period["benefit"] for period in self.document["periods"]], self._index)

    @property
    def allocations(self) -> pd.DataFrame:
        """By `period_start`, `from_area` and `to_area`: the `share` χ set aside for reserve, and its `mw`.

        With `products.csv`, the index has a fourth level, `product`.
        """
        rows = []
        for start, period in zip(self._index, self.document["periods"], strict=True):
            rows += [{"period_start": start, **allocation} for allocation in period["allocations"]]
        keys = ["period_start", "from_area", "to_area"]
        if self._inputs.market.named_products:
            keys.append("product")
        return pd.DataFrame(rows, columns=[*keys, "share", "mw"]).set_index(keys)

    @property
    def ram_taken(self) -> pd.DataFrame:
        """Periods by constraints: the MW of RAM that the shares take. It has no columns without a flow-based domain.

        A constraint that never gives up any is left out. A period with no plan is NaN.
        """
        return by_constraint([ram_taken(period.plan) for period in self._planned], self._index)

    @property
    def costs(self) -> pd.DataFrame:
        """By period: the `existing` and the `coordinated` expected cost, the `saving`, the `gap`, and `proven`.

        `from_penalties` is the part of the saving that is lost load, reserve shortage or last resort.
        """
        periods = self.document["periods"]
        costs = amounts([{key: each[f"expected_cost_{key}"] for key in REGIMES} for each in periods], self._index, None)
        return costs.assign(
            saving=(costs["existing"] - costs["coordinated"]).round(2),
            from_penalties=[to_cents(each.penalties) / 100 for each in self._gains],
            gap=[float(period["gap"]) for period in periods],
            proven=[period["proven"] for period in periods],
        )

    @property
    def prices(self) -> pd.DataFrame:
        """Periods by regime, market and place, so that `prices["coordinated", "day-ahead"]` is periods by buses.

        The regimes are `existing` and `coordinated`. `day-ahead` and `balancing` are per MWh by bus, and the latter is
        the mean over the scenarios. `reserve-up` and `reserve-down` are per MW and hour, by area. With
        `products.csv` each product has its own two, such as `reserve-up aFRR`.
        """
        prices = pd.DataFrame(list(map(_price_row, self._expectations)), index=self._index)
        prices.columns = pd.MultiIndex.from_tuples(prices.columns, names=["regime", "market", "place"])
        return prices.sort_index(axis=1)

    @property
    def gains(self) -> pd.DataFrame:
        """What each party can expect, summed over the periods.

        `benefit` is β. `paid` is what settlement gives it on average, which differs from β by its part of the
        neighbours' gain. `no_transfer` is what it gains from prices alone, and `transfer` is the rest of `paid`.
        """
        gains = pd.DataFrame({key: self._figures[key] for key in ("benefit", "paid", "no_transfer")}).astype(float)
        return gains.assign(transfer=(gains["paid"] - gains["no_transfer"]).round(2)).rename_axis("party")

    @property
    def no_benefit_because(self) -> dict[str, str]:
        """The reason, for each party whose benefit is zero in some period."""
        return explain_no_benefit(self._planned)

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the figures, such as unproven periods."""
        if self._stored:
            return plan_flags(self._stored)
        return case_flags(self._heading, [{"name": "this draft plan", **self._figures}])

    @property
    def document(self) -> Json:
        """What `tieline plan --json` prints. A draft plan has only `day`, `currency` and `periods`."""
        if self._stored:
            return plan_document(self._stored)
        market = market_of(self._inputs)
        periods = [planned_period_document(period, market) for period in self._planned]
        return {"day": self.day.isoformat(), "currency": self._inputs.settings.currency, "periods": periods}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws each party's expected gain, with and without transfers."""
        names = {"paid": "With Tieline's transfers", "no_transfer": "With no transfers"}
        series = {name: list(map(money, self._figures[key].values())) for key, name in names.items()}
        chart = BarChart(f"Who gains, {self._inputs.settings.currency}", list(self._figures["paid"]), series)
        return plot(chart, [subtitle(self._heading), *self.warnings], ax)

    def __repr__(self) -> str:
        return f"<{self._title}>"

    def _repr_html_(self) -> str:
        return shown(self._title, self.gains, [*self.no_benefit_because.values(), *self.warnings])

    @property
    def _title(self) -> str:
        kind = f"Plan, run {self._stored.run}," if self._stored else "Draft plan"
        saving = format_cents(sum(sum(each.benefit.values()) for each in self._planned))
        return (
            f"{kind} of {self.day}: a saving of {self._inputs.settings.currency} {money(saving)} in "
            f"{counted(len(self._planned), 'period')}, {sum(each.plan.proven for each in self._planned)} proven"
        )

    @cached_property
    def _expectations(self) -> list[dict[Regime, Expectation]]:
        """Each period's expected prices and surpluses by regime, which are none for a period with no plan.

        Every scenario is priced for this, so it is worked out only when it is first needed.
        """
        solved = [number for number, each in enumerate(self._planned) if not each.plan.failure]
        jobs = [(number, regime) for number in solved for regime in REGIMES]
        periods = [self._inputs.periods[number] for number, _ in jobs]
        schedules = [self._planned[number].plan.schedules[regime] for number, regime in jobs]
        with running(self._workers):
            found = gather("Prices", len(jobs), solver_pool(self._workers).map(expect, periods, schedules))
        expectations: list[dict[Regime, Expectation]] = [{} for _ in self._planned]
        for (number, regime), expectation in zip(jobs, found, strict=True):
            expectations[number][regime] = expectation
        return expectations

    @property
    def _gains(self) -> list[Gains]:
        return [
            Gains.between(each["existing"], each["coordinated"]) if each else Gains.none(period)
            for period, each in zip(self._inputs.periods, self._expectations, strict=True)
        ]

    @cached_property
    def _figures(self) -> Json:
        return SolvedCase(self._inputs.periods, self._planned, self._gains).figures()


def _price_row(expectations: dict[Regime, Expectation]) -> dict[tuple[Regime, str, str], float]:
    """Returns one period's prices by regime, market and place."""
    row = {}
    for regime, expectation in expectations.items():
        for market, by_place in _prices_by_market(expectation).items():
            for place, price in by_place.items():
                row[regime, market, place] = price
    return row


def _prices_by_market(expectation: Expectation) -> dict[str, dict[str, float]]:
    reserve = {
        f"reserve-{auction.direction} {auction.product}".strip(): price
        for auction, price in expectation.reserve_price.items()
    }
    return {"balancing": expectation.balancing_price, "day-ahead": expectation.day_ahead_price, **reserve}
