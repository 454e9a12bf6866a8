"""One game's summary in words, tables and charts."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from tieline.settlement.analysis.json_values import Json
from tieline.settlement.reporting.page import BarChart, Block, Table

MECHANISM_NAMES = {
    "least-core-marginal": "Least core, toward marginal",
    "least-core-equal": "Least core, toward equal",
    "least-core-demand": "Least core, toward demand",
    "least-core-proportional": "Least core, toward proportional",
    "least-core-weights": "Least core, toward weights",
    "marginal": "Marginal contributions",
    "shapley": "Shapley value",
    "nucleolus": "Nucleolus",
    "nucleolus-imputations": "Nucleolus over imputations",
    "no-transfer": "No transfers",
    "sum-of-periods": "Each period's own split, added",
}

HOW_TO_READ = (
    "A coalition's excess is what it would gain by leaving. An allocation is in the core if it shares out exactly the "
    "total and no excess is above zero. Marginal contributions are a yardstick only: they seldom sum to the total."
)


def game_blocks(summary: Json, show: Callable[[Any], str], allocated: str, value: str) -> list[Block]:
    """`show` prints an amount; `allocated` and `value` say what an allocation and a coalition's value are."""
    return [
        _verdict(summary, show),
        *allocation_blocks(summary, show, allocated),
        Table(
            "Coalition values",
            ["Coalition", value],
            [[name, show(worth)] for name, worth in summary["coalition_values"].items()],
        ),
    ]


def allocation_blocks(summary: Json, show: Callable[[Any], str], allocated: str) -> list[Block]:
    allocations = {MECHANISM_NAMES[key]: parts for key, parts in summary["allocations"].items()}
    players = list(summary["allocations"]["shapley"])
    excesses = [show(excess) for excess in summary["max_excess"].values()]
    rows = [
        [name, leaver or "nobody", excess, *map(show, parts.values()), show(sum(map(Decimal, parts.values())))]
        for (name, parts), leaver, excess in zip(
            allocations.items(), summary["would_leave"].values(), excesses, strict=True
        )
    ]
    return [
        Table(
            f"{allocated} by mechanism",
            ["Mechanism", "Would leave", "Largest excess", *players, "Sum"],
            rows,
            text_columns=2,
        ),
        BarChart(allocated, players, {name: list(map(show, parts.values())) for name, parts in allocations.items()}),
        BarChart("Largest excess: above zero, a coalition would leave", list(allocations), {"Excess": excesses}),
    ]


def _verdict(summary: Json, show: Callable[[Any], str]) -> str:
    if summary["epsilon_unclamped"] is None:
        return "There is one player only, so there is nothing to share."
    if summary["core_is_empty"]:
        core = (
            "The core is empty: however the total is shared, some coalition gains at least "
            f"ε = {show(summary['epsilon'])} by leaving."
        )
    else:
        core = (
            "The core is not empty: the total can be shared so that no coalition gains by leaving "
            f"(ε before clamping at zero is {show(summary['epsilon_unclamped'])})."
        )
    veto = summary["veto_players"]
    if not veto:
        return f"{core} Nobody has a veto."
    return f"{core} Veto: {', '.join(veto)}, without whom no coalition gains from cooperating."
