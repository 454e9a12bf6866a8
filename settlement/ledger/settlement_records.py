"""The records of a settled day. Every `int` amount is in cents."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from pydantic import AwareDatetime, Field

from tieline.domain.markets.results import Outcome, Regime, Schedule
from tieline.settlement.inputs.folder import cleared_tables
from tieline.settlement.ledger.records import (
    Cents,
    Checked,
    Record,
    RecordWithFiles,
    SettlementWarning,
    Source,
    Surplus,
)


def summed_surplus(surpluses: Sequence[dict[str, dict[str, int]]]) -> dict[str, dict[str, int]]:
    """Each is by market or product, and then by part."""
    return {
        name: {part: sum(each[name][part] for each in surpluses) for part in parts}
        for name, parts in (surpluses[0].items() if surpluses else ())
    }


class Amounts(Checked):
    """Rule (10) for a period, or the sum over a day. A positive transfer is received."""

    cost_existing: int
    cost_coordinated: int
    base_cost: Cents
    coordinated_cost: Cents
    benefit: Cents
    final_cost: Cents
    transfer: Cents
    neighbours: dict[str, dict[str, int]]  # by area: its `base_cost` and `coordinated_cost`
    gain_by_cause: dict[str, int] | None  # none where a regime is reported, and in a revision of format 1

    @property
    def gain(self) -> int:
        return self.cost_existing - self.cost_coordinated

    @property
    def gain_in_all_areas(self) -> int:
        return self.gain + sum(each["base_cost"] - each["coordinated_cost"] for each in self.neighbours.values())


class SettledPeriod(Record):
    kind = "settled-period"
    period_start: AwareDatetime
    planned: bool  # a period that could not be planned settles nothing
    surplus: dict[Regime, Surplus]
    schedules: dict[Regime, Schedule]  # only where the auctions were cleared again, on cleared/
    cleared_capacities_mw: dict[str, tuple[float, float]]  # there, each border's capacity in its two directions
    outcomes: dict[Regime, Outcome]  # only for a regime that was cleared on the actual output
    amounts: Amounts
    # The reserve market's surplus by area, product and part; where the products are named, for a regime in `outcomes`.
    reserve_surplus: dict[Regime, Surplus] = Field(default_factory=dict)

    def surplus_of(self, regime: Regime, areas: Sequence[str]) -> dict[str, dict[str, int]]:
        """Summed over these areas, by market and part."""
        return summed_surplus([self.surplus[regime][area] for area in areas])

    @property
    def last_resort_mw(self) -> float:
        """In all areas, in the regime that needed more."""
        return max((sum(map(abs, each.last_resort_mw.values())) for each in self.outcomes.values()), default=0)


class SettlementRecord(RecordWithFiles):
    """Follows its periods. `files` are the day's delivery files."""

    kind = "settlement"
    revision: int  # from 1
    reason: str | None
    plan_run: int
    late: bool  # as its plan
    currency: str
    settled_at: AwareDatetime
    sources: dict[Regime, Source]
    period_count: int
    totals: Amounts
    transfer_change: Cents  # against the revision before; the whole transfer in the first
    warnings: tuple[SettlementWarning, ...] | None  # none in format 1, which did not look for any
    salt: str = ""  # its hash is part of each party's proof; none where a statement proves this record itself

    @property
    def annulled(self) -> bool:
        """Every amount is zero, and no delivery file was read."""
        return "annulled" in self.sources.values()

    @property
    def has_evidence(self) -> bool:
        """An annulment needs none, and format 1 had none."""
        return self.warnings is not None and not self.annulled

    @property
    def cleared_tables(self) -> list[str]:
        return cleared_tables(self.files)

    @property
    def is_on_real_allocations(self) -> bool:
        """Whether the coordinated auctions cleared at the MW of cleared/allocations.csv."""
        return "allocations" in self.cleared_tables and self.sources["coordinated"] == "cleared"

    @property
    def measures_forecast_error(self) -> bool:
        return list(self.sources.values()).count("surplus") == 1 and "demand" not in self.cleared_tables


class PartyTotals(Record):
    """Follows a settlement, and has what one party may see of it. That party's statement proves this record."""

    kind = "party-totals"
    revision: int
    party: str
    currency: str
    late: bool
    annulled: bool
    period_count: int
    amounts: dict[str, int]  # by name
    gain_by_cause: dict[str, int] | None
    neighbours: dict[str, dict[str, int]]
    warnings: tuple[SettlementWarning, ...]
    salt: str  # its hash is part of the other parties' proofs

    @property
    def has_evidence(self) -> bool:
        return not self.annulled

    @classmethod
    def of(cls, settlement: SettlementRecord, party: str, salt: str = "") -> "PartyTotals":
        totals = settlement.totals
        own = ("base_cost", "benefit", "final_cost", "coordinated_cost", "transfer")
        change = settlement.transfer_change[party]
        return cls(
            revision=settlement.revision,
            party=party,
            currency=settlement.currency,
            late=settlement.late,
            annulled=settlement.annulled,
            period_count=settlement.period_count,
            amounts={
                **{name: getattr(totals, name)[party] for name in own},
                "gain": totals.gain,
                "transfer_before": totals.transfer[party] - change,
                "transfer_change": change,
            },
            gain_by_cause=totals.gain_by_cause,
            neighbours=totals.neighbours,
            warnings=tuple(
                each if each.party == party else each.model_copy(update={"detail": None})
                for each in settlement.warnings or ()
            ),
            salt=salt,
        )


class Evidence(RecordWithFiles):
    """Follows a settlement. `files` has, for each party, what that party needs to check its own amount."""

    kind = "evidence"
    revision: int


class IssuedStatement(RecordWithFiles):
    """One party's signed documents for one revision of a day."""

    kind = "statement"
    revision: int
    area: str  # the party


@dataclass(frozen=True)
class StoredSettlement:
    """The records of one run that settled a day."""

    day: date
    run: int
    position: int  # of `settlement` in the log
    settlement: SettlementRecord
    periods: tuple[SettledPeriod, ...]  # in the plan's order

    @property
    def period_positions(self) -> range:
        return range(self.position - len(self.periods), self.position)
