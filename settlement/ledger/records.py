"""The ledger's records as the rest of Tieline sees them, whichever format they are stored in (see `stored/`).

Reports and statements read these, `decisions.py` and `billing_records.py`, and nothing else.
Every `int` amount is in cents. A mapping that comes back from the ledger has its keys in sorted order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, ClassVar, Literal, get_args

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StringConstraints

from tieline.domain.markets.penalties import penalty_prices
from tieline.domain.markets.results import Outcome, Regime, Schedule
from tieline.domain.model.products import ONE_PRODUCT, Product, shortage_prices
from tieline.domain.model.rules import Rules
from tieline.domain.money import to_cents
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.inputs.folder import cleared_tables
from tieline.settlement.inputs.versions import Versions

# Which rules say who may decide, and what may be billed. The audit holds each run to those of its own version.
CONTROLS_VERSION = 2

Cents = dict[str, int]  # by party
Surplus = dict[str, dict[str, dict[str, int]]]  # by area, market and part
Source = Literal["surplus", "actuals", "cleared", "annulled"]
InputWarningKind = Literal["forecast-error", "counterfactual-offer", "repeated-delivery", "unusual-input"]
WarningKind = Literal[
    "implausible-surplus", "outside-scenarios", "penalty-gain", "unproven", "before-delivery", InputWarningKind
]
Files = dict[str, Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]]  # path in the folder to SHA-256
Month = Annotated[str, StringConstraints(pattern=r"^[0-9]{4}-[0-9]{2}$")]


def summed_surplus(surpluses: Sequence[dict[str, dict[str, int]]]) -> dict[str, dict[str, int]]:
    """Each is by market or product, and then by part."""
    return {
        name: {part: sum(each[name][part] for each in surpluses) for part in parts}
        for name, parts in (surpluses[0].items() if surpluses else ())
    }


class Checked(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, revalidate_instances="always", defer_build=True
    )


class Record(Checked):
    """One leaf of the log."""

    kind: ClassVar[str]


class RecordWithFiles(Record):
    """A record that vouches for files, whose bytes the ledger keeps too."""

    files: Files


class Run(Record):
    """Opens every run: who ran what, and with which software."""

    kind = "run"
    command: str
    user: str
    host: str
    started_at: AwareDatetime
    stored_at: AwareDatetime | None  # the ledger's time: the clock's, or the last run's if later; none in format 1
    software: dict[str, str]  # version by package
    controls_version: int = 1  # see `CONTROLS_VERSION`


class Key(Record):
    """The key that signs checkpoints from this run on."""

    kind = "key"
    verifier_key: str
    endorsed: bool  # the key before it signs this run's checkpoint too; false for the first, and after a loss


class Failure(Record):
    """A run that stored no result."""

    kind = "failure"
    outcome: Literal["bad-input", "refused", "failed"]
    message: str


class Party(Checked):
    name: str
    eic: str | None
    operator: str | None


class Area(Party):
    party: str | None  # none for a neighbour


class MarketTerms(Checked):
    """The settings and parties that a day was planned under."""

    name: str
    currency: str
    timezone: str
    period_minutes: int
    congestion_rent: Literal["shadow-price", "price-difference"]
    value_of_lost_load: float
    last_resort_price: float
    allocation: Literal["symmetric", "directional"]
    open_borders: tuple[str, ...]
    reserve_shortage_price: float | None
    parties: dict[str, Party]
    areas: dict[str, Area]
    products: tuple[Product, ...] = ()  # none without products.csv
    flow_based_lines: tuple[str, ...] = ()
    lines_with_hubs: tuple[str, ...] = ()
    max_ram_share: float | None = None

    @property
    def has_domain(self) -> bool:
        """Whether a flow-based domain limits any line."""
        return bool(self.flow_based_lines or self.lines_with_hubs)

    @property
    def product_names(self) -> list[str]:
        """In their order. A market that names none has one all the same."""
        return [product.name for product in self.products or ONE_PRODUCT]

    @property
    def shortage_prices(self) -> dict[str, float]:
        return shortage_prices(self.products or ONE_PRODUCT, self.reserve_shortage_price)

    @property
    def penalty_prices(self) -> dict[str, float]:
        return penalty_prices(self)

    def areas_of(self, party: str) -> list[str]:
        return [name for name, area in self.areas.items() if area.party == party]

    @property
    def noun(self) -> str:
        """What to call a party. Where each area is one, it is simply an area."""
        return "area" if all(area.party == name for name, area in self.areas.items()) else "party"


class SettlementWarning(Checked):
    kind: WarningKind
    text: str  # for every party to read
    at_stake: int | None
    period: int | None  # the number, from 0, of the period that has most to do with it
    party: str | None = None  # whose input it is about
    detail: str | None = None  # that input's names and values, which no other party may see

    @property
    def is_about_inputs(self) -> bool:
        """Release 0.2.0 had none of these."""
        return self.kind in get_args(InputWarningKind)

    @property
    def full_text(self) -> str:
        return f"{self.text} {self.detail}" if self.detail else self.text


class PlannedPeriod(Record):
    """One period of a plan: the solver's result, and its figures in cents."""

    kind = "planned-period"
    plan: PeriodPlan
    expected_cost_existing: int
    expected_cost_coordinated: int
    benefit: Cents  # sums to the difference of the two costs
    benefit_share: dict[str, float]  # β/v(all), by party
    share_basis: Literal["period", "day", "equal"]  # the last two are fallbacks for a period with no saving

    @property
    def expected_gain_of_members(self) -> int:
        """What settlement is expected to share out."""
        return self.expected_cost_existing - self.expected_cost_coordinated - to_cents(self.plan.neighbours_gain)


