"""The report of `tieline compare`."""

from decimal import Decimal

from tieline.settlement.analysis.case_tables import case_flags, paid_table, why_nothing
from tieline.settlement.analysis.coverage import days_in_words
from tieline.settlement.analysis.game_report import (
    HOW_TO_READ,
    MECHANISM_NAMES,
    allocation_blocks,
    game_blocks,
    mechanism_name,
)
from tieline.settlement.analysis.game_summary import NO_TRANSFER
from tieline.settlement.analysis.json_values import Json, clock_times, gains_or_loses, money
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.page import BarChart, Block, LineChart, Page, Section, Table

_AS_PLANNED = "Each period is split by itself, as a plan does it, and the amounts are added."
_AS_ONE_GAME = (
    "Here the periods' values are added first, and split once. That shows who could leave for all of them. No plan "
    "gives these splits. The last two rows repeat what the table above adds up from each period's cents, so they can "
    "be some cents from a total that is rounded only once."
)


def comparison_report(document: Json) -> Page:
    periods = document["periods"]
    times = clock_times(periods)
    has_neighbours = bool(document["neighbours"])
    in_force = MECHANISM_NAMES[document["mechanism_in_force"]].lower()
    folded = (document["whole_day"] or document["day_count"] > 1) and len(periods) > 1
    details = [
        Section(f"Period {time}", _period_blocks(period, document["areas"], has_neighbours), folded)
        for time, period in zip(times, periods, strict=True)
    ]
    noun = "area" if all(areas == [party] for party, areas in document["parties"].items()) else "party"
    plan = [{"name": "The plan", **document["plan"]}]
    paid = paid_table(plan, document["areas"])
    overview = [Section("Without the neighbours' gain or loss", paid)] if paid else []
    if len(periods) > 1:
        is_one_day = document["whole_day"] and document["day_count"] == 1
        title = "The day as one game" if is_one_day else "The chosen periods as one game"
        added = allocation_blocks(document["sums_of_periods"], money, "Expected benefit", has_neighbours)
        overview = [
            Section("What each mechanism would give", [_AS_PLANNED, *added, *paid]),
            Section(title, [_AS_ONE_GAME, *_game(_as_one_game(document), has_neighbours)]),
            Section("Period by period", _by_period(document, times)),
        ]
    return Page(
        "Mechanisms compared",
        [*overview, *details, Section("Notes", [*why_nothing(plan), *_notes(document, times)])],
        subtitle=f"{document['market']}, {days_in_words(document)}: "
        f"{counted(len(document['areas']), noun)}, {counted(len(periods), 'period')}, amounts in "
        f"{document['currency']}. The mechanism in force is the {in_force}.",
        flags=case_flags(document, plan),
    )


def _as_one_game(document: Json) -> Json:
    """Returns the game of all periods. Its two rows that the sums of periods also have take their cents from there."""
    totals = dict(document["totals"])
    added = document["sums_of_periods"]["allocations"]
    repeated = {NO_TRANSFER: added[NO_TRANSFER], "sum-of-periods": added[document["mechanism_in_force"]]}
    totals["allocations"] = totals["allocations"] | repeated
    totals["gain_of_neighbours"] = document["plan"]["gain_of_neighbours"]
    return totals


def _game(summary: Json, has_neighbours: bool) -> list[Block]:
    verdict, table, *rest = game_blocks(summary, money, "Expected benefit", "Expected saving", has_neighbours)
    return [verdict, table, _without_transfers(summary), *rest]


def _without_transfers(summary: Json) -> str:
    kept = {party: Decimal(gain) for party, gain in summary["allocations"][NO_TRANSFER].items()}
    losses = ", ".join(f"{party} would lose {money(-gain)}" for party, gain in kept.items() if gain < 0)
    leaver = summary["would_leave"][NO_TRANSFER]
    excess = money(summary["max_excess"][NO_TRANSFER])
    sentences = [
        f"With no transfers, everyone keeps their own surpluses and rents, and {losses or 'nobody would lose'}.",
        f"{leaver} would gain most by leaving: {excess}." if leaver else "No coalition would gain by leaving.",
        *(f"The neighbour {area} {gains_or_loses(gain)}." for area, gain in summary["gain_of_neighbours"].items()),
    ]
    return " ".join(sentences)


