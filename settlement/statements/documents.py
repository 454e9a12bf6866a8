"""What a statement and an invoice say. Templates print these, and each signed file carries one as JSON.

Field names are a stored format. Amounts are cents here, and decimal strings in JSON. A positive transfer is received.
"""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, PlainSerializer

from tieline.domain.money import format_cents

DATA_NAME = "data.json"
PROOF_NAME = "ledger-proof.json"
EVIDENCE_NAME = "evidence.json"
EVIDENCE_PROOF_NAME = "evidence-proof.json"

Cents = Annotated[int, PlainSerializer(format_cents, when_used="json")]
Flag = Literal["unproven", "kept-existing", "fallback-shares", "last-resort", "not-planned"]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Party(_Frozen):
    area: str  # the party's own name, which is its area's unless areas.csv gives it another
    name: str
    operator: str | None
    eic: str | None
    areas: list[str]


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
    """Rule (10) for one party, in a period or summed over the day."""

    base_cost: Cents  # in the existing markets
    gain: Cents  # of all parties together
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
    """A party's day in the existing markets, or in the coordinated ones."""

    reported: bool  # the operators gave the figures; otherwise they follow from the actual output
    cleared: list[str]  # and from these tables as the auctions really saw them, in place of the plan's forecasts
    markets: list[MarketSurplus]


class AreaCosts(_Frozen):
    area: str
    name: str
    eic: str | None
    base_cost: Cents
    coordinated_cost: Cents


class BorderShare(_Frozen):
    """A border of the party's `area`. `neighbour` is the area across it, which may be the party's too."""

    border: str
    area: str
    neighbour: str
    reserve_share: float  # χ. This and the next two are each the larger of the two directions
    capacity_mw: float
    allocated_mw: float
    outward_share: float
    outward_mw: float
    inward_share: float
    inward_mw: float


class StatementPeriod(Figures):
    period_start: datetime
    benefit_share: float
    share_basis: str  # "period", or the fallback: "day" or "equal"
    expected_gain: Cents  # v(all)
    expected_gain_of_members: Cents  # that, less the neighbours' part
    expected_benefit: Cents  # β
    epsilon: Cents
    excess_bound: Cents
    gap: Cents
    awaits_proof: bool  # its benefit shares may still change
    expected_cost_coordinated: Cents
    lower_bound: Cents
    last_resort_mw: float  # in all areas, at delivery, in the regime that needed more
    last_resort_planned_mw: float  # the most that any scenario needed
    flags: list[Flag]
    failure: str | None  # why the period could not be planned
    gain_by_cause: dict[str, Cents] | None
    borders: list[BorderShare]


class Rules(_Frozen):
    """Those that the day was planned under."""

    rulebook_from: date | None  # the first day of its rulebook; none in a study
    fairness: str | dict[str, float]
    optimality_gap: float
    tolerance: Cents  # that gap as money, in the period where it is most
    congestion_rent: str
    allocation: str


class Notice(_Frozen):
    kind: str
    text: str


class Document(_Frozen):
    format: Literal[2] = 2
    kind: str
    market: str
    currency: str
    issued_at: datetime
    issuer: Issuer
    party: Party
    other_parties: list[Party]
    seal: Seal

    @property
    def noun(self) -> str:
        """What to call a party. Where each has just the area of its name, it is simply an area."""
        return "area" if all(each.areas == [each.area] for each in (self.party, *self.other_parties)) else "party"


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
    proved_at: datetime | None  # when the benefits were worked out further, on the same inputs and schedules
    plan_timestamped: bool
    gate_closure: datetime
    late: bool
    rules: Rules
    annulled: bool
    has_evidence: bool
    warnings: list[Notice]
    held_because: list[str]  # why it was not payable when it was settled
    billed_revision: int | None  # the one that an invoice had billed by then
    billed_before: Cents  # that revision's transfer
    totals: Figures
    gain_by_cause: dict[str, Cents] | None  # none where a regime is reported
    penalty_rates: dict[str, float]  # by cause, the settings' prices that it rests on
    measures_forecast_error: bool  # a reported regime is set against one that is modelled on forecasts
    goes_by_direction: bool  # the two directions of a border can differ
    areas: list[AreaCosts]  # the party's
    neighbours: list[AreaCosts]  # of the market
    existing: RegimeSurplus
    coordinated: RegimeSurplus
    periods: list[StatementPeriod]

    def flagged(self, flag: Flag) -> list[StatementPeriod]:
        return [period for period in self.periods if flag in period.flags]


class InvoiceLine(_Frozen):
    day: date
    revision: int
    revision_before: int | None  # the one that an earlier invoice billed
    corrects: str | None  # that invoice's number
    reason: str | None
    annulled: bool
    late: bool
    periods_not_planned: int
    transfer: Cents
    billed_before: Cents
    amount: Cents
    vat_rate: float | None


class Tax(_Frozen):
    rate: float | None  # none where no VAT is charged
    net: Cents
    vat: Cents


class Company(_Frozen):
    """What parties.csv says. Any of it may be unknown."""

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


class Payment(_Frozen):
    payer: str
    payee: str
    amount: Cents
    reference: str
    counterparty: Company


class Invoice(Document):
    kind: Literal["invoice"] = "invoice"
    month: date  # its first day
    title: str  # "Invoice", or "Credit note" where the party receives
    number: str
    issued_on: date
    due_on: date
    dispute_by: date
    supplier: Company
    customer: Company
    former_names: list[str]  # that the party had on days which are billed here
    lines: list[InvoiceLine]
    total: Cents  # before tax
    taxes: list[Tax]
    vat_note: str | None
    vat: Cents
    gross: Cents
    payments: list[Payment]  # those that this party makes or receives
    missing_days: list[date]
    held_days: list[date]
    lacking: list[str]  # what a tax invoice needs, and parties.csv did not give
