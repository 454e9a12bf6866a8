"""The report of `tieline what-if`."""

from collections.abc import Mapping, Sequence

from tieline.settlement.analysis.case_tables import (
    MOST_PARTIES_UNFOLDED,
    PAID,
    benefit_table,
    case_flags,
    has_neighbours,
    paid_table,
    party_amount,
    saving_table,
    solved,
    subtitle,
    why_nothing,
)
from tieline.settlement.analysis.game_report import HOW_TO_READ, MECHANISM_NAMES, ON_NO_TRANSFERS, mechanism_name
from tieline.settlement.analysis.json_values import Json, money
from tieline.settlement.reporting.page import BarChart, Block, Chart, LineChart, Page, Section, Table

_FEWEST_FOR_A_CURVE = 3

_Amounts = Sequence[str | None]  # by case; none where the party has left


def _title(document: Json) -> str:
    varied = [f"the {document['varied']} varies"] if document["varied"] else []
    return f"What if: {'; '.join([*varied, *document['held']])}"


def what_if_report(document: Json) -> Page:
    cases = solved(document)
    parties = list(document["parties"])
    in_force = f"Benefit under the mechanism in force: {MECHANISM_NAMES[document['mechanism_in_force']].lower()}"
    overview: list[Block] = [
        saving_table(cases),
        benefit_table(in_force, cases, parties),
        *why_nothing(cases),
        _chart(
            f"{in_force}, {document['currency']}",
            document,
            {party: [case["benefit"].get(party) for case in cases] for party in parties},
        ),
        *paid_table(cases, parties),
        *_outside(cases),
    ]
    folded = len(parties) > MOST_PARTIES_UNFOLDED
    sections = [
        Section(party, [_party_table(document, party), party_chart(document, party)], folded) for party in parties
    ]
    if "periods" in cases[0]:
        sections.append(Section("Stability", [_stability(cases), HOW_TO_READ]))
    failures = [f"NOT SOLVED: {case['name']}, as {case['failure']}." for case in document["cases"] if case["failure"]]
    return Page(
        _title(document),
        [Section("All parties", overview), *sections],
        subtitle=f"{subtitle(document)} Each period is split by itself, and the amounts are added.",
        flags=[*failures, *case_flags(document, cases)],
    )


def _outside(cases: Sequence[Json]) -> list[Block]:
    leavers = list(cases[-1]["outside"])
    if not leavers:
        return []
    rows = [[case["name"], *(money(_gain_of(party, case)) for party in leavers)] for case in cases]
    note = (
        "Inside, it has the benefit that settlement gives it. Outside, it gains or loses by what the others' exchange "
        "does to its prices."
    )
    return [Table("What a party that leaves gains, inside and outside", ["Case", *leavers], rows, note)]


def _gain_of(party: str, case: Json) -> str:
    """Returns what settlement gives the party on average, or what it gains outside if it has left."""
    return str(case["outside"][party] if party in case["outside"] else case["paid"][party])


def party_chart(document: Json, party: str) -> Chart:
    title = f"Benefit of {party} under each mechanism, {document['currency']}"
    return _chart(title, document, _by_mechanism(document, party))


def _party_table(document: Json, party: str) -> Table:
    rows = [[name, *map(party_amount, amounts)] for name, amounts in _by_mechanism(document, party).items()]
    cases = solved(document)
    note = ""
    if has_neighbours(cases):
        note = (
            "The last two rows leave out the neighbours' gain or loss, and compare with each other. The rows above "
            "them split the saving, which counts it."
        )
    names = [case["name"] for case in cases]
    return Table(f"Benefit of {party} under each mechanism", ["Mechanism", *names], rows, note)


def _by_mechanism(document: Json, party: str) -> dict[str, _Amounts]:
    cases = solved(document)
    series: dict[str, _Amounts] = {}
    for mechanism in cases[0]["allocations"]:
        name = mechanism_name(mechanism, has_neighbours(cases))
        if mechanism == document["mechanism_in_force"]:
            name += " (in force)"
        series[name] = [case["allocations"][mechanism].get(party) for case in cases]
    if has_neighbours(cases):
        name = "What it gains, inside or outside" if party in cases[-1]["outside"] else PAID
        series[name] = [_gain_of(party, case) for case in cases]
    return series


def _chart(title: str, document: Json, series: Mapping[str, _Amounts]) -> Chart:
    """Draws a curve for each series if enough cases have a value to plot it against, and bars otherwise."""
    cases = solved(document)
    on_curve = [number for number, case in enumerate(cases) if case["value"] is not None]
    lines = {
        name: [(cases[number]["value"], float(each)) for number in on_curve if (each := amounts[number])]
        for name, amounts in series.items()
    }
    if len(on_curve) >= _FEWEST_FOR_A_CURVE and any(lines.values()):
        return LineChart(title, _axis_label(document), {name: line for name, line in lines.items() if line})
    bars = {
        case["name"]: [party_amount(amounts[number]) for amounts in series.values()]
        for number, case in enumerate(cases)
    }
    return BarChart(title, list(series), bars)


def _axis_label(document: Json) -> str:
    if document["varies_a_factor"]:
        return f"The {document['varied']}, as a multiple of today’s"
    return f"The {document['varied']}"


def _stability(cases: Sequence[Json]) -> Table:
    count = len(cases[0]["periods"])

    def core(case: Json) -> str:
        empty = sum(period["core_is_empty"] for period in case["periods"])
        if count > 1:
            return f"{empty} of {count}"
        return "yes" if empty else "no"

    def leavers(case: Json, mechanism: str) -> str:
        leaving = [period["would_leave"][mechanism] for period in case["periods"]]
        if count > 1:
            return f"{sum(map(bool, leaving))} of {count}"
        return leaving[0] or "nobody"

    rows = [
        [mechanism_name(mechanism, has_neighbours(cases)), *(leavers(case, mechanism) for case in cases)]
        for mechanism in cases[0]["allocations"]
    ]
    title = "Who would leave" if count == 1 else "Periods in which a coalition would leave"
    rows.append(["Under any split: the core is empty", *map(core, cases)])
    note = ON_NO_TRANSFERS if has_neighbours(cases) else ""
    return Table(title, ["Mechanism", *(case["name"] for case in cases)], rows, note)
