"""`tieline compare`: every coalition's value, and every mechanism, for each period and for the day as one game."""

from collections.abc import Iterator, Mapping, Sequence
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
    """Returns the comparison's document. `costs` runs parallel to the selection's periods; `solved` has their plans."""
    periods = selection.periods
    fairness = selection.settings.fairness
    games = list(map(expected_game, costs))
    gains = [each.by_area for each in solved.gains]
    allocations = [allocate_period(*each, fairness) for each in zip(periods, games, gains, strict=True)]
    benefits = [each[mechanism_of(fairness)] for each in allocations]

    day_game = Game({coalition: fsum(each.values[coalition] for each in games) for coalition in games[0].values})
    sums = {
        name: {party: fsum(each[name][party] for each in allocations) for party in day_game.players}
        for name in allocations[0]
    }
    judged = summarise_as_money(day_game, sums)

    period_documents = []
    for period, table, game, gain, allocated, proportions in zip(
        periods, costs, games, gains, allocations, _proportions(selection, benefits), strict=True
    ):
        period_documents.append(
            {
                "period_start": start_of(period),
                "expected_cost_existing": amount(table[frozenset()].expected),
                "expected_cost_coordinated": amount(table[frozenset(period.parties)].expected),
                **_expected_summary(period, game, allocated, gain),
                "last_resort_used": any(cost.last_resort_mw > 0 for cost in table.values()),
                "scenarios": [_scenario(each, table, game.total, proportions) for each in period.scenarios],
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


def _proportions(selection: Selection, benefits: Sequence[Mapping[str, float]]) -> Iterator[Mapping[str, float] | None]:
    """Yields the parties' proportions in each period, as a plan would fix them.

    A period that saves nothing takes those of its whole day. They are None if only a part of that day was chosen.
    """
    remaining = iter(benefits)
    for day in selection.days:
        for each in benefit_shares(list(islice(remaining, len(day.periods)))):
            yield each.shares if selection.is_whole_day or each.basis == "period" else None


def expected_game(costs: Costs) -> Game:
    return _savings({coalition: cost.expected for coalition, cost in costs.items()})


def allocate_period(period: Period, game: Game, gains: AreaGains, fairness: Fairness) -> Allocations:
    """Splits a period's game by every mechanism, and adds what each party would keep with no transfers."""
    criteria: dict[str, Fairness] = {"demand": "demand", "proportional": "proportional"}
    if not isinstance(fairness, str):
        criteria["weights"] = fairness
    targets = {name: fairness_target(period, criterion, game.values) for name, criterion in criteria.items()}
    return allocate_by_each_mechanism(game, targets) | {NO_TRANSFER: gain_by_party(period, gains)}


def _savings(costs: Mapping[Coalition, float]) -> Game:
    """Returns the game of savings, v(C) = J(∅) − J(C)."""
    return Game({coalition: costs[frozenset()] - cost for coalition, cost in costs.items()})


def _expected_summary(period: Period, game: Game, allocations: Allocations, gains: AreaGains) -> Json:
    summary = summarise_as_money(game, allocations)
    return summary | {
        "would_lose": [party for party, gain in summary["allocations"][NO_TRANSFER].items() if Decimal(gain) < 0],
        "gain_of_neighbours": {area: amount(gains[area]) for area in sorted(period.neighbours)},
    }


def _scenario(
    scenario: Scenario, costs: Costs, expected_saving: float, proportions: Mapping[str, float] | None
) -> Json:
    """Summarises the game of one scenario (section 5.2 of the paper), and splits its saving by rule (10).

    Its savings can be negative, and can fall as a coalition grows. Where two schedules tie in expectation, they depend
    on which was found.
    """
    game = _savings({coalition: cost.in_scenario(scenario.name) for coalition, cost in costs.items()})
    benefit = split_cents(to_cents(game.total), proportions) if proportions else {}
    return {
        "scenario": scenario.name,
        "probability": scenario.probability,
        **summarise_as_money(game, allocate_by_each_mechanism(game, {})),
        "budget_surplus": format_cents(to_cents(game.total) - to_cents(expected_saving)),
        "benefit": {area: format_cents(cents) for area, cents in benefit.items()} or None,
    }


def added_in_cents(games: Sequence[Game], allocations: Sequence[Allocations]) -> dict[str, dict[str, str]]:
    """Adds up each mechanism's splits of the periods. Each is rounded to cents first, as in settlement."""
    pairs = list(zip(games, allocations, strict=True))
    return {name: summed([in_cents(name, parts[name], game) for game, parts in pairs]) for name in allocations[0]}


def _as_one_game(
    periods: Sequence[Period],
    game: Game,
    gains: Sequence[AreaGains],
    planned: dict[str, float],
    fairness: Fairness,
) -> Json:
    """Summarises the game of parties that can leave only for all periods. The plan's own split is judged in it too."""
    demand_mw = {bus: fsum(max(0.0, period.whole_demand_mw[bus]) for period in periods) for bus in periods[0].buses}
    gain = {area: fsum(each[area] for each in gains) for area in periods[0].areas}
    allocations = allocate_period(replace(periods[0], demand_mw=demand_mw, orders=()), game, gain, fairness)
    allocations["sum-of-periods"] = planned
    return _expected_summary(periods[0], game, allocations, gain)
