"""What a statement and an invoice say. Templates print these, and each signed file carries one as JSON.

Class and field names are a signed format. The comments on the fields are copied into the manual.
Amounts are cents here, and decimal strings in JSON. A positive transfer is received.
"""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer

from tieline.domain.money import format_cents

DATA_NAME = "data.json"
PROOF_NAME = "ledger-proof.json"
EVIDENCE_NAME = "evidence.json"
EVIDENCE_PROOF_NAME = "evidence-proof.json"

Cents = Annotated[int, PlainSerializer(format_cents, when_used="json")]
Flag = Literal["unproven", "kept-existing", "fallback-shares", "last-resort", "not-planned"]
# The defaults of what format 3 adds. Such a field is left out of the JSON while it is empty.
_ADDED: Any = Field(default=[], exclude_if=lambda value: not value)
_ADDED_PART: Any = Field(default=None, exclude_if=lambda value: value is None)
_ONLY_PRINTED: Any = Field(default=None, exclude=True)  # it follows from the evidence, so it needs no new format


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Party(_Frozen):
    area: str  # the party's identifier
    name: str  # printed name
    operator: str | None  # company
    eic: str | None  # EIC
    areas: list[str]  # its areas


class Issuer(_Frozen):
    name: str  # printed name
    eic: str | None  # EIC


class Seal(_Frozen):
    signer: str  # name on the certificate
    generated_certificate: bool  # no authority certified it
    certificates: list[str]  # SHA-256 hashes, signer's first
    timestamped: bool  # by an authority
    ledger_record: int  # position of the amounts' record
    ledger_record_hash: str  # its leaf hash


class Figures(_Frozen):
    base_cost: Cents  # in the existing markets
    gain: Cents  # of all parties
    benefit: Cents  # this party's part
    final_cost: Cents  # base cost less benefit
    coordinated_cost: Cents  # in the coordinated markets
    transfer: Cents  # coordinated less final cost
    transfer_before: Cents  # previous revision's, or 0
    transfer_change: Cents  # since that revision


# The figures that every format has. A statement that is already signed lacks any that is added later.
FIRST_FIGURES = (
    "base_cost",
    "gain",
    "benefit",
    "final_cost",
    "coordinated_cost",
    "transfer",
    "transfer_before",
    "transfer_change",
)


class MarketSurplus(_Frozen):
    market: str  # reserve, day-ahead or balancing
    consumer_surplus: Cents  # negative if they pay
    producer_surplus: Cents  # income less cost
    congestion_rent: Cents  # the party's part
    cost: Cents  # minus their sum


class ProductSurplus(_Frozen):
    product: str  # name
    consumer_surplus: Cents  # negative if they pay
    producer_surplus: Cents  # income less cost
    congestion_rent: Cents  # the party's part
    cost: Cents  # minus their sum


class RegimeSurplus(_Frozen):
    reported: bool  # taken from `surplus.csv`
    cleared: list[str]  # tables used from `cleared/`
    markets: list[MarketSurplus]  # in clearing order
    products: list[ProductSurplus] = _ADDED  # reserve by product, unless reported


class AreaCosts(_Frozen):
    area: str  # identifier
    name: str  # printed name
    eic: str | None  # EIC
    base_cost: Cents  # in the existing markets
    coordinated_cost: Cents  # in the coordinated markets


class ProductShare(_Frozen):
    product: str  # name
    outward_share: float  # χ from `area`
    outward_mw: float  # in MW
    inward_share: float  # χ towards `area`
    inward_mw: float  # in MW


class BorderShare(_Frozen):
    border: str  # such as `A+B`
    area: str  # the party's side
    neighbour: str  # the area on the other side
    reserve_share: float  # the larger direction's χ
    capacity_mw: float  # in the wider direction
    allocated_mw: float  # the larger set-aside
    outward_share: float  # χ from `area`
    outward_mw: float  # in MW
    inward_share: float  # χ towards `area`
    inward_mw: float  # in MW
    products: list[ProductShare] = _ADDED  # by product


class Constraint(_Frozen):
    regime: str  # existing or coordinated
    constraint: str  # name
    ram_mw: float  # before any set-aside
    taken_mw: float  # by the set-aside
    day_ahead_price: float  # shadow price, per MW and hour
    balancing_price: float  # likewise, in real time


