"""Solving a day's periods side by side, and sharing out the time when there is a deadline.

The first pass shares two thirds of the time equally, so that every period has a checked answer. When time is ample
each period is proven there, exactly as without a deadline. What is left goes to the unproven periods, the largest gap
first, in slices that grow because a search starts again from its root.

Times are those of `time.time()`, which the machines of a cluster share.
"""

import atexit
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from functools import cache, partial

from tieline.domain.errors import BadInputError, SolverError, TielineError
from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.plan import PeriodPlan
from tieline.domain.planning.unplanned import unplanned
from tieline.settlement.base.patience import in_background
from tieline.settlement.base.workers import Map, WorkerLostError, WorkerPool

_FIRST_PASS_SHARE = 2 / 3
_SHORTEST_SLICE = 0.05  # seconds
_LEAST_PATIENCE = 2.0  # seconds that a slice may overrun before its process is killed

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Slice:
    """One turn at one period."""

    period: Period
    rules: PlanningRules
    earlier: PeriodPlan | None = None
    stop_at: float | None = None  # when the search should return what it has
    give_up_at: float | None = None  # when it is no longer waited for
    keep_going: bool = False  # if it fails, the period is left unplanned and the day goes on
    frozen: bool = False  # only the benefits of `earlier` may change
    outdated: PeriodPlan | None = None  # of other inputs; its shares are to start from


Solve = Callable[[Slice], PeriodPlan | None]  # None for a slice that overran


class SolversLostError(Exception):
    """These solvers will answer no more. The slice goes to `successors`, and so do all later ones."""

    def __init__(self, successors: "Solvers") -> None:
        self.successors = successors


@dataclass(frozen=True)
class Solvers:
    """Where slices run, and how many at once."""

    count: int
    solve: Solve
    solve_here: Solve  # gives the existing market for a period that `solve` left without an answer
    map_periods: Map = map  # for other work on periods, in the same places

    @classmethod
    def in_pool(cls, pool: WorkerPool) -> "Solvers":
        def solve(turn: Slice) -> PeriodPlan | None:
            return solve_in_pool(pool, turn)

        return cls(pool.size, solve, solve, pool.map)


@cache
def solver_pool(size: int | None) -> WorkerPool:
    """This process's pool, kept warm from one day to the next. Ask for it early: its imports take a second."""
    pool = WorkerPool(size, preload=["tieline.settlement.runs.solver_imports"])
    atexit.register(pool.close)
    return pool


def solve_in_pool(pool: WorkerPool, turn: Slice) -> PeriodPlan | None:
    try:
        return pool.call(_plan_slice, turn, give_up_at=turn.give_up_at)
    except TimeoutError:
        return None


def solve_periods(
    periods: Sequence[Period],
    rules: PlanningRules,
    solvers: Solvers,
    finish_by: float | None = None,
    earlier: Sequence[PeriodPlan | None] | None = None,
    on_answer: Callable[[Sequence[PeriodPlan]], None] = lambda plans: None,
    keep_going: bool = False,
    frozen: bool = False,
    outdated: Sequence[PeriodPlan | None] = (),
) -> list[PeriodPlan]:
    """A plan for each period, in order. `on_answer` is shown the plans so far whenever one arrives.

    It returns after `finish_by` only if there was no time even to clear each period's existing market.
    `earlier` plans are improved on under a deadline; without one they are ignored, to keep the result reproducible.
    If they are `frozen` they are always gone on from, and only their benefits change.
    `outdated` plans are of other inputs. No period comes out dearer than it is at their shares.
    """
    timetable = _Timetable(periods, rules, solvers.count, finish_by, frozen)
    if earlier and (frozen or finish_by is not None):
        timetable.start_from(earlier)
    shares_from = {plan.period_start: plan for plan in outdated if plan}
    running: dict[Future[PeriodPlan | None], tuple[_Progress, Slice]] = {}
    while True:
        while len(running) < solvers.count and (started := timetable.next_slice()):
            turn = replace(started[1], keep_going=keep_going, frozen=frozen)
            if turn.earlier is None:
                turn = replace(turn, outdated=shares_from.get(turn.period.start))
            solve = solvers.solve_here if turn.stop_at == -math.inf else solvers.solve
            running[in_background(partial(solve, turn))] = (started[0], turn)
        if not running:
            return timetable.plans()
        limits = [turn.give_up_at for _, turn in running.values() if turn.give_up_at is not None]
        wait(running, timeout=max(0, min(limits) - time.time()) if limits else None, return_when=FIRST_COMPLETED)
        for future, (progress, turn) in list(running.items()):
            if future.done() or (turn.give_up_at is not None and time.time() >= turn.give_up_at):
                del running[future]
                try:
                    timetable.finish(progress, _answer(future, turn))
                except SolversLostError as lost:
                    solvers = lost.successors
                    timetable.take_back(progress, solvers.count)
                on_answer(timetable.plans())


@dataclass
class _Progress:
    period: Period
    plan: PeriodPlan | None = None
    turns: int = 0
    started_at: float = 0.0
    seconds: float = 0.0  # the length of its latest slice
    waiting: bool = False  # for a further slice

    @property
    def priority(self) -> float:
        """gap / 2^turns. The period with the most money in doubt goes next, but each slice that it has had halves its
        priority, so that a period whose gap will not close cannot take all the time from the others.
        """
        assert self.plan
        return math.ldexp(self.plan.gap, -self.turns)


