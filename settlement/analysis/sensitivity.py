"""`tieline sensitivity`: the saving and the benefits under each choice that the market's model did not make."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from tieline.domain.errors import SolverError
from tieline.domain.markets.expectations import expected_gains
from tieline.domain.markets.pro_rata import ProRata, clear_pro_rata
from tieline.domain.model.period import Period
from tieline.domain.model.rules import Fairness, PlanningRules
from tieline.domain.money import format_cents
from tieline.settlement.analysis.expected_amounts import amounts_at_other_costs, amounts_document
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.selection import Selection, start_of
from tieline.settlement.analysis.solved_cases import AS_IT_IS, SolvedCase, TimeShares, gather, solve_case
from tieline.settlement.analysis.variations import flow_based_among, scale_penalties, with_balancing
from tieline.settlement.base.workers import WorkerPool

_TARGETS: tuple[Fairness, ...] = ("marginal", "equal", "demand", "proportional")


class _Choice(NamedTuple):
    """The periods and rules with one of the model's choices made otherwise."""

    key: str
    name: str
    periods: Sequence[Period]
    rules: PlanningRules


def try_other_choices(selection: Selection, pool: WorkerPool, seconds: float) -> Json:
    """Plans the periods again with one choice changed at a time, and returns the analysis's document."""
    periods = selection.periods
    rules = selection.settings.rules
    choices = _other_choices(periods, rules)
    times = TimeShares(seconds, len(choices) + 1)
    planned = solve_case(AS_IT_IS, periods, rules, pool, times.next_end(), selection.stored)

    def solve(choice: _Choice) -> Json:
        return solve_case(choice.name, choice.periods, choice.rules, pool, times.next_end()).figures()

    cases = [
        _case("as-it-is", AS_IT_IS, planned.figures),
        *(_case(choice.key, choice.name, partial(solve, choice)) for choice in choices),
        _case("pro-rata", "Ties pro rata", partial(_pro_rata, planned, pool)),
    ]
    return selection.heading() | {
        **selection.players(),
        "allocation": selection.settings.allocation,
        "borders": [border.name for border in periods[0].borders],
        "frozen_borders": list(periods[0].frozen_borders(())),
        "cases": cases,
    }


def _case(key: str, name: str, figures: Callable[[], Json]) -> Json:
    try:
        return {"choice": key, "name": name, "failure": None, **figures()}
    except SolverError as error:
        return {"choice": key, "name": name, "failure": str(error)}


def _other_choices(periods: Sequence[Period], rules: PlanningRules) -> list[_Choice]:
    """Lists the cases to try. Frozen borders are the slowest to prove, so they come last and get any time left."""
    first = periods[0]
    choices = [
        _Choice(f"fairness-{target}", f"Fairness: {target}", periods, replace(rules, fairness=target))
        for target in _TARGETS
        if target != rules.fairness
    ]
    for word, factor in (("halved", 0.5), ("doubled", 2.0)):
        priced = [scale_penalties(period, factor) for period in periods]
        choices.append(_Choice(f"penalties-{word}", f"Penalty prices {word}", priced, rules))
    allocation = "symmetric" if first.is_directional else "directional"
    turned = [replace(period, is_directional=not first.is_directional) for period in periods]
    choices.append(_Choice(allocation, f"{allocation.capitalize()} allocation", turned, rules))
    for key, is_open in (("open", True), ("frozen", False)):
        changed = [with_balancing(period, is_open) for period in periods]
        if changed[0].frozen_borders(()) != first.frozen_borders(()):
            but = ", but for the flow-based ones" if flow_based_among(first, first.cross_border_lines) else ""
            choices.append(_Choice(key, f"{key.capitalize()} borders{but}", changed, rules))
    return choices


def _pro_rata(solved: SolvedCase, pool: WorkerPool) -> Json:
    """Returns the figures if the auctions break their ties pro rata. The plan stays, as it is made before them."""
    periods = solved.periods
    count = len(periods)

    def clear(regime: str) -> list[ProRata]:
        schedules = [getattr(each.plan, regime) for each in solved.planned]
        return gather(f"Ties pro rata: {regime}", count, pool.map(clear_pro_rata, periods, schedules))

    existing, coordinated = clear("existing"), clear("coordinated")
    schedules = [[each.schedule for each in regime] for regime in (existing, coordinated)]
    gains = gather("Ties pro rata: prices", count, pool.map(expected_gains, periods, *schedules))
    costs = [(before.cost.expected, after.cost.expected) for before, after in zip(existing, coordinated, strict=True)]
    amounts = list(map(amounts_at_other_costs, periods, solved.planned, costs, gains))
    by_period = [
        {
            "period_start": start_of(period),
            "existing": {
                "planned": format_cents(planned.expected_cost_existing),
                "pro_rata": format_cents(amount.cost_existing),
            },
            "coordinated": {
                "planned": format_cents(planned.expected_cost_coordinated),
                "pro_rata": format_cents(amount.cost_coordinated),
            },
            "kept_reserve": any(each.kept_reserve for each in regimes),
        }
        for period, planned, amount, *regimes in zip(
            periods, solved.planned, amounts, existing, coordinated, strict=True
        )
    ]
    strained = any(each.cost.last_resort_mw > 0 for each in (*existing, *coordinated))
    own = {"last_resort_used": strained, "periods": by_period}
    return solved.figures() | amounts_document(amounts) | own
