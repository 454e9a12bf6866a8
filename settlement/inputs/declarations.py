"""Declares every table of a market folder, and every column of it. The reader, the checks and the manual follow these.

A stored day is read under the version of the inputs that it was planned with, so whatever is added here needs `since`.
"""

from dataclasses import replace

from tieline.domain.markets.results import MARKETS, REGIMES
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.column_types import (
    AMOUNT,
    ENERGY_PRICE,
    EXCHANGE_RATE,
    NAME,
    POWER,
    PTDF,
    REACTANCE,
    RESERVE_PRICE,
    SHARE,
    SIGNED_POWER,
    TIME,
    TableFile,
    column,
    name_of,
    one_of,
    one_per,
    optional,
)
from tieline.settlement.inputs.reading.layout import Column

# Columns that several tables have.

_PERIOD = column("period_start", TIME, "Period")
_BUS = column("bus", name_of("bus"), "Location")
_AREA = column("area", name_of("area"), "Area")
_UNIT = column("unit", name_of("unit"), "Unit")
_PRODUCT = optional("product", name_of("product"), "Default: the first", since=3)
_DIRECTION = column("direction", one_of("up", "down"), "`up` covers a shortfall")
_MOST_OUTPUT = column("capacity_mw", POWER, "Maximum output")
_OUTPUT = one_per("plant", POWER, "Output, up to its capacity")
_IMBALANCE = one_per("bus", SIGNED_POWER, "Real demand less day-ahead demand: positive is short")
_CAPACITY = column("capacity_mw", POWER, "Limit from `from_bus` to `to_bus`")
_REVERSE = optional("reverse_capacity_mw", POWER, "Limit the other way. Default: the period's `capacity_mw`", since=2)
_BID = (
    column("bid", NAME, "Name"),
    _BUS,
    _DIRECTION,
    column("mw", POWER, "Size"),
    column(
        "capacity_price",
        RESERVE_PRICE,
        "Price as reserve. Empty for a voluntary bid: never reserved, always available",
        blank=True,
    ),
    column("energy_price", ENERGY_PRICE, "What upward activation costs, or downward activation earns"),
    _PRODUCT,
)
RESERVE_OFFER = (
    column("up_mw", POWER, "Upward reserve offered"),
    column("down_mw", POWER, "Downward reserve offered"),
    column("up_price", RESERVE_PRICE, "Upward price"),
    column("down_price", RESERVE_PRICE, "Downward price"),
)
_OFFER_OF_PRODUCT = (_UNIT, column("product", name_of("product"), "Product"), *RESERVE_OFFER)
_RESERVE_LIMIT = (
    _PRODUCT,
    _DIRECTION,
    column("areas", NAME, "One area, or several joined by `+`"),
    optional("min_mw", POWER, "Minimum held there, counting any shortage", claims_figures=True),
    optional("max_mw", POWER, "Maximum held there", claims_figures=True),
)
OFFER = (
    _MOST_OUTPUT,
    column("energy_price", ENERGY_PRICE, "Price day-ahead and in balancing"),
    *RESERVE_OFFER,
)


def _also_called(declared: Column, words: str) -> Column:
    """Adds the words that give away a mislabelled column, so that it is refused and not passed over."""
    return replace(declared, also_called=frozenset(words.split()))


# The market's tables.

