"""Format 1, of release 0.1.0. It is frozen: nothing here may change, and nothing here depends on the rest of Tieline.

docs/bundle-format.md says what the fields mean.
"""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, StringConstraints

Floats = dict[str, float]
Integers = dict[str, int]
RegimeName = Literal["existing", "coordinated"]
Digests = dict[str, Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]]
MonthName = Annotated[str, StringConstraints(pattern=r"^[0-9]{4}-[0-9]{2}$")]


class Body(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class RunV1(Body):
    command: str
    user: str
    host: str
    started_at: AwareDatetime
    software: dict[str, str]


class KeyV1(Body):
    verifier_key: str
    endorsed: bool


class FailureV1(Body):
    outcome: Literal["bad-input", "refused", "failed"]
    message: str


class ScheduleV1(Body):
    reserve_share: Floats
    frozen_borders: tuple[str, ...]
    up_mw: Floats
    down_mw: Floats
    up_exchange_mw: Floats
    down_exchange_mw: Floats
    dispatch_mw: Floats
    renewable_mw: Floats
    flow_mw: Floats


class ScheduleCostV1(Body):
    reserve: float
    day_ahead: float
    balancing: Floats
    expected: float
    last_resort_mw: float


class BorderValueV1(Body):
    capacity_mw: float
    reserve_value: float
    energy_value: float


class CoalitionValueV1(Body):
    value: float
    upper_bound: float
    proven: bool
    reserve_share: Floats


class IterationV1(Body):
    epsilon: float
    benefit: Floats
    coalition: str | None
    excess: float | None


class PeriodPlanV1(Body):
    period_start: datetime
    existing: ScheduleV1
    coordinated: ScheduleV1
    existing_cost: ScheduleCostV1
    coordinated_cost: ScheduleCostV1
    existing_lower_bound: float
    lower_bound: float
    borders: dict[str, BorderValueV1]
    coalitions: dict[str, CoalitionValueV1]
    value_bounds: Floats
    iterations: tuple[IterationV1, ...]
    target: Floats
    benefit: Floats
    epsilon: float
    excess_bound: float
    tolerance: float
    gap: float
    proven: bool
    kept_existing: bool


class PlannedPeriodV1(Body):
    plan: PeriodPlanV1
    expected_cost_existing: int
    expected_cost_coordinated: int
    benefit: Integers
    benefit_share: Floats
    share_basis: Literal["period", "day", "equal"]


class PartyV1(Body):
    name: str
    eic: str | None
    operator: str | None


class MarketV1(Body):
    name: str
    currency: str
    timezone: str
    period_minutes: int
    congestion_rent: Literal["shadow-price", "price-difference"]
    value_of_lost_load: float
    last_resort_price: float
    parties: dict[str, PartyV1]


class RulesV1(Body):
    fairness: Literal["marginal", "equal", "demand"] | Floats
    optimality_gap: float
    method: Literal["fast", "kkt"]


class PlanV1(Body):
    files: Digests
    market: MarketV1
    rules: RulesV1
    gate: AwareDatetime
    fixed_at: AwareDatetime
    late: bool
    supersedes: int | None
    period_count: int
    unproven_count: int
    kept_existing_count: int
    expected_benefit: Integers


class TimestampV1(Body):
    authority: str
    checkpoint: str
    token: str | None
    time: AwareDatetime | None
    error: str | None


class NoPlanV1(Body):
    reason: str


class OutcomeV1(Body):
    surplus: dict[str, dict[str, Floats]]
    market_cost: Floats
    up_price: Floats
    down_price: Floats
    day_ahead_price: Floats
    balancing_price: Floats
    regulation_mw: Floats
    renewable_mw: Floats
    flow_mw: Floats
    exchange_mw: Floats
    shed_mw: Floats
    last_resort_mw: Floats


class AmountsV1(Body):
    cost_existing: int
    cost_coordinated: int
    base_cost: Integers
    coordinated_cost: Integers
    benefit: Integers
    final_cost: Integers
    transfer: Integers


class SettledPeriodV1(Body):
    period_start: AwareDatetime
    surplus: dict[RegimeName, dict[str, dict[str, Integers]]]
    outcomes: dict[RegimeName, OutcomeV1]
    amounts: AmountsV1


class SettlementV1(Body):
    files: Digests
    revision: int
    reason: str | None
    plan_run: int
    late: bool
    currency: str
    settled_at: AwareDatetime
    sources: dict[RegimeName, Literal["surplus", "actuals"]]
    period_count: int
    totals: AmountsV1
    transfer_change: Integers


class StatementV1(Body):
    files: Digests
    revision: int
    area: str


class BilledDayV1(Body):
    day: date
    revision: int
    revision_before: int | None
    amount: Integers


class PaymentV1(Body):
    payer: str
    payee: str
    amount: int


class BillingV1(Body):
    month: MonthName
    currency: str
    days: tuple[BilledDayV1, ...]
    missing_days: tuple[date, ...]
    totals: Integers
    payments: tuple[PaymentV1, ...]


class InvoiceV1(Body):
    files: Digests
    month: MonthName
    area: str | None


BODIES: dict[str, type[Body]] = {
    "run": RunV1,
    "key": KeyV1,
    "failure": FailureV1,
    "planned-period": PlannedPeriodV1,
    "plan": PlanV1,
    "timestamp": TimestampV1,
    "no-plan": NoPlanV1,
    "settled-period": SettledPeriodV1,
    "settlement": SettlementV1,
    "statement": StatementV1,
    "billing": BillingV1,
    "invoice": InvoiceV1,
}
