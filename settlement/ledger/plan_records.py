"""The records of a planned day. Every `int` amount is in cents."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from pydantic import AwareDatetime

from tieline.domain.markets.penalties import penalty_prices
from tieline.domain.model.products import ONE_PRODUCT, ReserveProduct, shortage_prices
from tieline.domain.model.rules import PlanningRules
from tieline.domain.money import to_cents
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.inputs.versions import Versions
from tieline.settlement.ledger.records import (
    Cents,
    Checked,
    Record,
    RecordWithFiles,
    SettlementWarning,
)


class RecordedParty(Checked):
    """A party's name, code and operator, as they were when the day was planned."""

    name: str
    eic: str | None
    operator: str | None


class Area(RecordedParty):
    """An area's name, code and operator, and the party that it belongs to."""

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
    parties: dict[str, RecordedParty]
    areas: dict[str, Area]
    products: tuple[ReserveProduct, ...] = ()  # none without products.csv
    flow_based_lines: tuple[str, ...] = ()
    lines_with_hubs: tuple[str, ...] = ()
    max_ram_share: float | None = None

    @property
    def has_domain(self) -> bool:
        """Whether a flow-based domain limits any line."""
        return bool(self.flow_based_lines or self.lines_with_hubs)

    @property
    def product_names(self) -> list[str]:
        """The reserve products' names, in their order. A market that names none has one, with an empty name."""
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
        """The word for a party in this market's reports: "area" where each area is a party of its own."""
        return "area" if all(area.party == name for name, area in self.areas.items()) else "party"


class PlannedPeriod(Record):
    """One period of a plan: the solver's result, and its figures in cents."""

    kind = "planned-period"
    plan: PeriodPlan
    expected_cost_existing: int
    expected_cost_coordinated: int
    benefit: Cents  # sums to the difference of the two costs
    benefit_share: dict[str, float]  # each party's proportion, β/v(all)
    share_basis: Literal["period", "day", "equal"]  # the last two are fallbacks for a period with no saving

    @property
    def expected_gain_of_members(self) -> int:
        """The expected gain, which settlement splits: the saving, less the neighbours' gain or plus their loss."""
        return self.expected_cost_existing - self.expected_cost_coordinated - to_cents(self.plan.neighbours_gain)


class PlanRecord(RecordWithFiles):
    """A day's plan: what it was made from, when it was fixed, and its totals.

    It is stored after its periods. `files` are the market's files and the day's plan files. A proof is stored as a plan
    too, with new benefits and all else of the plan that it `proves`, its times included.
    """

    kind = "plan"
    versions: Versions
    market: MarketTerms
    rules: PlanningRules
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
        """The fields that a proof must leave as they were."""
        kept = ("files", "versions", "market", "rules", "gate", "fixed_at", "late", "period_count")
        return self.model_dump(include={*kept, "kept_existing_count", "failed_count"})


class Timestamp(Record):
    """An RFC 3161 authority's token for the checkpoint that ends with a plan. It is stored after that plan."""

    kind = "timestamp"
    authority: str  # its address
    checkpoint: str
    token: str | None  # DER in base64; none if the authority failed, and `error` then says how
    time: AwareDatetime | None
    error: str | None


class NoPlan(Record):
    """A note that no plan was possible by the gate, so that the existing market stays."""

    kind = "no-plan"
    reason: str


@dataclass(frozen=True)
class StoredPlan:
    """The records of one run that planned a day."""

    day: date
    run: int
    position: int  # of `plan` in the log
    plan: PlanRecord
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
        """Says whose word the plan's time rests on, for reports to print."""
        if self.timestamp and self.timestamp.time:
            return f"timestamped by {self.timestamp.authority}"
        return "by the desk's own clock"