BUSES = TableFile(
    "buses",
    "market",
    "plan",
    "The nodes of the grid. In a zonal market each zone is one bus.",
    (
        column("bus", NAME, "Name"),
        column("area", NAME, "Area, without `+`. Two areas must differ by more than case or spacing"),
    ),
    key=("bus",),
    required=True,
    max_rows=limits.BUSES,
)
LINES = TableFile(
    "lines",
    "market",
    "plan",
    "The lines between buses. Islands are allowed.",
    (
        column("line", NAME, "Name"),
        column("from_bus", name_of("bus"), "Start of a positive flow"),
        column("to_bus", name_of("bus"), "Its end"),
        column("reactance", REACTANCE, "Empty for a controllable line: HVDC, or a zonal transfer capacity", blank=True),
        _CAPACITY,
        _REVERSE,
        optional(
            "flow_based",
            one_of("yes", "no"),
            "With `yes`, only `domain.csv` limits the flow, and the capacities only turn shares into MW. Default: `no`",
            since=3,
        ),
        optional("from_hub", NAME, "The domain's hub at `from_bus`, for a line that is not flow-based", since=3),
        optional("to_hub", NAME, "The same at `to_bus`", since=3),
    ),
    key=("line",),
    required=True,
    max_rows=limits.LINES,
)
UNITS = TableFile(
    "units",
    "market",
    "plan",
    "The dispatchable units, with their standing offers of energy and of the first product. With one product, reserve "
    "offers may add up to more than the capacity. The file needs no rows if the days have `orders.csv`.",
    (column("unit", NAME, "Name"), _BUS, *OFFER),
    key=("unit",),
    required=True,
    max_rows=limits.UNITS,
)
RENEWABLES = TableFile(
    "renewables",
    "market",
    "plan",
    "The plants whose output is uncertain. With no rows, the days need neither actuals nor scenarios.",
    (column("plant", NAME, "Name"), _BUS, _MOST_OUTPUT),
    key=("plant",),
    required=True,
    max_rows=limits.PLANTS,
)
AREAS = TableFile(
    "areas",
    "market",
    "plan",
    "Each area's operator and party.",
    (
        _AREA,
        optional("name", NAME, "Name on statements"),
        optional("eic", NAME, "EIC, with a valid check character"),
        optional("operator", NAME, "The company that statements address"),
        optional("party", NAME, "Areas of one party get one statement. Default: the area itself", since=2),
        optional(
            "role",
            one_of("member", "neighbour"),
            "A neighbour trades in all three markets, but is no party and is never billed. Default: `member`",
            since=2,
        ),
    ),
    key=("area",),
)
_VAT = "vat tax mwst ust umsatzsteuer moms mva alv btw tva iva pvn pvm km käibemaks"
PARTIES = TableFile(
    "parties",
    "market",
    "invoice",
    "What [invoices](billing.md) say about the parties and the issuer. No plan stores this file, so it can be "
    "corrected at any time.",
    (
        column("party", NAME, "The party in `areas.csv`, or else the area's name"),
        optional("role", one_of("party", "issuer"), "The issuer is the settlement desk, and needs a name of its own"),
        optional("former_names", NAME, "Names on earlier days, joined by `+`"),
        optional("name", NAME, "Full legal name"),
        optional("eic", NAME, "The company's EIC, whose third character is `X`"),
        optional("street", NAME, "Street and number"),
        _also_called(optional("postcode", NAME, "Postcode"), "postcode postal zip plz"),
        optional("city", NAME, "Town"),
        optional("country", NAME, "ISO 3166 code, such as `DK` or `GB`"),
        _also_called(
            optional("vat_number", NAME, "With the country's prefix. Check digits are tested where the rule is known"),
            f"{_VAT} uid nip",
        ),
        _also_called(optional("vat_rate", SHARE, "Such as `0.21` or `21%`"), f"{_VAT} rate"),
        _also_called(optional("vat_note", NAME, "Wording if no VAT is charged, such as `Reverse charge`"), _VAT),
        _also_called(optional("iban", NAME, "Account, with valid check digits"), "iban account konto"),
        _also_called(optional("bic", NAME, "Bank; required with an IBAN"), "bic swift"),
        optional("contact", NAME, "Disputes go to the issuer's contact"),
    ),
    key=("party",),
    max_rows=10 * limits.AREAS,
    since=2,
)
EXCHANGE_RATES = TableFile(
    "exchange_rates",
    "market",
    "invoice",
    "Rates for [VAT in a party's own currency](billing.md#vat), as the European Central Bank quotes them. "
    "No plan stores this file.",
    (
        column("date", TIME, "Day of the rate"),
        column("currency", NAME, "Such as `SEK`"),
        column("per_euro", EXCHANGE_RATE, "What one euro buys"),
    ),
    key=("date", "currency"),
    since=3,
)
BORDERS = TableFile(
    "borders",
    "market",
    "plan",
    "A border's terms, where they differ from `market.toml`. A line must join the two areas.",
    (
        column("from_area", name_of("area"), "One side"),
        column("to_area", name_of("area"), "The other side"),
        optional(
            "existing_share",
            SHARE,
            "The first product's share without cooperation, up to the cap; 0 without this column. Empty only in a "
            "product's row",
            claims_figures=True,
        ),
        optional("max_share", SHARE, "Cap on all products' shares together", claims_figures=True),
        optional(
            "existing_balancing",
            one_of("frozen", "open"),
            "Whether balancing energy crosses without cooperation",
            since=2,
        ),
        replace(
            _PRODUCT,
            meaning="A product's row has only `max_share`, which replaces the cap in `products.csv`. 0 closes the "
            "border to that product",
        ),
    ),
    defaults_to_first_product=False,
)
PRODUCTS = TableFile(
    "products",
    "market",
    "plan",
    "The [reserve products](regions.md#products). The first row is the first product.",
    (
        column("product", NAME, "Name"),
        optional("cooperation", one_of("exchange", "sharing"), "Default: `exchange`"),
        optional(
            "shortage_price",
            RESERVE_PRICE,
            "Cost of falling short; not 0. Default: `reserve_shortage_price`. With neither, no area may fall short",
            claims_figures=True,
        ),
        optional("max_share", SHARE, "Cap on this product's share, within each border's cap", claims_figures=True),
    ),
    key=("product",),
    max_rows=limits.PRODUCTS,
    since=3,
    defaults_to_first_product=False,
)
RESERVE_OFFERS = TableFile(
    "reserve_offers",
    "market",
    "plan",
    "Each unit's standing offer of a product. A row for the first product overrides the reserve in `units.csv` and in "
    "every day's `offers.csv`. With several products, all of a unit's offers, up and down, must together fit its "
    "capacity.",
    _OFFER_OF_PRODUCT,
    key=("unit", "product"),
    max_rows=limits.UNITS * limits.PRODUCTS,
    since=3,
)
RESERVE_LIMITS = TableFile(
    "reserve_limits",
    "market",
    "plan",
    "[Limits on the reserve held](regions.md#limits) in an area or a group of areas, in every period.",
    _RESERVE_LIMIT,
    max_rows=limits.RESERVE_LIMITS,
    since=3,
)
BIDS = TableFile(
    "bids",
    "market",
    "plan",
    "Balancing bids for every period, independent of any unit's dispatch.",
    _BID,
    key=("bid",),
    max_rows=limits.BIDS,
    since=2,
)
BUS_WEIGHTS = TableFile(
    "bus_weights",
    "market",
    "tools",
    "Used only to [import an area's demand](importing.md#time-series).",
    (column("bus", name_of("bus"), "Bus"), column("demand_mw", POWER, "Weight in its area's demand")),
    key=("bus",),
)

