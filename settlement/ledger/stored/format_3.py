"""Format 3, of release 0.3.0: what it adds to format 2. It is frozen.

Every added field has a default, and is not stored while it has that value. So a record that uses nothing new has the
bytes that it had before, and so has every hash that is taken over a part of it.
"""

from datetime import date
from typing import Literal

from pydantic import AwareDatetime, JsonValue

from tieline.settlement.ledger.stored import format_1 as v1
from tieline.settlement.ledger.stored import format_2 as v2
from tieline.settlement.ledger.stored.format_1 import Body, Floats, Integers, MonthName, RegimeName

Direction = Literal["up", "down"]


class RunV3(v2.RunV2):
    controls_version: int = 1


class ProductV3(Body):
    name: str
    cooperation: Literal["exchange", "sharing"]
    shortage_price: float | None
    max_share: float | None


class ProductSharesV3(Body):
    forward_share: Floats
    reverse_share: Floats


class AuctionResultV3(Body):
    product: str
    direction: Direction
    unit_mw: Floats
    shortage_mw: Floats
    exchange_mw: Floats
    shared_mw: dict[str, Floats] = {}  # under sharing, the exchanges for each area that is served


class ScheduleV3(v2.ScheduleV2):
    """A schedule with its reserve by product. The fields of format 2 hold the totals over all products."""

    product_shares: dict[str, ProductSharesV3] = {}
    auctions: tuple[AuctionResultV3, ...] = ()
    order_mw: tuple[float, ...] = ()
    ram_taken_mw: Floats = {}


class BorderValueV3(v2.BorderValueV2):
    reserve_value_by_product: dict[str, tuple[float, float]] = {}


class PeriodPlanV3(v2.PeriodPlanV2):
    existing: ScheduleV3
    coordinated: ScheduleV3
    borders: dict[str, BorderValueV3]


class PlannedPeriodV3(v2.PlannedPeriodV2):
    plan: PeriodPlanV3


class MarketV3(v2.MarketV2):
    products: tuple[ProductV3, ...] = ()
    flow_based_lines: tuple[str, ...] = ()
    lines_with_hubs: tuple[str, ...] = ()
    max_ram_share: float | None = None


class RulesV3(v1.RulesV1):
    fairness: Literal["marginal", "equal", "demand", "proportional"] | Floats


class WarningV3(v2.WarningV2):
    kind: str
    party: str | None = None
    detail: str | None = None


class PlanV3(v2.PlanV2):
    market: MarketV3
    rules: RulesV3
    warnings: tuple[WarningV3, ...] = ()


class AuctionPricesV3(Body):
    product: str
    direction: Direction
    price: Floats
    shared_price: dict[str, Floats] = {}  # under sharing, the prices for each area that is served
    limit_price: Floats = {}  # by area: what the limits add to the price that its offers and bids are paid


class OutcomeV3(v2.OutcomeV2):
    auctions: tuple[AuctionPricesV3, ...] = ()
    reserve_surplus: dict[str, dict[str, Floats]] = {}  # by area, product and part
    day_ahead_row_price: Floats = {}
    balancing_row_price: Floats = {}
    row_ram_mw: Floats = {}


class SettledPeriodV3(v2.SettledPeriodV2):
    schedules: dict[RegimeName, ScheduleV3]
    outcomes: dict[RegimeName, OutcomeV3]
    reserve_surplus: dict[RegimeName, dict[str, dict[str, Integers]]] = {}


class SettlementV3(v2.SettlementV2):
    warnings: tuple[WarningV3, ...]
    salt: str = ""


class PartyTotalsV3(Body):
    """One party's part of a settlement, which a statement can carry without showing anybody else's amounts."""

    revision: int
    party: str
    currency: str
    late: bool
    annulled: bool
    period_count: int
    amounts: Integers
    gain_by_cause: Integers | None
    neighbours: dict[str, Integers]
    warnings: tuple[WarningV3, ...]
    salt: str


class BorderTermsV3(v2.BorderTermsV2):
    product_caps: Floats = {}


class ReserveLimitV3(Body):
    product: str | None
    direction: Direction
    areas: tuple[str, ...]
    min_mw: float | None
    max_mw: float | None


class TermsV3(v2.TermsV2):
    borders: dict[str, BorderTermsV3]
    products: tuple[ProductV3, ...] = ()
    reserve_limits: tuple[ReserveLimitV3, ...] = ()
    flow_based_borders: tuple[str, ...] = ()


class DecisionV3(v2.DecisionV2):
    cosigned_in: tuple[int, ...] = ()


class RulebookV3(v2.RulebookV2, DecisionV3):
    terms: TermsV3
    quorum: int = 1


class ApprovalV3(v2.ApprovalV2, DecisionV3):
    pass


class AnnulmentV3(v2.AnnulmentV2, DecisionV3):
    pass


class ClockResetV3(DecisionV3):
    ahead_at: AwareDatetime | None = None


class RevocationV3(DecisionV3):
    approver: v2.ApproverV2


class ReissueV3(DecisionV3):
    month: MonthName
    figures: str


class ProposalV3(v2.DecisionV2):
    signature: v2.SignatureV2
    decides: str
    content: dict[str, JsonValue]


class ExchangeRateV3(Body):
    month: MonthName
    rate: str
    published_on: date


class TaxInCurrencyV3(Body):
    currency: str
    rates: tuple[ExchangeRateV3, ...]
    vat: int


class BillV3(v2.BillV2):
    document_type: str | None = None  # its code in UNTDID 1001, such as 389 for self-billing
    cancels: str | None = None
    replaces: str | None = None
    tax_in_currency: TaxInCurrencyV3 | None = None
    accounts_before: dict[str, str] = {}


class InvoiceV3(v1.InvoiceV1):
    edition: int = 1


BODIES: dict[str, type[Body]] = {
    "run": RunV3,
    "planned-period": PlannedPeriodV3,
    "plan": PlanV3,
    "settled-period": SettledPeriodV3,
    "settlement": SettlementV3,
    "party-totals": PartyTotalsV3,
    "rulebook": RulebookV3,
    "approval": ApprovalV3,
    "annulment": AnnulmentV3,
    "clock-reset": ClockResetV3,
    "revocation": RevocationV3,
    "reissue": ReissueV3,
    "dismissal": v2.DecisionV2,
    "proposal": ProposalV3,
    "bill": BillV3,
    "invoice": InvoiceV3,
}