def _by_period(document: Json, times: list[str]) -> list[Block]:
    periods = document["periods"]
    in_force = document["mechanism_in_force"]
    stability = [
        [
            mechanism_name(mechanism, bool(document["neighbours"])),
            f"{sum(period['would_leave'][mechanism] is not None for period in periods)} of {len(periods)}",
            money(max((period["max_excess"][mechanism] for period in periods), key=float)),
        ]
        for mechanism in periods[0]["allocations"]
    ]
    rows = [
        [
            time,
            _core(period),
            ", ".join(period["veto_players"]),
            money(period["total"]),
            money(period["epsilon"]),
            money(period["max_excess"]["shapley"]),
            money(min((scenario["budget_surplus"] for scenario in period["scenarios"]), key=float)),
            *map(money, period["allocations"][in_force].values()),
        ]
        for time, period in zip(times, periods, strict=True)
    ]
    benefits = {
        area: list(enumerate(float(period["allocations"][in_force][area]) for period in periods))
        for area in document["areas"]
    }
    columns = ["Period", "Core", "Veto", "Saving", "ε", "Shapley's excess", "Worst budget", *document["areas"]]
    return [
        Table("Stability in single periods", ["Mechanism", "Periods with a leaver", "Largest excess"], stability),
        LineChart("Expected benefit under the mechanism in force", "Start of the period", benefits, x_names=times),
        Table("Each period, with the benefits under the mechanism in force", columns, rows, text_columns=3),
    ]


def _period_blocks(period: Json, parties: list[str], has_neighbours: bool) -> list[Block]:
    scenarios = period["scenarios"]
    names = [scenario["scenario"] for scenario in scenarios]
    rows = [
        [
            scenario["scenario"],
            _core(scenario),
            f"{scenario['probability']:.4g}",
            *(money(scenario[key]) for key in ("epsilon", "total", "budget_surplus")),
            *(money(scenario["benefit"][party]) if scenario["benefit"] else "n/a" for party in parties),
        ]
        for scenario in scenarios
    ]
    values = [
        [coalition, *(money(scenario["coalition_values"][coalition]) for scenario in scenarios)]
        for coalition in period["coalition_values"]
    ]
    budgets = {"Budget": [money(scenario["budget_surplus"]) for scenario in scenarios]}
    columns = ["Scenario", "Core", "Probability", "ε", "Saving", "Budget", *parties]
    note = ""
    if has_neighbours:
        note = "These count the neighbours' gain or loss, so they are not what settlement would give in a scenario."
    return [
        f"Cooperation lowers the expected cost from {money(period['expected_cost_existing'])} to "
        f"{money(period['expected_cost_coordinated'])}.",
        *_game(period, has_neighbours),
        Table("Scenario games, with each party's proportion of the saving", columns, rows, note, text_columns=2),
        BarChart("Budget if the expected benefits were paid: below zero is a deficit", names, budgets),
        Table("Coalition values by scenario", ["Coalition", *names], values),
    ]


def _core(summary: Json) -> str:
    return "empty" if summary["core_is_empty"] else "not empty"


def _notes(document: Json, times: list[str]) -> list[Block]:
    notes: list[Block] = [
        HOW_TO_READ,
        "A scenario's budget is its saving less the expected saving: what would be left over, or missing, if each "
        "party were given its expected benefit. Settlement splits the gain that was realised, so its budget is 0.",
        f"Each cost is optimal to within {document['optimality_gap']:g} of the existing market's cost. An ε or an "
        "excess below that may be an effect of this gap. A benefit here can differ from the plan's by as much, and by "
        "a cent of rounding in each period.",
    ]
    if neighbours := document["neighbours"]:
        notes.append(
            f"Costs and savings count the neighbours too: {', '.join(neighbours)}. Settlement splits only the "
            "parties' own gain, in the same proportions. The row with no transfers adds up to that gain, and not to "
            "the saving."
        )
    strained = [time for time, period in zip(times, document["periods"], strict=True) if period["last_resort_used"]]
    if strained:
        notes.append(
            f"At {', '.join(strained)}, some coalition cannot balance a scenario without the last resort, so the "
            "values there depend on last_resort_price."
        )
    return notes
