"""The order of one period's work, so that its answer is fair whenever the time runs out."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tieline.domain.errors import SolverError
from tieline.domain.games.coalitions import Coalition, Values, by_size_and_name, coalition_name
from tieline.domain.games.constraint_generation import Round, generate_constraints
from tieline.domain.games.least_core import LeastCore
from tieline.domain.markets.border_values import border_values
from tieline.domain.markets.checks import faults_in
from tieline.domain.markets.expectations import expected_gain_of_neighbours
from tieline.domain.markets.results import Schedule
from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.fairness import coalitions_needed, fairness_target
from tieline.domain.planning.plan import CoalitionValue, Iteration, PeriodPlan
from tieline.domain.search.book import NOBODY, CostedSchedule
from tieline.domain.search.freedom import Found, Freedom, SecondsLeft
from tieline.domain.search.least_shares import with_least_shares
from tieline.domain.search.solver import PeriodSolver

_ROUNDING = 1e-6


class _SeparationBound(NamedTuple):
    """What one separation proved: under these benefits β, J(C) + β(C) ≥ `least_total` for every coalition C."""

    benefit: Mapping[str, float]
    least_total: float


class Planner:
    """Plans one period, from rough figures to fine ones. `plan_period` explains its arguments."""

    def __init__(
        self,
        period: Period,
        rules: PlanningRules,
        seconds_left: SecondsLeft,
        earlier: PeriodPlan | None,
        outdated: PeriodPlan | None = None,
    ) -> None:
        self._outdated = outdated
        self._period = period
        self._rules = rules
        self._seconds_left = seconds_left
        self._solver = PeriodSolver(period, rules, seconds_left)
        self._book = self._solver.book
        self._needed = coalitions_needed(period.parties, rules.fairness)
        self._listed = {self._book.everyone, *self._needed}  # the coalitions whose values the plan states
        self._separation_bounds: list[_SeparationBound] = []
        self._was_cut_short = False  # some step of the current pass has used up its part of the time
        self._has_coordinated = earlier is not None and not earlier.kept_existing
        if earlier and not earlier.failure:
            self._resume(earlier)

    def plan(self) -> PeriodPlan:
        """Works on J(∅), J(all) and the benefits in passes, until a pass ends unhurried or the time is up."""
        self._solver.solve_existing(self._seconds_left)
        if self._outdated:
            self._solver.try_shares(NOBODY, self._outdated.existing)
            self._has_coordinated |= self._solver.try_shares(self._book.everyone, self._outdated.coordinated)
        if self._seconds_left() <= 0 and not self._has_coordinated:
            return self._existing_market_kept()
        self._solver.start()
        self._book.checked(self._book.everyone)  # gives them at least the existing schedule, with their borders open
        while True:
            self._was_cut_short = False
            self._solver.solve(NOBODY, self._part_of_time(0.3))
            self._solver.solve(self._book.everyone, self._part_of_time(0.5))
            iterations = self._find_benefits()
            if not self._was_cut_short or self._seconds_left() <= 0:
                return self._report(iterations)

    def existing_market(self) -> Schedule:
        """Returns the existing market's schedule.

        It takes the plan's first steps, and so breaks ties as the plan does.
        """
        self._solver.solve_existing(self._seconds_left)
        if not self._solver.is_proven(NOBODY) and self._seconds_left() > 0:
            self._solver.start()
            self._solver.solve(NOBODY, self._seconds_left)
        return self._with_least_shares(self._book.checked(NOBODY).schedule, NOBODY)

    def _find_benefits(self) -> tuple[Iteration, ...]:
        """Splits the saving, and returns the rounds of constraint generation. The last has the benefits.

        Each coalition that the target needs first gets a good value, whatever the time. Then all gaps are narrowed
        together, one aim after another, so that a deadline favours no party.
        """
        for coalition in self._needed:
            self._solver.polish(coalition)
        rounds: list[Round] = []
        for aim in self._solver.aims:
            self._narrow_needed(aim, self._part_of_time(0.6))
            # The last aim's final proposal met no objection there. This aim's rounds take its place.
            rounds = [*rounds[:-1], *self._generate_constraints(aim)]
            if self._was_cut_short:
                break
        iterations = []
        for each in rounds:
            objector = coalition_name(each.coalition) if each.coalition else None
            iterations.append(Iteration(each.epsilon, each.benefit, objector, each.excess))
        return tuple(iterations)

    def _narrow_needed(self, aim: float, seconds_left: SecondsLeft) -> None:
        """Brings the coalitions that the target needs within `aim` of their bounds, the widest gap first.

        With n still waiting, the next gets 1/√n of the time that is left, so that none starves.
        """
        book = self._book
        waiting = sorted(self._needed, key=lambda coalition: (-book.gap(coalition), book.cost(coalition)))
        for done, coalition in enumerate(waiting):
            part = (len(waiting) - done) ** -0.5
            self._solver.solve(coalition, self._part_of_time(part, seconds_left), aim)

    def _generate_constraints(self, aim: float) -> tuple[Round, ...]:
        seconds_left = self._part_of_time(0.8 if self._was_cut_short else 1.0)

        def separate(proposal: LeastCore) -> Values:
            separation = self._solver.separate(proposal, aim, seconds_left)
            self._listed.update(separation.solved)
            least_total = self._book.cost(NOBODY) - separation.excess_bound
            self._separation_bounds.append(_SeparationBound(proposal.benefit, least_total))
            return self._values()

        target = partial(fairness_target, self._period, self._rules.fairness)
        return generate_constraints(self._period.parties, self._values(), target, separate, nonnegative=True)

    def _part_of_time(self, part: float, whole: SecondsLeft | None = None) -> SecondsLeft:
        """Returns a clock that runs out after this part of the time that is now left on `whole`, or on the deadline.

        Reading it once it has run out sets `_was_cut_short`.
        """
        whole = whole or self._seconds_left
        at_start = whole()
        kept_back = (1 - part) * at_start if 0.1 < at_start < np.inf else 0.0

        def seconds_left() -> float:
            left = whole() - kept_back
            self._was_cut_short |= left <= 0
            return left

        return seconds_left

    def _values(self) -> dict[Coalition, float]:
        """Returns the best known v(C) of each listed coalition."""
        existing = self._book.cost(NOBODY)
        listed = sorted(self._listed, key=by_size_and_name)
        return {coalition: max(0.0, existing - self._book.cost(coalition)) for coalition in listed}

    def _resume(self, earlier: PeriodPlan) -> None:
        """Enters all that an earlier plan of the same period knew in the book."""
        book = self._book
        existing = earlier.existing_cost.expected
        book.record(NOBODY, Found(earlier.existing, earlier.existing_lower_bound))
        if not earlier.kept_existing:
            book.record(book.everyone, Found(earlier.coordinated, earlier.lower_bound))
        self._separation_bounds.append(_SeparationBound(earlier.benefit, existing - earlier.excess_bound))
        for name, bound in earlier.value_bounds.items():
            book.raise_bound(frozenset(name.split("+")), existing - bound)
        for name, known in earlier.coalitions.items():
            coalition = frozenset(name.split("+"))
            self._listed.add(coalition)
            book.raise_bound(coalition, existing - known.upper_bound)
            if known.value > 0:
                book.recall(coalition, existing - known.value, earlier.existing.reserve_share | known.reserve_share)

    def _existing_market_kept(self) -> PeriodPlan:
        nothing = dict.fromkeys(self._period.parties, 0.0)
        return self._report((Iteration(0.0, nothing, None, None),), kept_existing=True)

    def _schedules(self, kept_existing: bool) -> tuple[CostedSchedule, CostedSchedule]:
        """Returns the existing and the coordinated schedule as they are stored, with the least shares."""
        book = self._book
        existing = book.checked(NOBODY)
        coordinated = existing if kept_existing else book.checked(book.everyone)
        baseline = self._with_least_shares(existing.schedule, NOBODY)
        schedule = baseline if kept_existing else self._with_least_shares(coordinated.schedule, book.everyone)
        baseline, schedule = map(book.markets.with_ram_taken, (baseline, schedule))
        return replace(existing, schedule=baseline), replace(coordinated, schedule=schedule)

    def _report(self, iterations: tuple[Iteration, ...], kept_existing: bool = False) -> PeriodPlan:
        """Puts the plan together, from the book and the rounds of constraint generation."""
        book = self._book
        solver = self._solver
        result = iterations[-1]
        existing, coordinated = self._schedules(kept_existing)
        baseline = existing.schedule
        schedule = coordinated.schedule
        values = self._values()
        coalitions = {coalition_name(each): self._coalition_value(each, value) for each, value in values.items()}
        grand = coalition_name(book.everyone)
        cost_gap = coordinated.cost.expected - book.lower_bound(book.everyone)
        coalitions[grand] = replace(
            coalitions[grand], reserve_share=schedule.reserve_share, proven=cost_gap <= solver.tolerance + _ROUNDING
        )
        stated = {book.active(coalition) for coalition in values} | {NOBODY}
        excess_bound = max(result.epsilon, self._excess_bound(result.benefit))
        gaps = [book.gap(coalition) for coalition in (NOBODY, *self._needed)]
        gap = max(excess_bound - result.epsilon, cost_gap, *gaps)
        return PeriodPlan(
            period_start=self._period.start,
            existing=baseline,
            coordinated=schedule,
            existing_cost=existing.cost,
            coordinated_cost=coordinated.cost,
            existing_lower_bound=book.lower_bound(NOBODY),
            lower_bound=book.lower_bound(book.everyone),
            borders=border_values(book.markets, schedule),
            coalitions=coalitions,
            value_bounds={
                coalition_name(coalition): existing.cost.expected - book.bounds[coalition]
                for coalition in sorted(book.bounds.keys() - stated, key=by_size_and_name)
            },
            iterations=iterations,
            target=fairness_target(self._period, self._rules.fairness, values),
            benefit=result.benefit,
            epsilon=result.epsilon,
            excess_bound=excess_bound,
            tolerance=solver.tolerance,
            gap=gap,
            proven=gap <= solver.tolerance + _ROUNDING and not kept_existing,
            kept_existing=kept_existing,
            neighbours_gain=expected_gain_of_neighbours(self._period, baseline, schedule),
        )

    def _excess_bound(self, benefit: Mapping[str, float]) -> float:
        """Returns an upper bound on every coalition's excess, J(∅) − J(C) − β(C), under these benefits β.

        Each separation proved a lower bound on J(C) + β'(C), but for its own proposal β'. From β' to β, a coalition
        loses at most the sum of what all parties lose, Σ max(0, β' − β). So that bound, less this sum, holds for β too.
        A bound on J(all) always holds as well, since J(C) ≥ J(all) and β ≥ 0. The highest of them is used.
        """
        least_totals = [self._book.lower_bound(self._book.everyone)]
        for proven in self._separation_bounds:
            lost = sum(max(0.0, proven.benefit[party] - benefit[party]) for party in benefit)
            least_totals.append(proven.least_total - lost)
        return self._book.cost(NOBODY) - max(least_totals)

    def _with_least_shares(self, schedule: Schedule, coalition: Coalition) -> Schedule:
        least = with_least_shares(self._book.markets, schedule, Freedom.of(self._period, coalition))
        faults = [] if least is schedule else faults_in(self._book.markets, least)
        if faults:
            raise SolverError(f"the least shares do not support the schedule: {'; '.join(faults)}")
        return least

    def _coalition_value(self, coalition: Coalition, value: float) -> CoalitionValue:
        book = self._book
        shares = book.best(coalition)[1]
        return CoalitionValue(
            value=value,
            upper_bound=max(value, book.cost(NOBODY) - book.lower_bound(coalition)),
            proven=self._solver.is_proven(coalition),
            reserve_share={border: shares[border] for border in self._period.inner_borders(coalition)},
        )


class Prover(Planner):
    """A planner that goes on with a frozen plan's benefits, and leaves its shares and schedules as they are.

    All parties together are still searched, for their bound. But they split only what the frozen schedules save.
    """

    def __init__(self, period: Period, rules: PlanningRules, seconds_left: SecondsLeft, frozen: PeriodPlan) -> None:
        super().__init__(period, rules, seconds_left, frozen)
        self._frozen = frozen
        self._book.existing_is_frozen = True

    def _values(self) -> dict[Coalition, float]:
        return super()._values() | {self._book.everyone: max(0.0, self._frozen.value)}

    def _schedules(self, kept_existing: bool) -> tuple[CostedSchedule, CostedSchedule]:
        frozen = self._frozen
        existing = CostedSchedule(frozen.existing, frozen.existing_cost)
        coordinated = CostedSchedule(frozen.coordinated, frozen.coordinated_cost)
        return existing, coordinated

    def _report(self, iterations: tuple[Iteration, ...], kept_existing: bool = False) -> PeriodPlan:
        plan = super()._report(iterations)
        frozen = self._frozen
        # These follow from the schedules, but another machine's solver may differ in their last digits.
        plan = replace(plan, borders=frozen.borders, neighbours_gain=frozen.neighbours_gain)
        return replace(plan, searched_out=not self._was_cut_short)
