"""`tieline compare`: every coalition's value, and every mechanism, for each period and for the day as one game."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from math import fsum

from tieline.domain.games import Game
from tieline.domain.games.coalitions import Coalition
from tieline.domain.markets.results import ScheduleCost
from tieline.domain.model.period import Period, Scenario
from tieline.domain.model.rules import Fairness
from tieline.domain.money import format_cents, split_cents, to_cents
from tieline.domain.planning.fairness import fairness_target
from tieline.domain.sharing.benefits import benefit_shares
from tieline.settlement.analysis.expected_amounts import gain_by_party, summed
from tieline.settlement.analysis.game_summary import (
    NO_TRANSFER,
    Allocations,
    allocate_by_each_mechanism,
    amount,
    in_cents,
    summarise_as_money,
)
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.selection import Selection, mechanism_of, start_of
from tieline.settlement.analysis.solved_cases import SolvedCase

AreaGains = Mapping[str, float]  # before any transfer
Costs = Mapping[Coalition, ScheduleCost]  # J(C) of every coalition, the empty one included


def compare_mechanisms(selection: Selection, costs: Sequence[Costs], solved: SolvedCase) -> Json:
    """`costs` runs parallel to the selection's periods, and `solved` has their plans."""
    periods, fairness = selection.periods, selection.settings.fairness
    games, gains = list(map(expected_game, costs)), [each.by_area for each in solved.gains]
    allocations = [allocate_period(*each, fairness) for each in zip(periods, games, gains, strict=True)]
    benefits = [each[mechanism_of(fairness)] for each in allocations]

    day_game = Game({coalition: fsum(each.values[coalition] for each in games) for coalition in games[0].values})
    sums = {
        name: {party: fsum(each[name][party] for each in allocations) for party in day_game.players}
        for name in allocations[0]
    }
    judged = summarise_as_money(day_game, sums)

    period_documents = []
    in_turn = iter(benefits)
    sharings = [each for day in selection.days for each in benefit_shares(list(islice(in_turn, len(day.periods))))]
    for period, table, game, gain, allocated, sharing in zip(
        periods, costs, games, gains, allocations, sharings, strict=True
    ):
        # A period that saves nothing takes the whole day's shares, which a part of the day does not tell.
        shares = sharing.shares if selection.is_whole_day or sharing.basis == "period" else None
        period_documents.append(
            {
                "period_start": start_of(period),
                "expected_cost_existing": amount(table[frozenset()].expected),
                "expected_cost_coordinated": amount(table[frozenset(period.parties)].expected),
                **_expected_summary(period, game, allocated, gain),
                "last_resort_used": any(cost.last_resort_mw > 0 for cost in table.values()),
                "scenarios": [_scenario(each, table, game.total, shares) for each in period.scenarios],
            }
        )
    return selection.heading() | {
        "areas": list(periods[0].parties),
        **selection.players(),
        "periods": period_documents,
        "totals": _as_one_game(periods, day_game, gains, sums[mechanism_of(fairness)], fairness),
        "sums_of_periods": {
            "max_excess": judged["max_excess"],
            "would_leave": judged["would_leave"],
            "allocations": added_in_cents(games, allocations),
        },
        "plan": solved.figures(),
    }


def expected_game(costs: Costs) -> Game:
    return _savings({coalition: cost.expected for coalition, cost in costs.items()})


def allocate_period(period: Period, game: Game, gains: AreaGains, fairness: Fairness) -> Allocations:
    criteria: dict[str, Fairness] = {"demand": "demand", "proportional": "proportional"}
    if not isinstance(fairness, str):
        criteria["weights"] = fairness
    targets = {name: fairness_target(period, criterion, game.values) for name, criterion in criteria.items()}
    return allocate_by_each_mechanism(game, targets) | {NO_TRANSFER: gain_by_party(period, gains)}


def _savings(costs: Mapping[Coalition, float]) -> Game:
    """v(C) = J(∅) − J(C)."""
    return Game({coalition: costs[frozenset()] - cost for coalition, cost in costs.items()})


def _expected_summary(period: Period, game: Game, allocations: Allocations, gains: AreaGains) -> Json:
    summary = summarise_as_money(game, allocations)
    return summary | {
        "would_lose": [party for party, gain in summary["allocations"][NO_TRANSFER].items() if Decimal(gain) < 0],
        "gain_of_neighbours": {area: amount(gains[area]) for area in sorted(period.neighbours)},
    }


def _scenario(scenario: Scenario, costs: Costs, expected_saving: float, shares: Mapping[str, float] | None) -> Json:
    """The scenario game of section 5.2, and rule (10) in it."""
    game = _savings({coalition: cost.in_scenario(scenario.name) for coalition, cost in costs.items()})
    benefit = split_cents(to_cents(game.total), shares) if shares else {}
    return {
        "scenario": scenario.name,
        "probability": scenario.probability,
        **summarise_as_money(game, allocate_by_each_mechanism(game, {})),
        "budget_surplus": format_cents(to_cents(game.total) - to_cents(expected_saving)),
        "benefit": {area: format_cents(cents) for area, cents in benefit.items()} or None,
    }


def added_in_cents(games: Sequence[Game], allocations: Sequence[Allocations]) -> dict[str, dict[str, str]]:
    """Each period is shared out by itself, as in settlement, and the cents are added."""
    pairs = list(zip(games, allocations, strict=True))
    return {name: summed([in_cents(name, parts[name], game) for game, parts in pairs]) for name in allocations[0]}


def _as_one_game(
    periods: Sequence[Period],
    game: Game,
    gains: Sequence[AreaGains],
    planned: dict[str, float],
    fairness: Fairness,
) -> Json:
    """The game of areas that can leave only for the whole day. The plan's own split is judged in it too."""
    demand_mw = {bus: fsum(max(0.0, period.whole_demand_mw[bus]) for period in periods) for bus in periods[0].buses}
    gain = {area: fsum(each[area] for each in gains) for area in periods[0].areas}
    allocations = allocate_period(replace(periods[0], demand_mw=demand_mw, orders=()), game, gain, fairness)
    allocations["sum-of-periods"] = planned
    return _expected_summary(periods[0], game, allocations, gain)
