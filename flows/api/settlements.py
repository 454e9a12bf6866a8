"""Settled days as DataFrames."""

from collections import defaultdict
from datetime import date

import pandas as pd

from tieline.domain.markets.results import REGIMES
from tieline.flows.api.frames import amounts, period_index, shown
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger import plan_records, settlement_records
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.runs.domain_rows import BoundRow, bound_rows
from tieline.settlement.runs.json_documents import settlement_document
from tieline.settlement.runs.revisions import Revision
from tieline.settlement.runs.summaries import settlement_summary

_FIGURES = ("base_cost", "coordinated_cost", "benefit", "final_cost", "transfer")


class Settlement:
    """One revision of a settled day, from `settle` or `stored_settlement`. A positive transfer is received."""

    def __init__(self, revision: Revision, plan: plan_records.StoredPlan) -> None:
        self._revision = revision
        self._plan = plan
        self._index = period_index((period.period_start for period in revision.periods), plan.plan.market.timezone)

    @property
    def day(self) -> date:
        """The delivery day."""
        return self._revision.day

    @property
    def revision(self) -> int:
        """The revision's number, from 1."""
        return self._revision.settlement.revision

    @property
    def totals(self) -> pd.DataFrame:
        """By party, for the day: `base_cost`, `coordinated_cost`, `benefit`, `final_cost` and `transfer`."""
        totals = self.document["totals"]
        return pd.DataFrame({key: totals[key] for key in _FIGURES}).astype(float).rename_axis("party")

    @property
    def benefits(self) -> pd.DataFrame:
        """Periods by parties: each party's part of the realised gain."""
        return amounts([period["benefit"] for period in self.document["periods"]], self._index)

    @property
    def transfers(self) -> pd.DataFrame:
        """Periods by parties. Each row sums to zero."""
        return amounts([period["transfer"] for period in self.document["periods"]], self._index)

    @property
    def reserve_costs(self) -> pd.DataFrame:
        """By `area` and `product`, for the day: the cost of reserve in the `existing` and the `coordinated` markets.

        It has no rows without `products.csv`. A regime that `surplus.csv` gave is NaN.
        """
        cents: dict[tuple[str, str], dict[str, int]] = defaultdict(lambda: defaultdict(int))
        for period in self._revision.periods:
            for regime, areas in period.reserve_surplus.items():
                for area, products in areas.items():
                    for product, parts in products.items():
                        cents[area, product][regime] -= sum(parts.values())
        rows = [(*key, *(cents[key].get(regime) for regime in REGIMES)) for key in sorted(cents)]
        frame = pd.DataFrame(rows, columns=["area", "product", *REGIMES])
        return frame.set_index(["area", "product"]).astype(float) / 100

    @property
    def constraints(self) -> pd.DataFrame:
        """By `period_start`, `regime` and `constraint`: the rows of a flow-based domain that bound.

        Each has its `ram_mw`, the `taken_mw` that reserve took from it, and its shadow prices `day_ahead_price` and
        `balancing_price`.
        """
        rows = [
            (start, *row)
            for start, planned, settled in zip(self._index, self._plan.periods, self._revision.periods, strict=True)
            for row in bound_rows(planned.plan, settled)
        ]
        frame = pd.DataFrame(rows, columns=["period_start", *BoundRow._fields])
        return frame.set_index(["period_start", "regime", "constraint"]).astype(float).sort_index()

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the figures, such as a hold or a late plan."""
        return list(settlement_summary(self._revision).flags)

    @property
    def document(self) -> Json:
        """What `tieline settle --json` prints."""
        return settlement_document(self._revision)

    def __repr__(self) -> str:
        return f"<{settlement_summary(self._revision).title}>"

    def _repr_html_(self) -> str:
        summary = settlement_summary(self._revision)
        return shown(f"{summary.title}, in {self._revision.settlement.currency}", self.totals, summary.flags)


def settled_days(ledger: Ledger, first: date, last: date) -> pd.DataFrame:
    """Returns the frame of `Market.results`."""
    controls = Controls(ledger)
    rows = []
    for day in ledger.days():
        if first <= day <= last and (entry := ledger.latest(settlement_records.SettlementRecord, day)):
            ledger.proof(entry.position)  # fails unless the record is under a signed checkpoint
            settled = entry.record
            is_held = bool(controls.reasons_to_hold(day))
            state = (settled.currency, settled.revision, settled.late, is_held, settled.annulled)
            rows += [
                (day, party, *(getattr(settled.totals, key)[party] / 100 for key in _FIGURES), *state)
                for party in settled.totals.transfer
            ]
    frame = pd.DataFrame(rows, columns=["day", "party", *_FIGURES, "currency", "revision", "late", "held", "annulled"])
    return frame.assign(day=pd.to_datetime(frame["day"])).set_index(["day", "party"])