class _Timetable:
    """Decides which period is next, and for how long."""

    def __init__(
        self, periods: Sequence[Period], rules: PlanningRules, solvers: int, finish_by: float | None, frozen: bool
    ) -> None:
        self._all = [_Progress(period) for period in periods]
        self._unanswered = deque(self._all)
        self._rules = rules
        self._solvers = solvers
        self._frozen = frozen
        self._finish_by = finish_by
        now = time.time()
        seconds = math.inf if finish_by is None else finish_by - now
        # A search that is told to stop still has to check its schedules and share out the benefit.
        seconds -= min(max(0.05 * seconds, 0.3), 15.0)
        self._first_pass_ends = now + _FIRST_PASS_SHARE * seconds
        self._searches_end = now + seconds

    def start_from(self, plans: Sequence[PeriodPlan | None]) -> None:
        for progress, plan in zip(self._all, plans, strict=True):
            if plan:
                progress.plan, progress.waiting = plan, self._wants_time(plan)
        if self._finish_by is not None:
            self._unanswered = deque(progress for progress in self._all if progress.plan is None)

    def plans(self) -> list[PeriodPlan]:
        return [progress.plan for progress in self._all if progress.plan]

    def next_slice(self) -> tuple[_Progress, Slice] | None:
        if self._finish_by is None:
            progress = self._unanswered.popleft() if self._unanswered else None
            return (progress, Slice(progress.period, self._rules, progress.plan)) if progress else None
        if self._unanswered:
            share = self._equal_share(self._first_pass_ends - time.time(), len(self._unanswered))
            progress = self._unanswered.popleft()
            if progress.turns or share < _SHORTEST_SLICE:
                progress.started_at, progress.seconds = time.time(), 0.0
                return progress, Slice(progress.period, self._rules, stop_at=-math.inf)
            return progress, self._timed_slice(progress, share, self._finish_by)
        left = self._searches_end - time.time()
        waiting = [progress for progress in self._all if progress.waiting]
        if not waiting or left < _SHORTEST_SLICE:
            return None
        progress = max(waiting, key=lambda each: each.priority)
        seconds = min(left, max(2 * progress.seconds, self._equal_share(left, len(waiting)), _SHORTEST_SLICE))
        return progress, self._timed_slice(progress, seconds, self._finish_by)

    def finish(self, progress: _Progress, plan: PeriodPlan | None) -> None:
        earlier = progress.plan
        progress.turns += 1
        progress.plan = plan or earlier
        if progress.plan is None:
            self._unanswered.appendleft(progress)
        elif self._finish_by is not None and self._wants_time(progress.plan):
            stopped_early = time.time() - progress.started_at < progress.seconds / 2
            no_better = earlier is not None and progress.plan.gap >= earlier.gap
            progress.waiting = not (stopped_early and no_better)  # then it is not time that it lacks

    def take_back(self, progress: _Progress, solvers: int) -> None:
        """Its slice was lost, and counts for nothing. The time that is left is shared out anew."""
        self._solvers = solvers
        if self._finish_by is not None:
            now = time.time()
            self._first_pass_ends = now + _FIRST_PASS_SHARE * (self._searches_end - now)
        if self._finish_by is None or progress.plan is None:
            self._unanswered.appendleft(progress)
        else:
            progress.seconds, progress.waiting = 0.0, True

    def _wants_time(self, plan: PeriodPlan) -> bool:
        return plan.awaits_proof if self._frozen else not plan.proven

    def _equal_share(self, seconds: float, periods: int) -> float:
        return seconds / math.ceil(periods / self._solvers)

    def _timed_slice(self, progress: _Progress, seconds: float, finish_by: float) -> Slice:
        progress.started_at, progress.seconds, progress.waiting = time.time(), seconds, False
        stop_at = progress.started_at + seconds
        if progress.plan:
            give_up_at = min(stop_at + max(_LEAST_PATIENCE, seconds), finish_by)
        else:  # leave time to fall back on the existing market
            give_up_at = stop_at + max(_LEAST_PATIENCE, min(seconds, (finish_by - stop_at) / 2))
        return Slice(progress.period, self._rules, progress.plan, stop_at, give_up_at)


def _answer(future: Future[PeriodPlan | None], turn: Slice) -> PeriodPlan | None:
    try:
        return future.result() if future.done() else None
    except TielineError as error:
        if turn.earlier is None:
            if not (turn.keep_going and isinstance(error, SolverError | BadInputError | WorkerLostError)):
                raise
            if turn.outdated and turn.give_up_at is not None:
                return None  # it was the search that failed, so the period's next turn only takes the earlier shares
            return unplanned(turn.period, f"the solver failed: {error}".removesuffix("."))
        _log.warning("The period from %s keeps its earlier, unproven answer. %s", turn.period.start, error)
        return None


def _plan_slice(turn: Slice) -> PeriodPlan:
    from tieline.domain.planning.periods import plan_period, prove_period  # only the workers need the solver

    stop_at = turn.stop_at
    seconds_left = None if stop_at is None else lambda: max(0.0, stop_at - time.time())
    try:
        if turn.frozen and turn.earlier:
            return prove_period(turn.period, turn.rules, turn.earlier, seconds_left)
        return plan_period(turn.period, turn.rules, seconds_left, turn.earlier, turn.outdated)
    except Exception as error:  # the numerical libraries have errors of their own
        if turn.keep_going and not isinstance(error, TielineError):
            raise SolverError(f"{type(error).__name__}: {error}") from error
        raise
