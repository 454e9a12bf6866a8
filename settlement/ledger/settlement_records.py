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
    """Adds surpluses up, key by key. Each is keyed by market or product, and then by part."""
    if not surpluses:
        return {}
    return {
        name: {part: sum(each[name][part] for each in surpluses) for part in parts}
        for name, parts in surpluses[0].items()
    }


class Amounts(Checked):
    """The costs, benefits and transfers that rule (10) gives for a period, or their sums over a day.

    The two total costs are the parties' own, without the neighbours'. A positive transfer is received.
    """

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
    """One period of a revision: each regime's surpluses, what they rest on, and the amounts that follow."""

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
        """Returns the surplus of these areas together, by market and part."""
        return summed_surplus([self.surplus[regime][area] for area in areas])

    @property
    def last_resort_mw(self) -> float:
        """The MW of last resort in all areas together, in the regime that needed more."""
        return max((sum(map(abs, each.last_resort_mw.values())) for each in self.outcomes.values()), default=0)


class SettlementRecord(RecordWithFiles):
    """One revision of a day's settlement: its totals, its warnings and what it was made from.

    It is stored after its periods. `files` are the day's delivery files.
    """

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
    # This record's hash is in each party's inclusion path. The salt is empty where statements carry the record itself.
    salt: str = ""

    @property
    def annulled(self) -> bool:
        """Whether this revision annuls the day. Every amount is then zero, and no delivery file was read."""
        return "annulled" in self.sources.values()

    @property
    def has_evidence(self) -> bool:
        """Whether an `Evidence` record goes with this revision: always, but for an annulment and in format 1."""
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
        """Whether the gain also holds the error of the planned demand.

        It does where one regime is reported, and the other is modelled without the demand that the auctions really saw.
        """
        return list(self.sources.values()).count("surplus") == 1 and "demand" not in self.cleared_tables


class PartyTotals(Record):
    """What one party may see of a revision's totals.

    It is stored after the settlement. The party's statement carries this record with its inclusion path.
    """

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
    salt: str  # this record's hash is in the other parties' inclusion paths, and must not give the amounts away

    @property
    def has_evidence(self) -> bool:
        return not self.annulled

    @classmethod
    def of(cls, settlement: SettlementRecord, party: str, salt: str = "") -> "PartyTotals":
        """Takes a party's part of a revision. A warning keeps its detail only if it is about that party."""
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
    """The files with which the parties check their own amounts in a revision, one for each party."""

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
