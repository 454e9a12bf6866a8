"""The first page of a study's report: the answer to a board's three questions, with its table and charts.

On A4 it has room for about five parties.
"""

from decimal import Decimal
from itertools import accumulate

from tieline.settlement.analysis.cash import FULL_MONTH_DAYS, MOST_IT_PAYS
from tieline.settlement.analysis.json_values import Json, money
from tieline.settlement.analysis.study.headline import amount_for_the_range, for_the_range, headline
from tieline.settlement.base.formats import counted
from tieline.settlement.inputs.problems import listed
from tieline.settlement.reporting.page import BarChart, Block, LineChart, SpreadChart, Table

_CHART_HEIGHT = 190
_RUNNING_TOTALS = {"against_market_based": "market-based allocation", "paid": "the existing market"}


def answer(document: Json) -> list[Block]:
    return [
        *headline(document),
        _party_table(document),
        _designs_chart(document),
        running_total(document, "against_market_based"),
        _spread_chart(document),
    ]


def running_total(document: Json, key: str) -> LineChart:
    """Charts each party's expected gain over a baseline, added up day by day."""
    days = document["days"]
    series = {
        party: list(enumerate(accumulate((float(day["totals"][party][key]) for day in days), initial=0.0)))
        for party in document["totals"]
    }
    return LineChart(
        f"Each party's expected gain over {_RUNNING_TOTALS[key]} so far, {document['currency']}",
        "After the drawn day" if document["sample"] else "After the day",
        dict(series),
        ["Start", *(day["day"] for day in days)],
        height=_CHART_HEIGHT,
    )


def outcomes_in_words(document: Json) -> str:
    """Says where the study's outcomes come from: the actuals, the worst scenarios, or some of each."""
    realised = document["days_realised"]
    count = document["day_count"]
    if realised == count:
        return "realised"
    if realised == 0:
        return "from the worst scenario of every day"
    return f"realised on {counted(realised, 'day')}, and from the worst scenario on {count - realised:,}"


def _party_table(document: Json) -> Table:
    rows = {party: _party_cells(document, party) for party in document["totals"]}
    columns = ["Party", *next(iter(rows.values()))]
    title = f"What each party gains, {document['currency']}"
    return Table(title, columns, [[party, *cells.values()] for party, cells in rows.items()], _table_note(document))


def _party_cells(document: Json, party: str) -> dict[str, str]:
    """Returns a party's row of the first page's table, by heading."""
    own = document["totals"][party]
    over_market_based = {
        "Over market-based: country": for_the_range(document, "totals", party, "against_market_based"),
        "Over market-based: operator": for_the_range(document, "totals", party, "own_books_against_market_based"),
    }
    over_existing = {
        "Over existing: country": for_the_range(document, "totals", party, "paid"),
        "Over existing: operator": for_the_range(document, "totals", party, "own_books"),
    }
    if not document["sample"]:  # which has no whole month
        over_market_based["Over market-based: worst month"] = money(own["worst_month_against_market_based"])
        over_existing["Over existing: worst month*"] = money(own["worst_full_month"] or own["worst_month"])
        over_existing[f"{MOST_IT_PAYS}*"] = money(own["largest_payment"])
    return over_market_based | over_existing


def _table_note(document: Json) -> str:
    sentences = ["The country's gain is that in the operator's own books, plus that of its producers and consumers."]
    if not document["sample"]:
        sentences.append(f"Figures with * are {outcomes_in_words(document)}; the others are expected.")
        longest = max(month["day_count"] for month in document["months"])
        if longest < FULL_MONTH_DAYS:
            sentences.append(f"No month has more than {counted(longest, 'day')} here.")
    if document["assumptions"]["neighbours"]:
        sentences.append("The savings count the neighbours' gain or loss, and this table does not.")
    if at_zero := [party for party, own in document["totals"].items() if not Decimal(own["benefit"])]:
        sentences.append(f"Why {listed(at_zero)} would get nothing is under “Whose money it is”.")
    return " ".join(sentences)


def _designs_chart(document: Json) -> BarChart:
    """Charts what each design costs more than the cheapest. Bars of the whole costs would look alike."""
    costs = {design: amount_for_the_range(document, "designs", design) for design in document["designs"]}
    names = [f"{design.capitalize()}: {money(cost)}" for design, cost in costs.items()]
    above = [money(cost - min(costs.values())) for cost in costs.values()]
    kind = "estimated" if document["sample"] else "expected"
    title = f"Each design's {kind} system cost, {document['currency']}. A bar is what it costs more than the cheapest"
    return BarChart(title, names, {"More than the cheapest": above})


def _spread_chart(document: Json) -> SpreadChart:
    """Charts how each party's outcome varies: by month where there are months to compare, and otherwise by day."""
    full_months = [month for month in document["months"] if month["day_count"] >= FULL_MONTH_DAYS]
    if document["sample"]:
        spans, key, what = document["days"], "day", "on each drawn day, as a sample has no whole month"
    elif len(document["months"]) == 1:
        spans, key, what = document["days"], "day", "on each day, as there is only one month"
    elif len(full_months) > 1:
        spans, key, what = full_months, "month", "in each full month"
    else:
        spans, key, what = document["months"], "month", "in each month, however few days it has"
    rows = {
        party: {span[key]: float(span["totals"][party]["outcome_benefit"]) for span in spans}
        for party in document["totals"]
    }
    label = f"{document['currency']}, {outcomes_in_words(document)}"
    return SpreadChart(f"Each party's gain over the existing market {what}", label, rows)
