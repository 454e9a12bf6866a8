"""The report of `tieline study`. After the first page come the figures behind it, and what they rest on."""

from decimal import Decimal

from tieline.settlement.analysis.cash import (
    HOW_TO_READ_BOOKS,
    ON_SHORT_MONTHS,
    books_table,
    worst_month_cells,
    worst_month_columns,
)
from tieline.settlement.analysis.coverage import days_in_words, stretches
from tieline.settlement.analysis.json_values import Json, gains_or_loses, money
from tieline.settlement.analysis.study.cautions import BASELINES, remarks_on_days
from tieline.settlement.analysis.study.first_page import answer, outcomes_in_words, running_total
from tieline.settlement.analysis.study.headline import for_the_range
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.page import Block, Page, Section, Table, facts

_DESIGNS = {
    "existing": "The existing shares stay",
    "market-based": "Where reserve saves more than the reference day's price spread and a mark-up",
    "co-optimised": "Reserve and day-ahead energy are one auction, on the point forecast",
    "preemptive": "Tieline's plan: the shares with the least expected cost over the scenarios",
}


def study_report(document: Json) -> Page:
    of_drawn_days = ", on the drawn days" if document["sample"] else ""
    studied = f"{counted(document['day_count'], 'day')} and {counted(document['period_count'], 'period')}"
    return Page(
        "The case for joining",
        [
            Section("The answer", answer(document)),
            Section("The four designs", _designs(document), on_new_page=True),
            Section("Whose money it is", _whose_money(document, of_drawn_days)),
            Section(f"How bad it can be{of_drawn_days}", _risks(document), on_new_page=True),
            Section(f"How much is lost load or unproven{of_drawn_days}", _doubts(document)),
            Section("What was assumed", _assumptions(document)),
            Section("Day by day", [_savings_by_day(document), _gains_by_day(document)], folded=True),
        ],
        subtitle=f"{document['market']}, {days_in_words(document['sample'] or document)}: {studied} studied, "
        f"amounts in {document['currency']}.",
        flags=document["warnings"],
    )


def _designs(document: Json) -> list[Block]:
    set_aside_mw = document["set_aside_mw"]
    rows = []
    for design, meaning in _DESIGNS.items():
        mean_mw = f"{set_aside_mw[design]:,.1f}" if design in set_aside_mw else "not set ahead"
        rows.append([design.capitalize(), meaning, for_the_range(document, "designs", design), mean_mw])
    note = (
        "In all but the first, every party cooperates, within the same caps. A cost is that of reserve, day-ahead "
        "energy and balancing in all areas. The MW are summed over all borders and both directions."
    )
    columns = ["Design", "How capacity is set aside", "Expected system cost", "Mean MW set aside"]
    return [Table("Cost of each design", columns, rows, note, text_columns=2)]


def _whose_money(document: Json, of_drawn_days: str) -> list[Block]:
    totals = document["totals"]
    choices = {
        "paid": "Preemptive, with transfers",
        "market_based": "Market-based, no transfers",
        "against_market_based": "Difference",
    }
    rows = [[party, *(for_the_range(document, "totals", party, key) for key in choices)] for party in totals]
    note = (
        "Both are expected gains over the existing market. Tieline's split aims to leave no group of parties a "
        "reason to cooperate alone. It promises nothing against market-based allocation."
    )
    blocks: list[Block] = [
        Table("The choice that each party has", ["Party", *choices.values()], rows, note),
        running_total(document, "paid"),
        books_table(f"The operator's books and its country's{of_drawn_days}", totals, HOW_TO_READ_BOOKS),
    ]
    simulated = {party: own["penalties_avoided"] for party, own in totals.items()}
    if parts := [f"{money(amount)} for {party}" for party, amount in simulated.items() if Decimal(amount)]:
        blocks.append(
            "Not all of that is cash. Through the prices, it includes the lost load and other penalties that are "
            f"avoided in each party's areas: {'; '.join(parts)}."
        )
    if neighbours := document["assumptions"]["neighbours"]:
        blocks.append(_on_neighbours(document, neighbours, of_drawn_days))
    return [*blocks, *(own["no_benefit_because"] for own in totals.values() if own["no_benefit_because"])]


def _on_neighbours(document: Json, neighbours: list[str], of_drawn_days: str) -> str:
    effects = []
    for baseline, key in (("against_market_based", "against_market_based"), ("against_existing", "paid")):
        theirs = Decimal(document["saving"][baseline]) - sum(Decimal(own[key]) for own in document["totals"].values())
        effects.append(f"{gains_or_loses(theirs, 'gain', 'lose')} against {BASELINES[baseline]}")
    return (
        f"Through the prices{of_drawn_days}, the neighbours ({', '.join(neighbours)}) {', and '.join(effects)}. "
        "The savings count that, but the parties split only their own gain."
    )


def _risks(document: Json) -> list[Block]:
    columns = ["Party", "Worst day's gain", "On"]
    rows = {party: [party, money(own["worst_day"]), own["worst_day_on"]] for party, own in document["totals"].items()}
    note = f"These are gains over the existing market, {outcomes_in_words(document)}."
    if document["sample"]:
        return [Table("The worst for each party", columns, list(rows.values()), f"{note} A sample has no whole month.")]
    for party, own in document["totals"].items():
        rows[party] += worst_month_cells(own)
    note += f" {ON_SHORT_MONTHS}"
    if document["days_realised"] < document["day_count"]:
        note += (
            " Each party's gain and each party's transfer take the scenario that is worst for them, so the transfers "
            "do not sum to zero. A month of such days is a stress case, and far worse than a likely one."
        )
    return [
        Table("The worst for each party", [*columns, *worst_month_columns("gain")], list(rows.values()), note),
        _month_table(document, "Gain over the existing market in each month", "outcome_benefit"),
        _month_table(document, "Transfer in each month: a negative one is paid", "outcome_transfer"),
        _month_table(document, "Expected gain over market-based allocation in each month", "against_market_based"),
    ]


