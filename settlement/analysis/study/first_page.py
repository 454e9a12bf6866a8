"""The first page of a study's report: the answer to a board's three questions."""

from calendar import monthrange
from decimal import Decimal
from itertools import accumulate

from tieline.settlement.analysis.json_values import Json, money
from tieline.settlement.analysis.study.cautions import penalties_part
from tieline.settlement.base.formats import counted
from tieline.settlement.inputs.problems import listed
from tieline.settlement.reporting.page import BarChart, Block, LineChart, SpreadChart, Table

_DAYS_A_YEAR = 365
_CHART_HEIGHT = 200


def answer(document: Json) -> list[Block]:
    return [
        _worth(document),
        f"{_who_gains(document)} {_what_it_rests_on(document)}",
        _party_table(document),
        designs_chart(document),
        running_total(document, "paid", "Each party's expected gain over the existing market so far"),
        _spread_chart(document),
    ]


def for_the_range(document: Json, *keys: str) -> str:
    """An amount as it is printed. Under a sample it is the estimate for all days, with its standard error."""
    found = _look_up(document["sample"] or document, keys)
    if isinstance(found, str):
        return money(found)
    return f"{money(found['total'])} ± {money(found['standard_error']) if found['standard_error'] else 'unknown'}"


def designs_chart(document: Json) -> BarChart:
    """The costs are nearly alike, so the bars show only what each costs more than the cheapest."""
    costs = {design: _amount(document, "designs", design) for design in document["designs"]}
    names = [f"{design.capitalize()}: {cost:,.0f}" for design, cost in costs.items()]
    above = [money(cost - min(costs.values())) for cost in costs.values()]
    title = f"Each design's expected system cost, and how far that is above the cheapest, {document['currency']}"
    return BarChart(title, names, {"Above the cheapest": above})


def running_total(document: Json, key: str, title: str) -> LineChart:
    days = document["days"]
    series = {
        party: list(enumerate(accumulate((float(day["totals"][party][key]) for day in days), initial=0.0)))
        for party in document["totals"]
    }
    return LineChart(
        f"{title}, {document['currency']}",
        "After the drawn day" if document["sample"] else "After the day",
        dict(series),
        ["Start", *(day["day"] for day in days)],
        height=_CHART_HEIGHT,
    )


def outcomes_in_words(document: Json) -> str:
    realised, count = document["days_realised"], document["day_count"]
    if realised == count:
        return "realised"
    if realised == 0:
        return "with every day in its worst scenario"
    return f"realised on {counted(realised, 'day')}, and in the worst scenario on {count - realised:,}"


def _worth(document: Json) -> str:
    currency, sample = document["currency"], document["sample"]
    day_count = sample["days_in_range"] if sample else document["day_count"]
    over_today = _amount(document, "saving", "against_market_based")
    over_existing = _amount(document, "saving", "against_existing")
    text = (
        f"Over {counted(day_count, 'day')}, preemptive allocation is expected to save {currency} "
        f"{for_the_range(document, 'saving', 'against_market_based')} against market-based allocation, and "
        f"{currency} {for_the_range(document, 'saving', 'against_existing')} against the existing market."
    )
    if over_existing >= 1 and 0 <= over_today <= over_existing:
        text += f" So market-based allocation would bring {1 - over_today / over_existing:.0%} of that saving too."
    elif over_today > over_existing:
        text += " Market-based allocation would cost more than the existing market."
    if day_count not in (_DAYS_A_YEAR, _DAYS_A_YEAR + 1):
        a_year = _roughly(over_today * _DAYS_A_YEAR / day_count)
        text += f" A year of such days is worth about {a_year} against market-based allocation"
        text += ", but other seasons may differ widely." if day_count < _DAYS_A_YEAR else "."
    return text


def _who_gains(document: Json) -> str:
    gains = {party: _amount(document, "totals", party, "against_market_based") for party in document["totals"]}
    if losers := [party for party, gain in gains.items() if gain < 0]:
        return f"Market-based allocation with no transfers would be better for {listed(losers)}."
    return "Market-based allocation with no transfers would be better for no party."


def _what_it_rests_on(document: Json) -> str:
    part, size = penalties_part(document, "against_market_based"), "none"
    if part > 0:
        size = f"{part:.0%}" if part >= Decimal("0.005") else "under 1%"
    proof = "Every period's plan is proven."
    if count := document["unproven_periods"]:
        proof = f"The plans of {count:,} of {counted(document['period_count'], 'period')} are unproven."
    return f"Avoided lost load and other penalties make up {size} of the saving against that design. {proof}"


def _party_table(document: Json) -> Table:
    """A sample has no whole month."""
    columns = {"against_market_based": "Gain over market-based", "paid": "Gain over existing"}
    columns |= {"own_books": "Operator's own books", "market_parties": "Producers, consumers"}
    risks = {"worst_day": "Worst day"}
    if not document["sample"]:
        risks |= {"worst_month": "Worst month", "largest_payment": "Most paid in a month"}
    rows = [
        [
            party,
            *(for_the_range(document, "totals", party, key) for key in columns),
            *(money(own[key]) for key in risks),
        ]
        for party, own in document["totals"].items()
    ]
    note = (
        "The expected gain over the existing market is that in the operator's own books plus that of its country's "
        f"producers and consumers. The worst figures are {outcomes_in_words(document)}."
    )
    if not document["sample"] and (short := _short_months(document)):
        note += f" {short}"
    return Table(f"Each party, {document['currency']}", ["Party", *columns.values(), *risks.values()], rows, note)


def _short_months(document: Json) -> str:
    short = []
    for month in document["months"]:
        if month["day_count"] < monthrange(*map(int, month["month"].split("-")))[1]:
            short.append(f"{month['month']} has only {counted(month['day_count'], 'day')}")
    return f"{listed(short, 3)}." if short else ""


def _spread_chart(document: Json) -> SpreadChart:
    if document["sample"]:
        spans, key, what = document["days"], "day", "on each drawn day, as a sample has no whole month"
    elif len(document["months"]) == 1:
        spans, key, what = document["days"], "day", "on each day, as there is only one month"
    else:
        spans, key, what = document["months"], "month", "in each month"
    rows = {
        party: {span[key]: float(span["totals"][party]["outcome_benefit"]) for span in spans}
        for party in document["totals"]
    }
    label = f"{document['currency']} over the existing market, {outcomes_in_words(document)}"
    return SpreadChart(f"Each party's gain {what}", label, rows)


def _amount(document: Json, *keys: str) -> Decimal:
    found = _look_up(document["sample"] or document, keys)
    return Decimal(found if isinstance(found, str) else found["total"])


def _look_up(document: Json, keys: tuple[str, ...]) -> str | Json:
    for key in keys:
        document = document[key]
    return document


def _roughly(amount: Decimal) -> str:
    """To two figures.

    >>> _roughly(Decimal("1234567.89"))
    '1,200,000'
    """
    return f"{Decimal(f'{amount:.2g}'):,.0f}"
