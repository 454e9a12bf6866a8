"""One game's summary in words, tables and charts."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from tieline.settlement.analysis.game_summary import NO_TRANSFER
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
    NO_TRANSFER: "No transfers",
    "sum-of-periods": "Each period's own split, added",
}

HOW_TO_READ = (
    "A coalition's excess is what it would gain by leaving. An allocation is in the core if it adds up to exactly the "
    "total and no excess is above zero. Marginal contributions are a yardstick only: they seldom sum to the total."
)

ON_NO_TRANSFERS = (
    "The mechanisms split the saving, which counts the neighbours' gain or loss. The row with no transfers does not "
    "count that, so its amounts do not compare with theirs, and its excess is only a guide."
)


def mechanism_name(mechanism: str, has_neighbours: bool) -> str:
    """Names a mechanism's row or series. One that leaves the neighbours out, where the others count them, says so."""
    name = MECHANISM_NAMES[mechanism]
    return f"{name} (parties only)" if has_neighbours and mechanism == NO_TRANSFER else name


def game_blocks(
    summary: Json, show: Callable[[Any], str], allocated: str, value: str, has_neighbours: bool = False
) -> list[Block]:
    """Returns a game's verdict, its `allocation_blocks`, and its table of coalition values.

    `show` prints an amount. `allocated` and `value` are the headings for an allocation and for a coalition's value.
    """
    return [
        _verdict(summary, show),
        *allocation_blocks(summary, show, allocated, has_neighbours),
        Table(
            "Coalition values",
            ["Coalition", value],
            [[name, show(worth)] for name, worth in summary["coalition_values"].items()],
        ),
    ]


def allocation_blocks(summary: Json, show: Callable[[Any], str], allocated: str, has_neighbours: bool) -> list[Block]:
    """Returns the table of each mechanism's split, a chart of those, and a chart of their largest excesses."""
    allocations = {mechanism_name(key, has_neighbours): parts for key, parts in summary["allocations"].items()}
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
            ON_NO_TRANSFERS if has_neighbours else "",
            text_columns=2,
        ),
        BarChart(allocated, players, {name: list(map(show, parts.values())) for name, parts in allocations.items()}),
        BarChart("Largest excess: above zero, a coalition would leave", list(allocations), {"Excess": excesses}),
    ]


def _verdict(summary: Json, show: Callable[[Any], str]) -> str:
    if summary["epsilon_unclamped"] is None:
        return "There is one player only, so there is nothing to split."
    if summary["core_is_empty"]:
        core = (
            "The core is empty: however the total is split, some coalition gains at least "
            f"ε = {show(summary['epsilon'])} by leaving."
        )
    else:
        core = (
            "The core is not empty: the total can be split so that no coalition gains by leaving "
            f"(ε before clamping at zero is {show(summary['epsilon_unclamped'])})."
        )
    veto = summary["veto_players"]
    if not veto:
        return f"{core} Nobody has a veto."
    return f"{core} Veto: {', '.join(veto)}, without whom no coalition gains from cooperating."
