"""What is wrong with one stored period, found by computing it again. These run in solver processes."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from math import fsum, isclose
from typing import Any

from tieline.domain.games.coalitions import coalition_name, parse_coalition
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.markets.border_values import border_values
from tieline.domain.markets.checks import schedule_faults
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.expectations import expected_gain_of_neighbours
from tieline.domain.markets.results import Schedule
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.money import HALF_A_CENT, SOLVER_NOISE
from tieline.domain.planning.auctions import clear_again, find_shortfalls
from tieline.domain.planning.fairness import coalitions_needed, fairness_target
from tieline.domain.planning.plan import PeriodPlan
from tieline.domain.planning.unplanned import unplanned
from tieline.settlement.inputs.feasibility import CANNOT_CLEAR


def differences(stored: Any, computed: Any, name: str) -> Iterator[str]:
    """Yields the places where two nested values differ. Floats may differ by solver noise; nothing else may."""
    if isinstance(stored, Mapping) and isinstance(computed, Mapping):
        for key in sorted({*stored, *computed}):
            label = key.label if isinstance(key, Auction) else key
            yield from differences(stored.get(key), computed.get(key), f"{name}.{label}")
    elif isinstance(stored, tuple) and isinstance(computed, tuple) and len(stored) == len(computed):
        for index, (first, second) in enumerate(zip(stored, computed, strict=True)):
            yield from differences(first, second, f"{name}.{index}")
    elif isinstance(stored, float) and isinstance(computed, float | int):
        if not isclose(stored, computed, rel_tol=1e-10, abs_tol=SOLVER_NOISE):
            yield f"{name} is stored as {stored:.10g}, but comes to {computed:.10g}"
    elif stored != computed:
        yield f"{name} is stored as {stored}, but comes to {computed}"


def market_faults(period: Period, plan: PeriodPlan, _: PlanningRules) -> list[str]:
    """Checks that both schedules are optimal for their markets, and cost what is stored."""
    if plan.failure:
        return _failure_faults(period, plan)
    faults = []
    if plan.kept_existing and plan.coordinated != plan.existing:
        faults.append("it is said to keep the existing market, but has another schedule")
    faults += _share_faults(period, plan)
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


def _share_faults(period: Period, plan: PeriodPlan) -> Iterator[str]:
    """Checks that each border keeps its existing share, unless the regime's cooperation covers it."""
    cooperating = {"existing": (), "coordinated": period.parties}
    for border in period.borders:
        for regime, schedule in plan.schedules.items():
            if period.is_inside(border, cooperating[regime]):
                continue
            first_product = schedule.by_product.get(period.products[0].name, schedule)
            ways = [way for each in (schedule, first_product) for way in (each.forward_share, each.reverse_share)]
            if any(abs(way.get(border.name, -1.0) - border.existing_share) > 1e-9 for way in ways):
                yield f"the {regime} schedule does not have the existing share of {border.name}"


def _failure_faults(period: Period, plan: PeriodPlan) -> list[str]:
    """Checks a period that was not planned. A failure to clear can be shown again, but not a solver's failure."""
    if plan != unplanned(period, plan.failure or ""):
        return ["it could not be planned, but does not simply keep the existing shares"]
    if (plan.failure or "").startswith(CANNOT_CLEAR) and not find_shortfalls(period):
        return ["it is said that the existing market cannot clear, but it can"]
    return []


def proof_faults(fixed: PeriodPlan, proved: PeriodPlan) -> list[str]:
    """Checks that a proof keeps all that was frozen at the gate, to the last digit, and loses no known value."""
    if not fixed.awaits_proof:
        return [] if proved == fixed else ["the proof changed a period whose benefits were final"]
    frozen = ("existing", "coordinated", "existing_cost", "coordinated_cost", "borders", "neighbours_gain")
    faults = [f"the proof changed {name}" for name in frozen if getattr(proved, name) != getattr(fixed, name)]
    for name, known in fixed.coalitions.items():
        later = proved.coalitions.get(name)
        if later is None or later.value < known.value - SOLVER_NOISE:
            faults.append(f"the proof lost the value of {name}, which was known to be {known.value:.2f} or more")
        elif later.value > known.upper_bound + fixed.tolerance + SOLVER_NOISE:
            faults.append(f"the proof values {name} above the plan's bound of {known.upper_bound:.2f}")
    return faults


def cleared_faults(planned: tuple[Period, Schedule], cleared: Period, frozen: Schedule, stored: Schedule) -> list[str]:
    """Checks that the auctions could have cleared so at the frozen shares, and that no tie costs less."""
    if (cleared, frozen) == planned:
        return [] if stored == frozen else ["the auctions saw what the plan did, but have another schedule"]
    kept = ("forward_share", "reverse_share", "product_shares", "frozen_borders")
    if any(getattr(stored, name) != getattr(frozen, name) for name in kept):
        return ["the auctions were not cleared at the planned shares, or at those of allocations.csv"]
    if faults := schedule_faults(cleared, stored):
        return faults
    markets = Markets(cleared)
    extra = markets.cost(stored).expected - markets.cost(clear_again(cleared, frozen)).expected
    if extra > HALF_A_CENT + SOLVER_NOISE:
        return [f"another outcome of the auctions is expected to cost {extra:.2f} less"]
    return []


def allocation_faults(period: Period, plan: PeriodPlan, rules: PlanningRules) -> list[str]:
    """Checks that the benefits are the point of the stored values' least core that is nearest to the target."""
    everyone = frozenset(period.parties)
    if plan.kept_existing:
        faults = list(differences(plan.benefit, dict.fromkeys(everyone, 0.0), "benefit"))
        return [*faults, "it is marked proven, but kept the existing market"] if plan.proven else faults
    values = {parse_coalition(name): coalition.value for name, coalition in plan.coalitions.items()}
    needed = {everyone, *coalitions_needed(period.parties, rules.fairness)}
    if not needed <= values.keys() or not all(coalition <= everyone for coalition in values):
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
    return faults + list(_bound_faults(plan, rules))


def _bound_faults(plan: PeriodPlan, rules: PlanningRules) -> Iterator[str]:
    """Checks that a period's gap, and each mark as proven, are borne out by its own bounds."""
    needed = map(coalition_name, coalitions_needed(list(plan.benefit), rules.fairness))
    for figure, distance in plan.distances_to_bounds(needed).items():
        if distance < -SOLVER_NOISE:
            yield f"{figure} is {-distance:.2f} on the wrong side of its bound"
        if plan.proven and distance > plan.tolerance + SOLVER_NOISE:
            yield f"it is marked proven, but {figure} is {distance:.2f} from its bound"
        if distance > plan.gap + SOLVER_NOISE:
            yield f"its gap is stored as {plan.gap:.2f}, but {figure} is {distance:.2f} from its bound"
    for name, coalition in plan.coalitions.items():
        distance = coalition.upper_bound - coalition.value
        if distance < -SOLVER_NOISE:
            yield f"the value of {name} is {-distance:.2f} above its own bound"
        if coalition.proven and distance > plan.tolerance + SOLVER_NOISE:
            yield f"the value of {name} is marked proven, but is {distance:.2f} from its bound"
    if plan.proven and plan.gap > plan.tolerance + SOLVER_NOISE:
        yield f"it is marked proven, but its gap of {plan.gap:.2f} is above its tolerance of {plan.tolerance:.2f}"
    allowed = max(rules.optimality_gap * abs(plan.existing_cost.expected), HALF_A_CENT)
    if plan.tolerance > allowed + SOLVER_NOISE:
        yield f"its tolerance is {plan.tolerance:.2f}, where the settings allow {allowed:.2f}"