class Plan(RecordWithFiles):
    """Follows its periods. `files` are the market's files and the day's plan files.

    A proof is a plan too. It has new benefits, and all else of the plan that it `proves`, its times included.
    """

    kind = "plan"
    versions: Versions
    market: MarketTerms
    rules: Rules
    gate: AwareDatetime
    fixed_at: AwareDatetime
    late: bool  # fixed at or after the gate
    supersedes: int | None  # the run of the plan that this one replaces
    proves: int | None  # the run that fixed the shares and schedules, if this one did not
    proved_at: AwareDatetime | None
    period_count: int
    unproven_count: int
    kept_existing_count: int
    failed_count: int  # periods that could not be planned, which the two counts above leave out
    awaiting_proof_count: int  # those of the unproven periods whose benefits may still change
    expected_benefit: Cents  # summed over the periods
    warnings: tuple[SettlementWarning, ...] = ()  # about its inputs; they hold no day

    @property
    def frozen_part(self) -> dict[str, object]:
        """What a proof keeps."""
        kept = ("files", "versions", "market", "rules", "gate", "fixed_at", "late", "period_count")
        return self.model_dump(include={*kept, "kept_existing_count", "failed_count"})


class Timestamp(Record):
    """Follows a plan where an RFC 3161 authority is set: its token for the checkpoint that ends with the plan."""

    kind = "timestamp"
    authority: str  # its address
    checkpoint: str
    token: str | None  # DER in base64; none if the authority failed, and `error` then says how
    time: AwareDatetime | None
    error: str | None


class NoPlan(Record):
    """No plan was possible by the gate, so the existing market stays."""

    kind = "no-plan"
    reason: str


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


class Settlement(RecordWithFiles):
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
    def of(cls, settlement: Settlement, party: str, salt: str = "") -> "PartyTotals":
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


class Statement(RecordWithFiles):
    """One party's signed documents for one revision of a day."""

    kind = "statement"
    revision: int
    area: str  # the party


@dataclass(frozen=True)
class StoredPlan:
    """The records of one run that planned a day."""

    day: date
    run: int
    position: int  # of `plan` in the log
    plan: Plan
    periods: tuple[PlannedPeriod, ...]  # in time order
    timestamp: Timestamp | None

    @property
    def period_positions(self) -> range:
        return range(self.position - len(self.periods), self.position)

    @property
    def fixing_run(self) -> int:
        """The run that fixed the shares and the schedules."""
        return self.plan.proves or self.run

    @property
    def time_source(self) -> str:
        """Whose word the plan's time rests on, for reports to print."""
        if self.timestamp and self.timestamp.time:
            return f"timestamped by {self.timestamp.authority}"
        return "by the operator's own clock"


@dataclass(frozen=True)
class StoredSettlement:
    """The records of one run that settled a day."""

    day: date
    run: int
    position: int  # of `settlement` in the log
    settlement: Settlement
    periods: tuple[SettledPeriod, ...]  # in the plan's order

    @property
    def period_positions(self) -> range:
        return range(self.position - len(self.periods), self.position)