class ConstraintOverTheDay(_Frozen):
    regime: str  # existing or coordinated
    market: str  # day-ahead or balancing
    constraint: str  # name
    periods: int  # how many it bound in
    mean_price: float  # shadow price, over those periods
    highest_price: float  # likewise
    mean_ram_mw: float  # before any set-aside
    mean_taken_mw: float  # by the set-aside; 0 in balancing


class FlowBasedDomain(_Frozen):
    flow_based_lines: list[str]  # of the whole market
    max_ram_share: float | None  # as in `market.toml`
    constraints_giving_up: int  # how many lost RAM to reserve
    most_taken_mw: float  # from one constraint, in one period
    most_taken_from: str | None  # that constraint
    is_cleared: bool  # settled on `cleared/domain.csv`
    bound: list[ConstraintOverTheDay]  # by regime and market, dearest first


class StatementPeriod(Figures):
    period_start: datetime  # local
    benefit_share: float  # the party's proportion, 0 to 1
    share_basis: str  # `period`, or the fallback `day` or `equal`
    expected_gain: Cents  # the saving, neighbours included
    expected_gain_of_members: Cents  # the expected gain, without them
    expected_benefit: Cents  # the party's part of the saving
    epsilon: Cents  # the least core's ε
    excess_bound: Cents  # upper bound on any excess
    gap: Cents  # the plan's gap
    awaits_proof: bool  # the proportions may still change
    expected_cost_coordinated: Cents  # of all areas
    lower_bound: Cents  # on that cost
    last_resort_mw: float  # at delivery, in the worse regime
    last_resort_planned_mw: float  # in the worst scenario
    flags: list[Flag]  # see `flagged`
    failure: str | None  # why it has no plan
    gain_by_cause: dict[str, Cents] | None  # none if a regime is reported
    borders: list[BorderShare]  # as planned
    real_borders: list[BorderShare] = _ADDED  # from `cleared/allocations.csv`
    constraints: list[Constraint] = _ADDED  # those that bound
    billed_before: Cents | None = _ADDED_PART  # transfer in `billed_revision`


class Product(_Frozen):
    name: str  # as in `products.csv`
    cooperation: str  # exchange or sharing
    shortage_price: float | None  # none if shortage is forbidden


class Rules(_Frozen):
    rulebook_from: date | None  # none in a trial market
    fairness: str | dict[str, float]  # the target, or its weights
    optimality_gap: float  # as in `market.toml`
    tolerance: Cents  # the largest of any period
    congestion_rent: str  # shadow-price or price-difference
    allocation: str  # symmetric or directional


class Notice(_Frozen):
    kind: str  # such as penalty-gain
    text: str  # the warning
    party: str | None = _ADDED_PART  # whose input
    at_stake: Cents | None = _ADDED_PART  # money that rests on it
    detail: str | None = _ADDED_PART  # given only to that party


class RevisionReason(_Frozen):
    revision: int  # never invoiced
    reason: str  # why revised


class Document(_Frozen):
    format: Literal[2, 3] = 2  # of the attachments
    kind: str  # statement or invoice
    market: str  # name
    currency: str  # of the amounts
    issued_at: datetime  # when signed
    issuer: Issuer  # the desk
    party: Party  # the addressee
    other_parties: list[Party]  # the others
    seal: Seal  # the signature

    @property
    def noun(self) -> str:
        """The word for a party: "area" where each has just the area of its own name, and otherwise "party"."""
        return "area" if all(each.areas == [each.area] for each in (self.party, *self.other_parties)) else "party"


class Statement(Document):
    kind: Literal["statement"] = "statement"  # fixed
    day: date  # of delivery
    timezone: str  # the market's
    period_minutes: int  # period length
    revision: int  # from 1
    reason: str | None  # why revised
    settled_at: datetime  # of this revision
    replaced_settled_at: datetime | None  # of the previous one
    planned_at: datetime  # when the plan was fixed
    proved_at: datetime | None  # of any later proof
    plan_timestamped: bool  # by an authority
    gate_closure: datetime  # the gate
    late: bool  # planned after the gate
    rules: Rules  # the plan's
    annulled: bool  # nobody pays
    has_evidence: bool  # `evidence.json` is attached
    warnings: list[Notice]  # this revision's
    held_because: list[str]  # why held, when settled
    billed_revision: int | None  # last invoiced before `settled_at`
    billed_before: Cents  # its transfer
    billed_in: list[str] = _ADDED  # the invoices' numbers
    earlier_reasons: list[RevisionReason] = _ADDED  # since `billed_revision`
    totals: Figures  # the day's
    totals_before: Figures | None = _ADDED_PART  # of `billed_revision`, or else the previous
    gain_by_cause: dict[str, Cents] | None  # none if a regime is reported
    penalty_rates: dict[str, float]  # each penalty's price
    measures_forecast_error: bool  # the gain includes forecast errors
    goes_by_direction: bool  # χ may differ by direction
    areas: list[AreaCosts]  # the party's
    neighbours: list[AreaCosts]  # the market's
    existing: RegimeSurplus  # without cooperation
    coordinated: RegimeSurplus  # with it
    periods: list[StatementPeriod]  # in order
    products: list[Product] = _ADDED  # from `products.csv`
    domain: FlowBasedDomain | None = _ADDED_PART  # if flow-based
    no_benefit_because: str | None = _ONLY_PRINTED  # a sentence; not in `data.json`

    @property
    def left_to_bill(self) -> int:
        """The cents that an invoice will bill for this revision."""
        return self.totals.transfer - self.billed_before

    def flagged(self, flag: Flag) -> list[StatementPeriod]:
        return [period for period in self.periods if flag in period.flags]


