"""`tieline compare`: every coalition's value, and every mechanism, for each period and for the day as one game."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import fsum

from tieline.domain.fairness import fairness_target
from tieline.domain.games import Game
from tieline.domain.games.coalitions import Coalition
from tieline.domain.markets.results import ScheduleCost
from tieline.domain.money import format_cents, split_cents, to_cents
from tieline.domain.period import Period, Scenario
from tieline.domain.plan import Fairness
from tieline.domain.sharing import benefit_shares
from tieline.settlement.analysis.game_summary import (
    Allocations,
    allocate_by_each_mechanism,
    amount,
    summarise_as_money,
)
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.selection import Selection, start_of

Costs = Mapping[Coalition, ScheduleCost]  # J(C) of every coalition, the empty one included


def compare_mechanisms(selection: Selection, costs: Sequence[Costs]) -> Json:
    """`costs` runs parallel to the selection's periods."""
    periods, fairness = selection.day.periods, selection.day.settings.fairness
    in_force = f"least-core-{fairness if isinstance(fairness, str) else 'weights'}"
    games = [_savings({coalition: cost.expected for coalition, cost in table.items()}) for table in costs]
    allocations = [_allocate(period, game, fairness) for period, game in zip(periods, games, strict=True)]
    benefits = [each[in_force] for each in allocations]

    members, period_documents = periods[0].members, []
    for period, table, game, allocated, sharing in zip(
        periods, costs, games, allocations, benefit_shares(benefits), strict=True
    ):
        # A period that saves nothing takes the whole day's shares, which a part of the day does not tell.
        shares = sharing.shares if selection.is_whole_day or sharing.basis == "period" else None
        period_documents.append(
            {
                "period_start": start_of(period),
                "expected_cost_existing": amount(table[frozenset()].expected),
                "expected_cost_coordinated": amount(table[frozenset(period.parties)].expected),
                **summarise_as_money(game, allocated),
                "last_resort_used": any(cost.last_resort_mw > 0 for cost in table.values()),
                "scenarios": [_scenario(each, table, game.total, shares) for each in period.scenarios],
            }
        )
    return selection.heading() | {
        "areas": list(periods[0].parties),
        "parties": {party: [area for area, own in members.items() if own == party] for party in periods[0].parties},
        "neighbours": sorted(periods[0].neighbours),
        "mechanism_in_force": in_force,
        "periods": period_documents,
        "totals": _as_one_game(periods, games, benefits, fairness),
    }


def _savings(costs: Mapping[Coalition, float]) -> Game:
    """v(C) = J(∅) − J(C)."""
    return Game({coalition: costs[frozenset()] - cost for coalition, cost in costs.items()})


def _allocate(period: Period, game: Game, fairness: Fairness) -> Allocations:
    criteria: dict[str, Fairness] = {"demand": "demand"}
    if not isinstance(fairness, str):
        criteria["weights"] = fairness
    targets = {name: fairness_target(period, criterion, game.values) for name, criterion in criteria.items()}
    return allocate_by_each_mechanism(game, targets)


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


def _as_one_game(
    periods: Sequence[Period], games: Sequence[Game], benefits: Sequence[Mapping[str, float]], fairness: Fairness
) -> Json:
    """The game of areas that can leave only for the whole day. The plan's own split is judged in it too."""
    game = Game({coalition: fsum(each.values[coalition] for each in games) for coalition in games[0].values})
    demand_mw = {bus: fsum(max(0.0, period.demand_mw.get(bus, 0.0)) for period in periods) for bus in periods[0].buses}
    allocations = _allocate(replace(periods[0], demand_mw=demand_mw), game, fairness)
    allocations["sum-of-periods"] = {area: fsum(benefit[area] for benefit in benefits) for area in game.players}
    return summarise_as_money(game, allocations)