# A day's tables before the gate.

DEMAND = TableFile(
    "demand",
    "day",
    "plan",
    "The day-ahead demand.",
    (_PERIOD,),
    key=("period_start",),
    series=one_per("bus", SIGNED_POWER, "Negative for a fixed import from outside; 0 without a column"),
    required=True,
)
SCENARIOS = TableFile(
    "scenarios",
    "day",
    "plan",
    "What the plants may produce. They offer the mean day-ahead.",
    (
        _PERIOD,
        column("scenario", NAME, "Name"),
        column("probability", SHARE, "Must sum to 1 in each period, within 0.00001; then scaled to exactly 1"),
    ),
    key=("period_start", "scenario"),
    series=_OUTPUT,
    required=True,
    max_rows=100 * limits.SCENARIOS,
)
IMBALANCE_SCENARIOS = TableFile(
    "imbalance_scenarios",
    "day",
    "plan",
    "Load errors and outages, with a row for each row of `scenarios.csv`. That file is then required even without "
    "plants.",
    (_PERIOD, column("scenario", NAME, "As in `scenarios.csv`")),
    key=("period_start", "scenario"),
    series=_IMBALANCE,
    max_rows=100 * limits.SCENARIOS,
    since=2,
)
DAY_BIDS = TableFile(
    "bids",
    "day",
    "plan",
    "Bids for one period. They add to the market's `bids.csv`, and need other names.",
    (_PERIOD, *_BID),
    key=("period_start", "bid"),
    since=2,
)
OFFERS = TableFile(
    "offers",
    "day",
    "plan",
    "Overrides `units.csv` for a period. An empty cell changes nothing.",
    (_PERIOD, _UNIT, *(optional(each.name, each, each.meaning, claims_figures=True) for each in OFFER)),
    key=("period_start", "unit"),
)
LINE_LIMITS = TableFile(
    "line_limits",
    "day",
    "plan",
    "Overrides `lines.csv` for a period.",
    (
        _PERIOD,
        column("line", name_of("line"), "Line"),
        _CAPACITY,
        replace(_REVERSE, meaning="Limit the other way. Default: as in `lines.csv`"),
    ),
    key=("period_start", "line"),
)
REQUIREMENTS = TableFile(
    "requirements",
    "day",
    "plan",
    "The reserve that each area needs. With one product, an area has rows for all periods or for none. Without rows, "
    "it needs its largest net shortfall and surplus over the scenarios. With several products, a missing row means 0.",
    (_PERIOD, _AREA, column("up_mw", POWER, "Upward reserve"), column("down_mw", POWER, "Downward reserve"), _PRODUCT),
    key=("period_start", "area", "product"),
)
DAY_RESERVE_OFFERS = TableFile(
    "reserve_offers",
    "day",
    "plan",
    "Overrides a unit's offer of one product for a period.",
    (_PERIOD, *_OFFER_OF_PRODUCT),
    key=("period_start", "unit", "product"),
    since=3,
)
DAY_RESERVE_LIMITS = TableFile(
    "reserve_limits",
    "day",
    "plan",
    "Limits for one period. The market's `reserve_limits.csv` still applies.",
    (_PERIOD, *_RESERVE_LIMIT),
    since=3,
)
ORDERS = TableFile(
    "orders",
    "day",
    "plan",
    "The steps of the [day-ahead curves](regions.md#bid-curves), which add to the units and `demand.csv`. Steps with "
    "the same bus, side and price are added up.",
    (
        _PERIOD,
        _BUS,
        column("side", one_of("buy", "sell"), "Demand or supply"),
        column("mw", POWER, "This step's size, not a running total"),
        column("price", ENERGY_PRICE, "Highest price to buy, or lowest to sell"),
    ),
    since=3,
)
DOMAIN = TableFile(
    "domain",
    "day",
    "plan",
    "The [flow-based domain](flow-based.md): a row for each constraint and period, which limits one direction.",
    (
        _PERIOD,
        column("constraint", NAME, "Name"),
        column("ram_mw", SIGNED_POWER, "Remaining available margin, before any is set aside for reserve"),
    ),
    key=("period_start", "constraint"),
    series=one_per("node", PTDF, "PTDF: the load on this row per MW exported; 0 without a column"),
    max_bytes=limits.DOMAIN_BYTES,
    max_rows_at_a_time=limits.DOMAIN_ROWS,
    since=3,
)
FORECAST = TableFile(
    "forecast",
    "day",
    "tools",
    "The point forecast for [`tieline scenarios`](importing.md#scenarios). A plan does not read it.",
    (_PERIOD,),
    key=("period_start",),
    series=_OUTPUT,
)

