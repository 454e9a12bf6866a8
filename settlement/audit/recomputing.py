"""What is wrong with one stored period, found by computing it again. These run in solver processes."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from math import fsum, isclose
from typing import Any

from tieline.domain.auctions import clear_again, find_shortfalls
from tieline.domain.fairness import coalitions_needed, fairness_target
from tieline.domain.games.coalitions import coalition_name, excess, parse_coalition
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.markets.border_values import border_values
from tieline.domain.markets.checks import schedule_faults
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.outcome import expected_gain_of_neighbours
from tieline.domain.markets.results import Schedule
from tieline.domain.money import HALF_A_CENT
from tieline.domain.period import Period
from tieline.domain.plan import PeriodPlan, Rules
from tieline.domain.planning import plan_period
from tieline.domain.unplanned import unplanned
from tieline.settlement.inputs.feasibility import CANNOT_CLEAR

# Another machine's solver may differ in the last digits. Whole cents are never given this allowance.
_SOLVER_NOISE = 0.004


def differences(stored: Any, computed: Any, name: str) -> Iterator[str]:
    """Where two nested values differ. Floats may differ by solver noise; nothing else may."""
    if isinstance(stored, Mapping) and isinstance(computed, Mapping):
        for key in sorted({*stored, *computed}):
            yield from differences(stored.get(key), computed.get(key), f"{name}.{key}")
    elif isinstance(stored, tuple) and isinstance(computed, tuple) and len(stored) == len(computed):
        for index, (first, second) in enumerate(zip(stored, computed, strict=True)):
            yield from differences(first, second, f"{name}.{index}")
    elif isinstance(stored, float) and isinstance(computed, float | int):
        if not isclose(stored, computed, rel_tol=1e-10, abs_tol=_SOLVER_NOISE):
            yield f"{name} is stored as {stored:.10g}, but comes to {computed:.10g}"
    elif stored != computed:
        yield f"{name} is stored as {stored}, but comes to {computed}"


def market_faults(period: Period, plan: PeriodPlan, _: Rules) -> list[str]:
    """Both schedules are optimal for their markets, and cost what is stored."""
    if plan.failure:
        return _failure_faults(period, plan)
    faults = []
    if plan.kept_existing and plan.coordinated != plan.existing:
        faults.append("it is said to keep the existing market, but has another schedule")
    for border in period.borders:
        for (regime, schedule), coalition in zip(plan.schedules.items(), ((), period.parties), strict=True):
            shares = (each.get(border.name, -1.0) for each in (schedule.forward_share, schedule.reverse_share))
            if not period.is_inside(border, coalition) and any(abs(s - border.existing_share) > 1e-9 for s in shares):
                faults.append(f"the {regime} schedule does not have the existing share of {border.name}")
    if plan.existing.frozen_borders != period.frozen_borders(()):
        faults.append("the existing schedule does not freeze the borders that have no existing share")
    if not set(plan.coordinated.frozen_borders) <= set(plan.existing.frozen_borders):
        faults.append("the coordinated schedule freezes a border that the existing one does not")
    if not set(plan.coordinated.frozen_borders) >= set(period.frozen_borders(period.parties)):
        faults.append("the coordinated schedule opens a neighbour's frozen border")
    markets = Markets(period)
    for regime, schedule, cost in (
        ("existing", plan.existing, plan.existing_cost),
        ("coordinated", plan.coordinated, plan.coordinated_cost),
    ):
        faults += [f"under the {regime} regime, {fault}" for fault in schedule_faults(period, schedule)]
        if not faults:
            faults += differences(asdict(cost), asdict(markets.cost(schedule)), f"{regime}_cost")
    if not faults:
        values = {border: asdict(value) for border, value in border_values(markets, plan.coordinated).items()}
        faults += differences({border: asdict(value) for border, value in plan.borders.items()}, values, "borders")
        to_neighbours = expected_gain_of_neighbours(period, plan.existing, plan.coordinated)
        faults += differences(plan.neighbours_gain, to_neighbours, "neighbours_gain")
    return faults


def _failure_faults(period: Period, plan: PeriodPlan) -> list[str]:
    """A solver's failure cannot be shown again, but a market that cannot clear can."""
    if plan != unplanned(period, plan.failure or ""):
        return ["it could not be planned, but does not simply keep the existing shares"]
    if (plan.failure or "").startswith(CANNOT_CLEAR) and not find_shortfalls(period):
        return ["it is said that the existing market cannot clear, but it can"]
    return []


def proof_faults(fixed: PeriodPlan, proved: PeriodPlan) -> list[str]:
    """A proof keeps all that was frozen at the gate, to the last digit, and loses no value that was known."""
    if not fixed.awaits_proof:
        return [] if proved == fixed else ["the proof changed a period whose benefits were final"]
    frozen = ("existing", "coordinated", "existing_cost", "coordinated_cost", "borders", "neighbours_gain")
    faults = [f"the proof changed {name}" for name in frozen if getattr(proved, name) != getattr(fixed, name)]
    for name, known in fixed.coalitions.items():
        later = proved.coalitions.get(name)
        if later is None or later.value < known.value - _SOLVER_NOISE:
            faults.append(f"the proof lost the value of {name}, which was known to be {known.value:.2f} or more")
        elif later.value > known.upper_bound + fixed.tolerance + _SOLVER_NOISE:
            faults.append(f"the proof values {name} above the plan's bound of {known.upper_bound:.2f}")
    return faults


