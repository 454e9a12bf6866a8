"""What a statement and an invoice say. Templates print these, and each signed file carries one as JSON.

Field names are a stored format. Amounts are cents here, and decimal strings in JSON. A positive transfer is received.
"""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, PlainSerializer

from tieline.domain.money import format_cents

DATA_NAME = "data.json"
PROOF_NAME = "ledger-proof.json"

Cents = Annotated[int, PlainSerializer(format_cents, when_used="json")]
Flag = Literal["unproven", "kept-existing", "fallback-shares", "last-resort"]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Party(_Frozen):
    area: str
    name: str
    operator: str | None
    eic: str | None


class Issuer(_Frozen):
    name: str
    eic: str | None


class Seal(_Frozen):
    """How the file is signed, and where the ledger holds its figures."""

    signer: str
    generated_certificate: bool
    certificates: list[str]  # SHA-256 of those in the signature, the signer's first
    timestamped: bool
    ledger_record: int
    ledger_record_hash: str


class Figures(_Frozen):
    """Rule (10) for one area, in a period or summed over the day."""

    base_cost: Cents  # in the existing markets
    gain: Cents  # of all areas together
    benefit: Cents
    final_cost: Cents
    coordinated_cost: Cents
    transfer: Cents
    transfer_before: Cents  # in the revision before
    transfer_change: Cents


class MarketSurplus(_Frozen):
    market: str
    consumer_surplus: Cents
    producer_surplus: Cents
    congestion_rent: Cents
    cost: Cents  # minus their sum


class RegimeSurplus(_Frozen):
    """An area's day in the existing markets, or in the coordinated ones."""

    reported: bool  # the operators gave the figures; otherwise they follow from the actual output
    markets: list[MarketSurplus]


class BorderShare(_Frozen):
    border: str
    neighbour: str
    reserve_share: float  # χ
    capacity_mw: float
    allocated_mw: float


class StatementPeriod(Figures):
    period_start: datetime
    benefit_share: float
    share_basis: str  # "period", or the fallback: "day" or "equal"
    expected_gain: Cents  # v(all)
    expected_benefit: Cents  # β
    epsilon: Cents
    excess_bound: Cents
    expected_cost_coordinated: Cents
    lower_bound: Cents
    last_resort_mw: float  # in all areas, at delivery, in the regime that needed more
    last_resort_planned_mw: float  # the most that any scenario needed
    flags: list[Flag]
    borders: list[BorderShare]


class Document(_Frozen):
    format: Literal[1] = 1
    kind: str
    market: str
    currency: str
    issued_at: datetime
    issuer: Issuer
    party: Party
    other_parties: list[Party]
    seal: Seal


class Statement(Document):
    kind: Literal["statement"] = "statement"
    day: date
    timezone: str
    period_minutes: int
    revision: int
    reason: str | None
    settled_at: datetime
    replaced_settled_at: datetime | None  # when the revision before was made
    planned_at: datetime
    plan_timestamped: bool
    gate_closure: datetime
    late: bool
    totals: Figures
    existing: RegimeSurplus
    coordinated: RegimeSurplus
    periods: list[StatementPeriod]

    def flagged(self, flag: Flag) -> list[StatementPeriod]:
        return [period for period in self.periods if flag in period.flags]


class InvoiceLine(_Frozen):
    day: date
    revision: int
    revision_before: int | None  # the one that an earlier invoice billed
    reason: str | None
    late: bool
    transfer: Cents
    billed_before: Cents
    amount: Cents


class Payment(_Frozen):
    payer: str
    payee: str
    amount: Cents


class Invoice(Document):
    kind: Literal["invoice"] = "invoice"
    month: date  # its first day
    lines: list[InvoiceLine]
    total: Cents
    payments: list[Payment]  # those that this area makes or receives
    missing_days: list[date]