# A day's tables after delivery.

ACTUALS = TableFile(
    "actuals",
    "day",
    "settle",
    "The plants' real available output, before any curtailment. Not needed if `surplus.csv` gives both regimes.",
    (_PERIOD,),
    key=("period_start",),
    series=_OUTPUT,
    required=True,
)
IMBALANCES = TableFile(
    "imbalances",
    "day",
    "settle",
    "The real imbalances. Each bus in `imbalance_scenarios.csv` needs a column, unless `surplus.csv` gives both "
    "regimes.",
    (_PERIOD,),
    key=("period_start",),
    series=_IMBALANCE,
    since=2,
)
OUTAGES = TableFile(
    "outages",
    "day",
    "settle",
    "The day's [published outages](misreporting.md#published-outages), including cancelled ones. They move no "
    "money. A file with only a header says that there were none.",
    (
        optional("unit", name_of("unit"), "The notice's unit"),
        optional("line", name_of("line"), "Or its line"),
        column("available_mw", POWER, "Least capacity left; for a line, in either direction"),
    ),
    since=3,
)
SURPLUS = TableFile(
    "surplus",
    "day",
    "settle",
    "The operators' own figures, which replace the model's. Each regime in it needs a row for every period, area "
    "and market, neighbours included.",
    (
        _PERIOD,
        column("regime", one_of(*REGIMES), "Without or with cooperation"),
        _AREA,
        column("market", one_of(*MARKETS), "Market"),
        column("consumer_surplus", AMOUNT, "For the whole period; what consumers pay is negative"),
        column("producer_surplus", AMOUNT, "Income less cost"),
        column("congestion_rent", AMOUNT, "The area's part of the rents"),
    ),
    key=("regime", "period_start", "area", "market"),
)
ALLOCATIONS = TableFile(
    "allocations",
    "cleared",
    "settle",
    "[What was really set aside](own-allocation.md). The coordinated regime clears at these MW instead of the plan's, "
    "with no cap. A direction with no row has 0.",
    (
        _PERIOD,
        column("from_area", name_of("area"), "Start of the direction"),
        column("to_area", name_of("area"), "Its end"),
        _PRODUCT,
        column("mw", POWER, "Capacity withheld from day-ahead trade"),
    ),
    key=("period_start", "from_area", "to_area", "product"),
    since=3,
)

# The order of the tables is that of the manual.
_OF_THE_MARKET = (
    *(BUSES, LINES, UNITS, RENEWABLES, AREAS, PARTIES, EXCHANGE_RATES, BORDERS),
    *(BIDS, PRODUCTS, RESERVE_OFFERS, RESERVE_LIMITS, BUS_WEIGHTS),
)
_OF_THE_AUCTIONS = (
    *(OFFERS, DAY_BIDS, LINE_LIMITS, REQUIREMENTS),
    *(DAY_RESERVE_OFFERS, DAY_RESERVE_LIMITS, ORDERS, DOMAIN, FORECAST),
)
_OF_A_DAY = (DEMAND, SCENARIOS, IMBALANCE_SCENARIOS, *_OF_THE_AUCTIONS, ACTUALS, IMBALANCES, SURPLUS, OUTAGES)
_AS_CLEARED = tuple(
    replace(table, place="cleared", read_by="settle", required=False, since=max(2, table.since))
    for table in (DEMAND, *_OF_THE_AUCTIONS)
)
TABLES = (*_OF_THE_MARKET, *_OF_A_DAY, *_AS_CLEARED, ALLOCATIONS)
DAY_TABLES = {table.name: table for table in _OF_A_DAY}
