"""The words in a table that change what its figures mean."""

import re

PLACES = {"area", "zone", "region", "country", "municipality", "border", "eic", "mrid", "gebiet"}
# Rows that differ in a column with one of these in its name are not one series.
MEANINGS = {"contract", "horizon", "timeframe", "business", "process", "product", "productname", "direction"}
TOTAL = re.compile(
    r"\b((sub|grand ?)?totals?|totale|totaal|totalt|sum|summe|summa|gesamt|insgesamt|yhteensä|kokku|i alt"
    r"|average|avg|mean|mittelwert|durchschnitt|min|max|minimum|maximum)\b",
    re.IGNORECASE,
)

DIRECTIONS = {
    **dict.fromkeys(("up", "upward", "upwards", "pos", "positive", "positiv", "+", "a01"), "up"),
    **dict.fromkeys(("down", "downward", "downwards", "neg", "negative", "negativ", "-", "a02"), "down"),
    **dict.fromkeys(("negpos", "symmetric", "symmetrical", "both", "up and down", "a03"), "both"),
}
_PRODUCTS = {"fcr": "FCR", "fcrn": "FCR-N", "fcrd": "FCR-D", "ffr": "FFR", "afrr": "aFRR", "mfrr": "mFRR", "rr": "RR"}
_PRODUCTS |= {"prl": "FCR", "srl": "aFRR", "mrl": "mFRR"}  # as the German operators call them
_PRODUCT = re.compile(r"(?<![A-Za-z])((?i:fcr[-_ ]?[nd]|fcr|ffr|[am]frr|rr|[psm]rl))(?![a-z]|[A-Z](?![a-z]))")
_SPELT_OUT = {
    "automatic frequency restoration": "aFRR",
    "manual frequency restoration": "mFRR",
    "frequency containment": "FCR",
    "replacement reserve": "RR",
}


def words_of(label: str) -> set[str]:
    """Returns a label's words in lower case. A capital inside a word starts a new one, as in "PriceArea"."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=RR|CR)(?=[A-Z][a-z])", " ", label).lower()))


def is_a_total(name: str) -> bool:
    """Whether a name stands for a total of other rows: "Total up" does, but the bidder "Total Energies" does not."""
    rest = words_of(_PRODUCT.sub("", TOTAL.sub("", name)))
    return bool(TOTAL.search(name)) and not any(map(str.isdigit, name)) and rest <= {*DIRECTIONS, "bids", "buy", "sell"}


def is_running_total(label: str) -> bool:
    return any(word.startswith(("cum", "accum", "aggreg", "kumul")) for word in words_of(label))


def direction_named(cell: str) -> str:
    """Returns "up", "down" or "both" if a whole cell names that direction, and otherwise nothing."""
    return DIRECTIONS.get(cell.lower(), "")


def direction_in(label: str) -> str:
    """Returns the one direction that a longer text names, as "Volume (+)" and "aFRR down" do, or nothing."""
    signs = re.findall(r"(?:^|[ _(\[])([+-])(?:[)\]]|$| \[)", label.replace("−", "-"))
    named = set(map(direction_named, [*words_of(label), *signs])) - {""}
    return named.pop() if len(named) == 1 else ""


def product_in(text: str) -> str:
    """Returns the one kind of reserve that a text names, such as aFRR, or nothing."""
    named = {_PRODUCTS[re.sub(r"[-_ ]", "", each).lower()] for each in _PRODUCT.findall(text)}
    named = named or {product for words, product in _SPELT_OUT.items() if words in text.lower()}
    return named.pop() if len(named) == 1 else ""
