"""The tables and flags that set cases side by side, for `what-if`, `sensitivity` and `compare`."""

from collections.abc import Sequence
from decimal import Decimal

from tieline.settlement.analysis.coverage import coverage_flags, days_in_words
from tieline.settlement.analysis.json_values import Json, money
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.page import Table
from tieline.settlement.statements.filters import span

PAID = "Benefit that settlement gives on average"
MOST_PARTIES_UNFOLDED = 8


def subtitle(document: Json) -> str:
    return (
        f"{document['market']}, {days_in_words(document)}: expected amounts in {document['currency']}, "
        f"over {counted(document['period_count'], 'period')}."
    )


def solved(document: Json) -> list[Json]:
    """Returns the document's cases, without those that could not be solved."""
    return [case for case in document["cases"] if not case["failure"]]


def has_neighbours(cases: Sequence[Json]) -> bool:
    return any(case["gain_of_neighbours"] for case in cases)


def _gain_of_neighbours(case: Json) -> Decimal:
    return sum(map(Decimal, case["gain_of_neighbours"].values()), Decimal())


def saving_table(cases: Sequence[Json]) -> Table:
    columns = {
        "expected_cost_existing": "Existing cost",
        "expected_cost_coordinated": "Coordinated cost",
        "saving": "Saving",
        "saving_from_penalties": "Of it, penalties",
    }
    note = ""
    if has_neighbours(cases):
        cases = [case | {"neighbours": _gain_of_neighbours(case)} for case in cases]
        columns |= {"expected_gain_of_members": "The parties' own gain", "neighbours": "The neighbours' gain"}
        note = "The costs are those of all areas. The saving is the sum of the two gains, and a negative one is a loss."
    if any(case["unproven_periods"] for case in cases):
        columns["gap"] = "In doubt"
    rows = [[case["name"], *(money(case[key]) for key in columns)] for case in cases]
    return Table("Expected costs", ["Case", *columns.values()], rows, note)


def party_amount(amount: str | None) -> str:
    return money(amount) if amount else "has left"


def _by_party(title: str, cases: Sequence[Json], key: str, parties: Sequence[str], note: str) -> Table:
    rows = [[case["name"], *(party_amount(case[key].get(party)) for party in parties)] for case in cases]
    return Table(title, ["Case", *parties], rows, note)


def benefit_table(title: str, cases: Sequence[Json], parties: Sequence[str]) -> Table:
    """Tabulates each party's β in each case."""
    note = ""
    if has_neighbours(cases):
        note = f"These split the saving, which counts the neighbours. For what a party can expect, see “{PAID}”."
    return _by_party(title, cases, "benefit", parties, note)


def why_nothing(cases: Sequence[Json]) -> list[str]:
    """Says why, for each party whose benefit is zero in a case. Cases with the same reason get one sentence."""
    names: dict[str, list[str]] = {}
    for case in cases:
        for party, reason in case["no_benefit_because"].items():
            if not Decimal(case["benefit"][party]):
                names.setdefault(reason, []).append(case["name"])
    return [reason if len(its) == len(cases) else f"{', '.join(its)}: {reason}" for reason, its in names.items()]


def paid_table(cases: Sequence[Json], parties: Sequence[str]) -> list[Table]:
    """Tabulates each party's proportion of the expected gain. With no neighbours that is β, and there is no table."""
    if not has_neighbours(cases):
        return []
    note = (
        "Settlement splits the parties' own gain, in the same proportions as the saving. That gain is less than the "
        "saving where the neighbours gain through the prices, and more where they lose. It is these amounts that "
        "compare with having no transfers."
    )
    return [_by_party(PAID, cases, "paid", parties, note)]


def case_flags(document: Json, cases: Sequence[Json]) -> list[str]:
    """Lists what a reader must know before relying on the cases' figures."""
    flags = [
        f"UNPROVEN, {case['name']}: time ran out for {counted(case['unproven_periods'], 'period')}, so a value may be "
        f"off by up to {money(case['gap'])}. Give a later deadline, or choose fewer periods."
        for case in cases
        if case["unproven_periods"]
    ]
    if strained := [case["name"] for case in cases if case["last_resort_used"]]:
        names = ", ".join(strained)
        flags.append(f"LAST RESORT, {names}: a scenario cannot balance, so costs rest on last_resort_price.")
    if simulated := [case for case in cases if _penalties_part(case) > document["warn_penalties"]]:
        names = "every case" if 1 < len(simulated) == len(cases) else ", ".join(case["name"] for case in simulated)
        flags.append(
            f"PENALTIES, {names}: the lost load, reserve shortage and last resort that the model avoids come to "
            f"{span(map(_penalties_part, simulated))} of the saving. Their prices are settings, so the saving rests on "
            "those."
        )
    flags += [f"LOSS, {case['name']}: {case['expected_loss']}" for case in cases if case["expected_loss"]]
    return [*coverage_flags(document), *flags, *document["notes"]]


def _penalties_part(case: Json) -> float:
    return float(case["saving_from_penalties"]) / float(case["saving"]) if float(case["saving"]) >= 1 else 0.0
