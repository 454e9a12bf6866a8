"""The codes of ENTSO-E's documents that Tieline understands. A series with any other code is refused."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from tieline.settlement.importing.reader.series import Codes, Holds
from tieline.settlement.inputs.problems import Unreadable, quoted

DAY_AHEAD, ACTUAL = "A01", "A16"
PROCURED_OFFERS = "A15"
TOTAL_CONTRACT = "A05"
BID_DOCUMENT = "ReserveBid_MarketDocument"
DOMAIN_DOCUMENT = "CriticalNetworkElement_MarketDocument"
DIRECTIONS = {"A01": "up", "A02": "down", "A03": "both"}
SHORTFALL = {"A01": -1, "A02": 1, "A03": 0}  # an imbalance's direction: a surplus, a deficit, or neither

_PRODUCTION_TYPES = (
    *("Biomass", "Fossil Brown coal/Lignite", "Fossil Coal-derived gas", "Fossil Gas", "Fossil Hard coal"),
    *("Fossil Oil", "Fossil Oil shale", "Fossil Peat", "Geothermal", "Hydro Pumped Storage"),
    *("Hydro Run-of-river and poundage", "Hydro Water Reservoir", "Marine", "Nuclear", "Other renewable", "Solar"),
    *("Waste", "Wind Offshore", "Wind Onshore", "Other"),
)
TYPE_NAMES = {f"B{number:02}": name for number, name in enumerate(_PRODUCTION_TYPES, 1)}
PRODUCT_OF_PROCESS = {"A46": "RR", "A52": "FCR", "A56": "FRR"}
PRODUCT_OF_PROCESS |= dict.fromkeys(("A47", "A60", "A61"), "mFRR") | dict.fromkeys(("A51", "A67", "A68"), "aFRR")
PRODUCT_OF_BUSINESS = {"A95": "FCR", "A96": "aFRR", "A97": "mFRR", "A98": "RR", "C26": "FCR-N", "C27": "FCR-D"}
PROCESS_NAMES = {
    DAY_AHEAD: "day-ahead forecast",
    ACTUAL: "actual",
    "A18": "current forecast",
    "A40": "intraday forecast",
}
MARKET_PRODUCT_PATHS = ("standard_MarketProduct.marketProductType", "original_MarketProduct.marketProductType")
MARKET_PRODUCTS = ("A01", "A02", "A03", "A04", "A05", "A06", "A07", "A11", "A13", "A14")  # those for balancing

_PROCESSES = (*PROCESS_NAMES, *PRODUCT_OF_PROCESS, "A02", "A06", "A14", "A26", "A31", "A32", "A33", "A34")
_INTRADAY = ("A07", "A11", "A14", "A15", "A16")
_CONTRACTS = (*_INTRADAY, "A01", "A02", "A03", "A04", TOTAL_CONTRACT, "A06", "A08", "A09", "A10", "A12", "A13")


@dataclass(frozen=True)
class DocumentType:
    """What a type of document holds, the words for that in a series' name, and its usual business types."""

    holds: Holds
    subject: str
    businesses: Collection[str]
    aside: Mapping[str, str] = field(default_factory=dict)  # by business type: what such a series holds instead


_EXTREMES = {"A60": "a minimum", "A61": "a maximum"}
_CAPACITIES = ("A25", "A26", "A27", "A31", "B06")
_NOT_CAPACITIES = {"A29": "capacity already allocated", "A43": "capacity asked for", "B05": "capacity allocated"}
_RESERVE = ("B95", *PRODUCT_OF_BUSINESS)
_NOT_PROCURED = {"B74": "capacity offered", "B96": "capacity used"}
GENERATION = DocumentType("generation", "", ("A01", "A04", "A93", "A94"), _EXTREMES)
DOCUMENT_TYPES = {
    **dict.fromkeys(("A69", "A71", "A73", "A74", "A75"), GENERATION),
    "A65": DocumentType("load", "Total load", ("A04",), _EXTREMES),
    "A68": DocumentType("installed capacity", "installed", ("A37",)),
    "A61": DocumentType("transfer capacity", "transfer capacity", _CAPACITIES, _NOT_CAPACITIES),
    "A31": DocumentType("transfer capacity", "offered capacity", _CAPACITIES, _NOT_CAPACITIES),
    "A93": DocumentType("transfer capacity", "DC link capacity", _CAPACITIES, _NOT_CAPACITIES),
    "A09": DocumentType("flow", "scheduled exchange", ("A05", "A06", "A66")),
    "A11": DocumentType("flow", "physical flow", ("A66",)),
    "A81": DocumentType("reserve", "Contracted reserve", _RESERVE, _NOT_PROCURED),
    PROCURED_OFFERS: DocumentType("reserve", "Procured reserve", _RESERVE, _NOT_PROCURED),
    "A38": DocumentType(
        "capacity set aside",
        "set aside for",
        ("C19", "B05"),
        {"B96": "capacity used", "A41": "capacity released", "A48": "a price", "B97": "a cost"},
    ),
    "A86": DocumentType("imbalance", "Imbalance", ("A19", "A20"), {"B33": "the area control error"}),
}


def product_of(business: str, process: str) -> str:
    """Returns the kind of reserve, such as aFRR, or "" if neither code names one."""
    return PRODUCT_OF_BUSINESS.get(business) or PRODUCT_OF_PROCESS.get(process, "")


def require_known(what: str, code: str, known: Collection[str]) -> None:
    if code and code not in known:
        raise Unreadable(f"has the {what} {quoted(code)}, which Tieline does not know there")


def require_understood(codes: Codes) -> None:
    declared = DOCUMENT_TYPES[codes.document]
    require_known("business type", codes.business, {*declared.businesses, *declared.aside})
    require_known("process type", codes.process, _PROCESSES)
    require_known("contract type", codes.contract, _CONTRACTS)
    require_known("product type", codes.product, MARKET_PRODUCTS)
    directions = {"reserve": DIRECTIONS.values(), "capacity set aside": ("up",)}
    require_known("direction", codes.direction, tuple(directions.get(codes.holds, ())))
    if codes.holds == "reserve" and not codes.direction:
        raise Unreadable("has no direction")


def why_aside(codes: Codes) -> str:
    """Says what a series is, if it is not what its type of document is read for. Otherwise returns ""."""
    if what := DOCUMENT_TYPES[codes.document].aside.get(codes.business):
        return f"is {what}"
    if codes.holds == "transfer capacity" and codes.process in PRODUCT_OF_PROCESS:
        return "is a limit for balancing energy"
    if codes.holds == "transfer capacity" and (codes.contract in _INTRADAY or codes.process in ("A02", "A18", "A40")):
        return "is for intraday trade"
    return ""
