"""The answer of a study, in sentences. What the figures cannot carry is left unsaid."""

from decimal import Decimal

from tieline.settlement.analysis.json_values import Json, money
from tieline.settlement.analysis.study.cautions import BASELINES, penalties_part, percent
from tieline.settlement.base.formats import counted
from tieline.settlement.inputs.problems import listed

_DAYS_A_YEAR = 365
_SHORTEST_DAY_MINUTES = 23 * 60
_TERMS = (
    "Preemptive allocation is Tieline's. Market-based allocation sets capacity aside by an earlier day's prices, as "
    "the Nordic operators do. The existing market has no new cooperation at all."
)


def headline(document: Json) -> list[str]:
    """Returns the study's opening paragraphs."""
    if is_undecided(document):
        most = Decimal(document["saving"]["against_market_based"]) + Decimal(document["gap"])
        return [
            "The searches were cut short too early to say what preemptive allocation saves against market-based "
            f"allocation. On the days that were studied it is between 0 and {document['currency']} {money(most)}. The "
            "figures below are those of the unfinished plans, and understate it. Run the study with a later deadline.",
            _TERMS,
        ]
    return [
        " ".join(filter(None, [_worth(document), _a_year(document), _who_gains(document)])),
        " ".join(filter(None, [_TERMS, _other_designs(document), _what_it_rests_on(document)])),
    ]


def is_undecided(document: Json) -> bool:
    """Whether unfinished searches leave more in doubt than the saving against market-based allocation."""
    saving = Decimal(document["saving"]["against_market_based"])
    return document["unproven_periods"] > 0 and Decimal(document["gap"]) > saving


def for_the_range(document: Json, *keys: str) -> str:
    """Prints the amount at `keys`. Under a sample it is the estimate for all days, with its standard error."""
    found = _look_up(document, keys)
    if isinstance(found, str):
        return money(found)
    return f"{money(found['total'])} ± {money(found['standard_error']) if found['standard_error'] else 'unknown'}"


def amount_for_the_range(document: Json, *keys: str) -> Decimal:
    """Returns the amount at `keys`. Under a sample it is the estimate for all days."""
    found = _look_up(document, keys)
    return Decimal(found if isinstance(found, str) else found["total"])


def _worth(document: Json) -> str:
    savings = [
        f"{document['currency']} {for_the_range(document, 'saving', key)} against {baseline}"
        for key, baseline in BASELINES.items()
    ]
    days = counted(_day_count(document), "day")
    return f"Over {days}, preemptive allocation is expected to save {', and '.join(savings)}."


def _a_year(document: Json) -> str:
    minutes = document["period_count"] * document["assumptions"]["period_minutes"]
    if minutes < document["day_count"] * _SHORTEST_DAY_MINUTES:
        return "These days have only some of their periods, so they do not tell what a year is worth."
    day_count = _day_count(document)
    if day_count in (_DAYS_A_YEAR, _DAYS_A_YEAR + 1):
        return ""
    scale = Decimal(_DAYS_A_YEAR) / day_count
    worth = _roughly(scale * amount_for_the_range(document, "saving", "against_market_based"))
    if document["sample"]:
        error = document["sample"]["saving"]["against_market_based"]["standard_error"]
        worth += f" ± {_roughly(scale * Decimal(error)) if error else 'unknown'}"
    caveat = ", but other seasons may differ widely" if day_count < _DAYS_A_YEAR else ""
    return f"A year of such days is worth about {document['currency']} {worth} against market-based allocation{caveat}."


def _who_gains(document: Json) -> str:
    losers = [
        party
        for party in document["totals"]
        if amount_for_the_range(document, "totals", party, "against_market_based") < 0
    ]
    return f"Market-based allocation with no transfers would be better for {listed(losers) if losers else 'no party'}."


def _other_designs(document: Json) -> str:
    costs = {design: amount_for_the_range(document, "designs", design) for design in document["designs"]}
    sentences = []
    if count := len(document["assumptions"]["borders_opened"]):
        sentences.append(
            f"The other designs all open {counted(count, 'frozen border')} to balancing energy, and that is a part of "
            "what they save against it."
        )
    if costs["co-optimised"] < costs["preemptive"] - Decimal(document["gap"]):
        sentences.append("Co-optimised allocation is cheaper still, but needs one auction for reserve and energy.")
    return " ".join(sentences)


def _what_it_rests_on(document: Json) -> str:
    parts = [percent(penalties_part(document, key)) for key in BASELINES]
    proof = "Every plan is proven to be the best, within the tolerance."
    if count := document["unproven_periods"]:
        proof = (
            f"The plans of {count:,} of {counted(document['period_count'], 'period')} are not proven to be the best."
        )
    return (
        f"Avoided lost load and other penalties make up {parts[0]} of the saving against market-based allocation, and "
        f"{parts[1]} of that against the existing market. {proof}"
    )


def _day_count(document: Json) -> int:
    return int(document["sample"]["days_in_range"] if document["sample"] else document["day_count"])


def _look_up(document: Json, keys: tuple[str, ...]) -> str | Json:
    found = document["sample"] or document
    for key in keys:
        found = found[key]
    return found if isinstance(found, str) else dict(found)


def _roughly(amount: Decimal) -> str:
    """Prints an amount to two significant digits.

    >>> _roughly(Decimal("1234567.89"))
    '1,200,000'
    """
    return f"{Decimal(f'{amount:.2g}'):,.0f}"