def _month_table(document: Json, title: str, key: str) -> Table:
    rows = [
        [month["month"], str(month["day_count"]), *(money(own[key]) for own in month["totals"].values())]
        for month in document["months"]
    ]
    return Table(title, ["Month", "Days", *document["totals"]], rows)


def _doubts(document: Json) -> list[Block]:
    rows = []
    for key, baseline in BASELINES.items():
        saving = Decimal(document["saving"][key])
        penalties = Decimal(document["saving_from_penalties"][key])
        rows.append([baseline.capitalize(), *map(money, (saving, penalties, saving - penalties, document["gap"]))])
    proven = document["period_count"] - document["unproven_periods"]
    note = (
        "Penalties are lost load, reserve shortage and the last resort. Settings price them, and nobody's offer. "
        f"{proven:,} of {counted(document['period_count'], 'period')} are proven to the optimality gap. The gap is the "
        "most by which the searches may have left the saving off."
    )
    if count := document["last_resort_periods"]:
        note += f" In {counted(count, 'period')} a scenario needs the last resort to balance."
    return [Table("The saving", ["Against", "Saving", "Of it, penalties", "The rest", "Gap"], rows, note)]


def _assumptions(document: Json) -> list[Block]:
    assumed = document["assumptions"]
    currency = document["currency"]
    shortage_price = assumed["reserve_shortage_price"]
    max_ram_share = assumed["max_ram_share"]
    fairness = assumed["fairness"]
    if not isinstance(fairness, str):
        fairness = "weights: " + ", ".join(f"{party} {weight:g}" for party, weight in fairness.items())
    settings = {
        "Mark-up": f"{currency} {assumed['mark_up']:,.10g} for each MWh that is set aside",
        "Fairness target": fairness,
        "Allocation": assumed["allocation"],
        "Day-ahead market": "flow-based" if assumed["flow_based"] else "each line has a capacity",
        "Most of a row's RAM that is set aside": "" if max_ram_share is None else f"{max_ram_share:g}",
        "Reserve products": ", ".join(f"{name} ({cooperation})" for name, cooperation in assumed["products"].items()),
        "Congestion rent": f"by {assumed['congestion_rent'].replace('-', ' ')}",
        "Value of lost load": f"{currency} {assumed['value_of_lost_load']:,.10g} for each MWh",
        "Last resort": f"{currency} {assumed['last_resort_price']:,.10g} for each MWh",
        "Reserve shortage": f"{currency} {shortage_price:,.10g} for each MW and hour" if shortage_price else "",
        "Optimality gap": f"{assumed['optimality_gap']:g} of the existing market's cost",
    }
    borders = [
        [name, terms["existing_balancing"], f"{terms['existing_share']:g}", f"{terms['max_share']:g}"]
        for name, terms in assumed["borders"].items()
    ]
    blocks: list[Block] = [
        "The offers, demand and scenarios are the same under every design: nobody bids differently because the design "
        "has changed. Each auction breaks its ties in the way that is cheapest to balance. The reference day is the "
        "latest earlier one in the folder, at the same local time, with its existing market's prices. Market-based and "
        "co-optimised allocation are Tieline's readings of Articles 41 and 40 of Regulation (EU) 2017/2195, and not "
        "the approved methodologies.",
        *remarks_on_days(document),
        *document["notes"],
        facts("Settings", settings),
        Table("Borders", ["Border", "Balancing today", "Existing share", "Cap"], borders, text_columns=2),
    ]
    if left_out := list(stretches(document["days_left_out"])):
        blocks.append(Table("Days that are left out", ["Day and cause"], [[each] for each in left_out]))
    unusable = {day["day"]: day["unusable_actuals"] for day in document["days"] if day["unusable_actuals"]}
    if unusable:
        rows = [[each] for each in stretches(unusable)]
        blocks.append(Table("Days whose delivery files cannot be used", ["Day and cause"], rows))
    return blocks


def _savings_by_day(document: Json) -> Table:
    rows = [
        [
            day["day"],
            day["reference_day"],
            *(money(day["saving"][key]) for key in BASELINES),
            str(day["unproven_periods"]),
        ]
        for day in document["days"]
    ]
    columns = ["Day", "Reference day", "Against market-based", "Against existing", "Unproven periods"]
    return Table("Each day's expected saving, in all areas", columns, rows, text_columns=2)


def _gains_by_day(document: Json) -> Table:
    rows = []
    for day in document["days"]:
        parties = day["totals"].values()
        expected = sum((Decimal(own["paid"]) for own in parties), Decimal())
        outcomes = [money(own["outcome_benefit"]) for own in parties]
        rows.append([day["day"], day["outcome_from"], money(expected), *outcomes])
    columns = ["Day", "Outcome from", "Expected, all parties", *document["totals"]]
    note = f"A party's own column is its outcome: {outcomes_in_words(document)}."
    if document["assumptions"]["neighbours"]:
        note += " Unlike the saving, no amount here counts the neighbours."
    return Table("Each day's gain over the existing market", columns, rows, note, text_columns=2)