class InvoiceLine(_Frozen):
    day: date  # of delivery
    revision: int  # billed now
    revision_before: int | None  # billed earlier
    corrects: str | None  # that invoice's number
    reason: str | None  # why revised
    annulled: bool  # nobody pays
    late: bool  # planned after the gate
    periods_not_planned: int  # how many
    transfer: Cents  # the whole day's
    billed_before: Cents  # by earlier invoices
    amount: Cents  # the difference, billed now
    vat_rate: float | None  # such as 0.21
    earlier_reasons: list[RevisionReason] = _ADDED  # since `revision_before`
    warnings: list[Notice] = _ADDED  # without `detail`


class Tax(_Frozen):
    rate: float | None  # such as 0.21
    net: Cents  # billed at this rate
    vat: Cents  # the tax


class Company(_Frozen):
    name: str | None  # legal name
    eic: str | None  # EIC
    street: str | None  # with number
    postcode: str | None  # postcode
    city: str | None  # city
    country: str | None  # two letters
    vat_number: str | None  # with country prefix
    iban: str | None  # account
    bic: str | None  # bank
    contact: str | None  # for disputes


class Payment(_Frozen):
    payer: str  # a party, or the issuer
    payee: str  # likewise
    amount: Cents  # positive
    reference: str  # ISO 11649
    counterparty: Company  # the other side
    payable: Cents | None = _ADDED_PART  # rounded, in a currency without cents


class ExchangeRate(_Frozen):
    month: str  # such as 2026-01
    rate: str  # per unit of the invoice's currency
    published_on: date  # the rate's day


class TaxInCurrency(_Frozen):
    currency: str  # of the party's country
    rates: list[ExchangeRate]  # by month
    vat: Cents  # converted


class ChangedAccount(_Frozen):
    holder: str  # the party, or a payee
    before: str  # earlier IBAN
    now: str  # new IBAN


class Invoice(Document):
    kind: Literal["invoice"] = "invoice"  # fixed
    month: date  # its first day
    title: str  # such as "Credit note"
    number: str  # with prefix
    issued_on: date  # date of issue
    due_on: date  # pay by
    dispute_by: date  # object by
    supplier: Company  # the issuer, even if self-billed
    customer: Company  # the party, likewise
    former_names: list[str]  # the party's, on these days
    lines: list[InvoiceLine]  # by day
    total: Cents  # before VAT
    taxes: list[Tax]  # by rate
    vat_note: str | None  # why none is charged
    vat: Cents  # in all
    gross: Cents  # with VAT
    payments: list[Payment]  # made or received
    missing_days: list[date]  # not settled
    nothing_after: date | None = _ADDED_PART  # last recorded day
    held_days: list[date]  # left for later
    dismissed_days: list[date] = _ADDED  # had no plan
    lacking: list[str]  # details that a tax invoice needs
    document_type: str | None = _ADDED_PART  # [type code](billing.md#what-a-document-says)
    cancels: str | None = _ADDED_PART  # number that a cancellation reverses
    replaced_by: str | None = _ADDED_PART  # number that takes its place
    replaces: str | None = _ADDED_PART  # number that a reissue replaces
    changes: list[str] = _ADDED  # what the reissue changed
    reissue_reason: str | None = _ADDED_PART  # why reissued
    tax_in_currency: TaxInCurrency | None = _ADDED_PART  # VAT in another currency
    changed_accounts: list[ChangedAccount] = _ADDED  # since earlier documents
