"""Format 2, of release 0.2.0: the kinds of record that differ from format 1. It is frozen."""

from datetime import date
from typing import Literal

from pydantic import AwareDatetime

from tieline.settlement.ledger.stored import format_1 as v1
from tieline.settlement.ledger.stored.format_1 import Body, Floats, Integers, MonthName, RegimeName


class RunV2(v1.RunV1):
    stored_at: AwareDatetime


class ScheduleV2(Body):
    forward_share: Floats
    reverse_share: Floats
    frozen_borders: tuple[str, ...]
    up_mw: Floats
    down_mw: Floats
    up_exchange_mw: Floats
    down_exchange_mw: Floats
    dispatch_mw: Floats
    renewable_mw: Floats
    flow_mw: Floats
    bid_mw: Floats
    up_shortage_mw: Floats
    down_shortage_mw: Floats


class BorderValueV2(v1.BorderValueV1):
    by_direction: tuple[v1.BorderValueV1, v1.BorderValueV1] | None


class PeriodPlanV2(v1.PeriodPlanV1):
    existing: ScheduleV2
    coordinated: ScheduleV2
    borders: dict[str, BorderValueV2]
    failure: str | None
    neighbours_gain: float
    searched_out: bool


class PlannedPeriodV2(v1.PlannedPeriodV1):
    plan: PeriodPlanV2


class VersionsV2(Body):
    inputs: int
    model: int


class AreaV2(v1.PartyV1):
    party: str | None


class MarketV2(v1.MarketV1):
    allocation: Literal["symmetric", "directional"]
    open_borders: tuple[str, ...]
    reserve_shortage_price: float | None
    areas: dict[str, AreaV2]


class PlanV2(v1.PlanV1):
    versions: VersionsV2
    market: MarketV2
    failed_count: int
    awaiting_proof_count: int
    proves: int | None
    proved_at: AwareDatetime | None


class OutcomeV2(v1.OutcomeV1):
    activation_mw: Floats


class AmountsV2(v1.AmountsV1):
    neighbours: dict[str, dict[Literal["base_cost", "coordinated_cost"], int]]
    gain_by_cause: Integers | None


class SettledPeriodV2(v1.SettledPeriodV1):
    planned: bool
    schedules: dict[RegimeName, ScheduleV2]
    cleared_capacities_mw: dict[str, tuple[float, float]]
    outcomes: dict[RegimeName, OutcomeV2]
    amounts: AmountsV2


class WarningV2(Body):
    kind: Literal["implausible-surplus", "outside-scenarios", "penalty-gain", "unproven", "before-delivery"]
    text: str
    at_stake: int | None
    period: int | None


class SettlementV2(v1.SettlementV1):
    sources: dict[RegimeName, Literal["surplus", "actuals", "cleared", "annulled"]]
    totals: AmountsV2
    warnings: tuple[WarningV2, ...]


class EvidenceV2(Body):
    files: v1.Digests
    revision: int


class SignatureV2(Body):
    public_key: str
    value: str


class DecisionV2(Body):
    reason: str
    made_at: AwareDatetime
    signature: SignatureV2 | None


class ApproverV2(Body):
    name: str
    public_key: str


class BorderTermsV2(Body):
    existing_share: float
    max_share: float
    existing_balancing: Literal["frozen", "open"]


class TermsV2(Body):
    settings: dict[str, str | bool | float | Floats | None]
    borders: dict[str, BorderTermsV2]
    areas: dict[str, str | None]


class RulebookV2(DecisionV2):
    first_day: date
    terms: TermsV2
    approvers: tuple[ApproverV2, ...]


class HoldV2(DecisionV2):
    plan_run: int | None


class ApprovalV2(DecisionV2):
    revision: int | None
    month: MonthName | None
    figures: str | None


class AnnulmentV2(DecisionV2):
    revision: int


class BillingV2(v1.BillingV1):
    held_days: tuple[date, ...]
    renamed: dict[str, str]
    salt: str


class CompanyV2(Body):
    name: str | None
    eic: str | None
    street: str | None
    postcode: str | None
    city: str | None
    country: str | None
    vat_number: str | None
    iban: str | None
    bic: str | None
    contact: str | None


class BillLineV2(Body):
    day: date
    revision: int
    revision_before: int | None
    corrects: str | None
    transfer: int
    amount: int
    vat_rate: float | None


class BillPaymentV2(v1.PaymentV1):
    reference: str
    counterparty: CompanyV2


class BillV2(Body):
    month: MonthName
    currency: str
    party: str
    sequence: int
    number: str
    issued_on: date
    due_on: date
    dispute_by: date
    issuer: CompanyV2
    recipient: CompanyV2
    lines: tuple[BillLineV2, ...]
    net: int
    vat_note: str | None
    vat: int
    payments: tuple[BillPaymentV2, ...]
    missing_days: tuple[date, ...]
    held_days: tuple[date, ...]
    salt: str


BODIES: dict[str, type[Body]] = {
    "run": RunV2,
    "planned-period": PlannedPeriodV2,
    "plan": PlanV2,
    "settled-period": SettledPeriodV2,
    "settlement": SettlementV2,
    "evidence": EvidenceV2,
    "rulebook": RulebookV2,
    "hold": HoldV2,
    "approval": ApprovalV2,
    "annulment": AnnulmentV2,
    "clock-reset": DecisionV2,
    "billing": BillingV2,
    "bill": BillV2,
}