def cleared_faults(planned_on: Period, cleared: Period, frozen: Schedule, stored: Schedule) -> list[str]:
    """The auctions could have cleared there at the frozen shares, and no tie has a lower expected cost."""
    if cleared == planned_on:
        return [] if stored == frozen else ["the auctions saw what the plan did, but have another schedule"]
    kept = ("forward_share", "reverse_share", "frozen_borders")
    if any(getattr(stored, name) != getattr(frozen, name) for name in kept):
        return ["the auctions were not cleared at the planned shares"]
    if faults := schedule_faults(cleared, stored):
        return faults
    markets = Markets(cleared)
    extra = markets.cost(stored).expected - markets.cost(clear_again(cleared, frozen)).expected
    if extra > HALF_A_CENT + _SOLVER_NOISE:
        return [f"another outcome of the auctions is expected to cost {extra:.2f} less"]
    return []


def allocation_faults(period: Period, plan: PeriodPlan, rules: Rules) -> list[str]:
    """The benefits are the point of the least core, over the stored values, that is nearest to the target."""
    everyone = frozenset(period.parties)
    if plan.kept_existing:
        return list(differences(plan.benefit, dict.fromkeys(everyone, 0.0), "benefit"))
    values = {parse_coalition(name): coalition.value for name, coalition in plan.coalitions.items()}
    if not values.keys() >= {everyone, *coalitions_needed(period, rules.fairness)} or not all(
        coalition <= everyone for coalition in values
    ):
        return ["its coalitions are not those of the market's parties"]
    target = fairness_target(period, rules.fairness, values)
    least_core = nearest_in_least_core(period.parties, values, target, nonnegative=True)
    faults = [
        *differences(values[everyone], plan.value, f"the value of {coalition_name(everyone)}"),
        *differences(plan.target, target, "target"),
        *differences(plan.epsilon, least_core.epsilon, "epsilon"),
        *differences(plan.benefit, least_core.benefit, "benefit"),
        *differences(fsum(plan.benefit.values()), plan.value, "the sum of the benefits"),
    ]
    if plan.iterations:
        faults += differences(plan.iterations[-1].benefit, plan.benefit, "the last iteration's benefit")
    return faults + list(_bound_faults(period, plan, rules))


def _bound_faults(period: Period, plan: PeriodPlan, rules: Rules) -> Iterator[str]:
    """A period's gap and its mark as proven are borne out by its own bounds."""
    needed = {name: plan.coalitions[name] for name in map(coalition_name, coalitions_needed(period, rules.fairness))}
    for figure, distance in (
        ("the existing market's cost", plan.existing_cost.expected - plan.existing_lower_bound),
        ("the coordinated cost", plan.coordinated_cost.expected - plan.lower_bound),
        ("epsilon", plan.excess_bound - plan.epsilon),
        *((f"the value of {name}", each.upper_bound - each.value) for name, each in needed.items()),
    ):
        if distance < -_SOLVER_NOISE:
            yield f"{figure} is on the wrong side of its bound"
        if plan.proven and distance > plan.tolerance + _SOLVER_NOISE:
            yield f"it is marked proven, but {figure} is {distance:.2f} from its bound"
        if distance > plan.gap + _SOLVER_NOISE:
            yield f"its gap is stored as {plan.gap:.2f}, but {figure} is {distance:.2f} from its bound"
    allowed = max(rules.optimality_gap * abs(plan.existing_cost.expected), HALF_A_CENT)
    if plan.tolerance > allowed + _SOLVER_NOISE:
        yield f"its tolerance is {plan.tolerance:.2f}, where the settings allow {allowed:.2f}"


def solving_faults(period: Period, plan: PeriodPlan, rules: Rules) -> list[str]:
    """A fresh, proven solution contradicts no stored bound. Between ties within the gap it may choose otherwise."""
    if plan.failure:
        return []
    fresh = plan_period(period, replace(rules, method="fast"))
    allowance = plan.tolerance + fresh.tolerance + _SOLVER_NOISE
    faults = []
    for regime, cost, stored_cost, bound in (
        ("existing", fresh.existing_cost, plan.existing_cost, plan.existing_lower_bound),
        ("coordinated", fresh.coordinated_cost, plan.coordinated_cost, plan.lower_bound),
    ):
        if cost.expected < (max(bound, stored_cost.expected) if plan.proven else bound) - allowance:
            faults.append(f"the {regime} regime can cost {cost.expected:.2f}, which is less than is stored as possible")
    # An unproven J(∅) may be too high, and raises every stored value with it.
    shift = plan.existing_cost.expected - fresh.existing_cost.expected
    for name, coalition in fresh.coalitions.items():
        stored = plan.coalitions.get(name)
        if stored and not (
            stored.value <= coalition.upper_bound + shift + allowance
            and coalition.value <= (stored.value + allowance if stored.proven else stored.upper_bound) + allowance
        ):
            faults.append(f"the value of {name} is stored as {stored.value:.2f}, but comes to {coalition.value:.2f}")
        members = parse_coalition(name)
        may_object = len(members) < len(period.parties)
        if may_object and excess(members, coalition.value, plan.benefit) > plan.excess_bound + allowance:
            faults.append(f"{name} would do better alone than the stored bound on excesses allows")
    if plan.proven:
        # Each value may be off by the gap, and a benefit depends on several values.
        faults += [
            f"the benefit of {area} is stored as {plan.benefit[area]:.2f}, but comes to {benefit:.2f}"
            for area, benefit in fresh.benefit.items()
            if abs(benefit - plan.benefit[area]) > len(period.parties) * allowance
        ]
    return faults
