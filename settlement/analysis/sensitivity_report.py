"""The report of `tieline sensitivity`."""

from collections.abc import Sequence
from decimal import Decimal

from tieline.settlement.analysis.case_tables import (
    MOST_PARTIES_UNFOLDED,
    benefit_table,
    case_flags,
    paid_table,
    saving_table,
    solved,
    subtitle,
    why_nothing,
)
from tieline.settlement.analysis.json_values import Json, clock_times, money
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.page import BarChart, Block, Page, Section, Table

_MOST_PERIODS_LISTED = 10
_MEANINGS = {
    "fairness": "A fairness target moves money between the parties, and leaves the saving as it is.",
    "penalties": "The penalty prices are value_of_lost_load, the reserve shortage prices and last_resort_price.",
    "symmetric": "With symmetric allocation, one share holds for both directions of a border.",
    "directional": "With directional allocation, each direction of a border has a share of its own.",
    "open": "With open borders, balancing energy crosses every border already, so that is no part of the saving.",
    "frozen": "With frozen borders, no balancing energy crosses a border today unless it has an existing share.",
    "pro": "With ties pro rata the plan stays, but the auctions take the same part of each offer that ties on price. "
    "A plan assumes that they take whichever is cheapest to balance later.",
}


def sensitivity_report(document: Json) -> Page:
    cases = solved(document)
    parties = list(document["parties"])
    names = [case["name"] for case in cases]
    savings = [money(case["saving"]) for case in cases]
    saving: list[Block] = [
        _largest_effect(cases),
        saving_table(cases),
        BarChart(f"Expected saving, {document['currency']}", names, {"Saving": savings}),
        " ".join(dict.fromkeys(_MEANINGS[case["choice"].partition("-")[0]] for case in cases[1:])),
    ]
    charts = [party_chart(document, party) for party in parties]
    benefits: list[Block] = [
        benefit_table("Benefit of each party", cases, parties),
        *why_nothing(cases),
        *paid_table(cases, parties),
    ]
    sections = [Section("The saving", saving), Section("The benefits", [*benefits, *charts[:MOST_PARTIES_UNFOLDED]])]
    if charts[MOST_PARTIES_UNFOLDED:]:
        sections.append(Section("The other parties' charts", charts[MOST_PARTIES_UNFOLDED:], folded=True))
    sections += [Section("Ties", _ties(case["periods"])) for case in cases if case["choice"] == "pro-rata"]
    frozen = f"{len(document['frozen_borders'])} of {counted(len(document['borders']), 'border')}"
    failures = [f"NOT SOLVED: {case['name']}. {case['failure']}" for case in document["cases"] if case["failure"]]
    return Page(
        "What rests on the model",
        sections,
        subtitle=f"{subtitle(document)} As it is, allocation is {document['allocation']}, the fairness target is "
        f"“{document['mechanism_in_force'].removeprefix('least-core-')}”, and the existing market freezes {frozen}. "
        "Each case changes one choice.",
        flags=[*failures, *case_flags(document, cases)],
    )


def party_chart(document: Json, party: str) -> BarChart:
    cases = solved(document)
    amounts = {party: [money(case["benefit"][party]) for case in cases]}
    return BarChart(f"Benefit of {party}, {document['currency']}", [case["name"] for case in cases], amounts)


def _largest_effect(cases: Sequence[Json]) -> str:
    saving = Decimal(cases[0]["saving"])
    furthest = max(cases, key=lambda case: abs(Decimal(case["saving"]) - saving))
    if furthest is cases[0]:
        return f"The saving is {money(saving)} in every case."
    return (
        f"The saving is {money(saving)}. It moves most with {furthest['name'].lower()}, to {money(furthest['saving'])}."
    )


def _ties(periods: Sequence[Json]) -> list[Block]:
    """Shows the periods in which breaking ties pro rata changes a cost most."""

    def effect(period: Json) -> Decimal:
        regimes = (period["existing"], period["coordinated"])
        return max(abs(Decimal(costs["pro_rata"]) - Decimal(costs["planned"])) for costs in regimes)

    timed = list(zip(clock_times(periods), periods, strict=True))
    moved = [(time, period) for time, period in timed if effect(period) > Decimal("0.01")]
    moved.sort(key=lambda each: -effect(each[1]))
    rows = []
    for time, period in moved[:_MOST_PERIODS_LISTED]:
        existing, coordinated = period["existing"], period["coordinated"]
        costs = (existing["planned"], existing["pro_rata"], coordinated["planned"], coordinated["pro_rata"])
        rows.append([time, *map(money, costs)])
    columns = ["Period", "Existing, best tie", "Existing, pro rata", "Coordinated, best tie", "Coordinated, pro rata"]
    blocks: list[Block] = [f"The rule for ties changes a cost in {len(moved)} of {counted(len(periods), 'period')}."]
    if rows:
        blocks.append(Table("Expected cost where it changes most", columns, rows))
    if kept := [time for time, period in timed if period["kept_reserve"]]:
        blocks.append(
            f"At {', '.join(kept)}, reserve bought pro rata would leave the day-ahead market unable to clear. "
            "There the plan's reserve is kept, and only the energy is taken pro rata."
        )
    return blocks
