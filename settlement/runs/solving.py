"""Solving a day's periods side by side, and dividing the time between them when there is a deadline.

The first pass divides two thirds of the time equally, so that every period has a checked answer. When time is ample
each period is proven there, exactly as without a deadline. What is left goes to the unproven periods, the largest gap
first, in slices that grow because a search starts again from its root.

Times are those of `time.time()`, on which the machines of a cluster agree.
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

_FIRST_PASS_PART = 2 / 3
_SHORTEST_SLICE = 0.05  # seconds
_LEAST_PATIENCE = 2.0  # seconds that a slice may overrun before its process is killed

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Slice:
    """One turn of a solver at one period."""

    period: Period
    rules: PlanningRules
    earlier: PeriodPlan | None = None
    stop_at: float | None = None  # when the search should return what it has
    give_up_at: float | None = None  # when it is no longer waited for
    keep_going: bool = False  # if it fails, the period is left unplanned and the day goes on
    frozen: bool = False  # only the benefits of `earlier` may change
    outdated: PeriodPlan | None = None  # a plan for other inputs; the result is no dearer than its shares


Solve = Callable[[Slice], PeriodPlan | None]  # None for a slice that overran
OnAnswer = Callable[[Sequence[PeriodPlan]], None]


class SolversLostError(Exception):
    """Raised when solvers will answer no more. The slice goes to `successors`, and so do all later ones."""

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
    """Returns this process's pool, which stays warm from day to day. Ask for it early: its imports take a second."""
    pool = WorkerPool(size, preload=["tieline.settlement.runs.solver_imports"])
    atexit.register(pool.close)
    return pool


def solve_in_pool(pool: WorkerPool, turn: Slice) -> PeriodPlan | None:
    """Solves one slice in a process of the pool. Returns None if it overran."""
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
    on_answer: OnAnswer = lambda plans: None,
) -> list[PeriodPlan]:
    """Returns a plan for each period, in order. It is `solve_slices` for periods that need none of its options."""
    known = earlier or [None] * len(periods)
    slices = [Slice(period, rules, plan) for period, plan in zip(periods, known, strict=True)]
    return solve_slices(slices, solvers, finish_by, on_answer)


def solve_slices(
    slices: Sequence[Slice], solvers: Solvers, finish_by: float | None, on_answer: OnAnswer
) -> list[PeriodPlan]:
    """Returns a plan for each period, in order. Each comes as a slice without times, and may get several turns.

    `on_answer` is shown the plans so far whenever one arrives. The function returns after `finish_by` only if there
    was no time even to clear each period's existing market.

    An `earlier` plan is improved on only under a deadline, or if it is `frozen`. Otherwise it is ignored, to keep the
    result reproducible.
    """
    timetable = _Timetable(slices, solvers.count, finish_by)
    running: dict[Future[PeriodPlan | None], tuple[_Progress, Slice]] = {}
    while True:
        while len(running) < solvers.count and (started := timetable.next_slice()):
            _, turn = started
            solve = solvers.solve_here if turn.stop_at == -math.inf else solvers.solve
            running[in_background(partial(solve, turn))] = started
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
    """How far one period has got."""

    task: Slice  # as the caller gave it
    plan: PeriodPlan | None = None
    turns: int = 0
    started_at: float = 0.0
    seconds: float = 0.0  # the length of its latest slice
    waiting: bool = False  # for a further slice

    @property
    def priority(self) -> float:
        """The period's claim to the next slice, gap / 2^turns.

        The period with the most money in doubt goes next. Each slice that it has had halves its priority, so that a
        period whose gap will not close cannot take all the time from the others.
        """
        assert self.plan
        return math.ldexp(self.plan.gap, -self.turns)

    @property
    def wants_time(self) -> bool:
        assert self.plan
        return self.plan.awaits_proof if self.task.frozen else not self.plan.proven

    def slice(self, stop_at: float | None = None, give_up_at: float | None = None) -> Slice:
        """Returns a slice that goes on from the period's plan so far, or else from the outdated one."""
        outdated = None if self.plan else self.task.outdated
        return replace(self.task, earlier=self.plan, outdated=outdated, stop_at=stop_at, give_up_at=give_up_at)


class _Timetable:
    """Decides which period is next, and for how long."""

    def __init__(self, tasks: Sequence[Slice], solvers: int, finish_by: float | None) -> None:
        self._all = [_Progress(task) for task in tasks]
        for progress in self._all:
            if progress.task.earlier and (progress.task.frozen or finish_by is not None):
                progress.plan = progress.task.earlier
                progress.waiting = progress.wants_time
        # Without a deadline, every period gets exactly one slice.
        self._unanswered = deque(progress for progress in self._all if finish_by is None or progress.plan is None)
        self._solvers = solvers
        self._finish_by = finish_by
        now = time.time()
        seconds = math.inf if finish_by is None else finish_by - now
        # A search that is told to stop still has to check its schedules and split the saving.
        seconds -= min(max(0.05 * seconds, 0.3), 15.0)
        self._first_pass_ends = now + _FIRST_PASS_PART * seconds
        self._searches_end = now + seconds

    def plans(self) -> list[PeriodPlan]:
        return [progress.plan for progress in self._all if progress.plan]

    def next_slice(self) -> tuple[_Progress, Slice] | None:
        """Returns the next period to solve with its slice, or None if there is none to start now."""
        if self._finish_by is None:
            if not self._unanswered:
                return None
            progress = self._unanswered.popleft()
            return progress, progress.slice()
        if self._unanswered:
            seconds = self._equal_part(self._first_pass_ends - time.time(), len(self._unanswered))
            progress = self._unanswered.popleft()
            if progress.turns or seconds < _SHORTEST_SLICE:  # no time for a search
                progress.started_at = time.time()
                progress.seconds = 0.0
                return progress, progress.slice(stop_at=-math.inf)
            return progress, self._timed_slice(progress, seconds, self._finish_by)
        left = self._searches_end - time.time()
        waiting = [progress for progress in self._all if progress.waiting]
        if not waiting or left < _SHORTEST_SLICE:
            return None
        progress = max(waiting, key=lambda each: each.priority)
        seconds = min(left, max(2 * progress.seconds, self._equal_part(left, len(waiting)), _SHORTEST_SLICE))
        return progress, self._timed_slice(progress, seconds, self._finish_by)

    def finish(self, progress: _Progress, plan: PeriodPlan | None) -> None:
        """Notes a slice's answer, which is None if it gave none, and whether the period needs another slice."""
        earlier = progress.plan
        progress.turns += 1
        progress.plan = plan or earlier
        if progress.plan is None:
            self._unanswered.appendleft(progress)
        elif self._finish_by is not None and progress.wants_time:
            stopped_early = time.time() - progress.started_at < progress.seconds / 2
            no_better = earlier is not None and progress.plan.gap >= earlier.gap
            progress.waiting = not (stopped_early and no_better)  # then it is not time that it lacks

    def take_back(self, progress: _Progress, solvers: int) -> None:
        """Puts a period whose slice was lost back in line, and divides the time that is left anew."""
        self._solvers = solvers
        if self._finish_by is not None:
            now = time.time()
            self._first_pass_ends = now + _FIRST_PASS_PART * (self._searches_end - now)
        if self._finish_by is None or progress.plan is None:
            self._unanswered.appendleft(progress)
        else:
            progress.seconds = 0.0
            progress.waiting = True

    def _equal_part(self, seconds: float, periods: int) -> float:
        return seconds / math.ceil(periods / self._solvers)

    def _timed_slice(self, progress: _Progress, seconds: float, finish_by: float) -> Slice:
        progress.started_at = time.time()
        progress.seconds = seconds
        progress.waiting = False
        stop_at = progress.started_at + seconds
        if progress.plan:
            give_up_at = min(stop_at + max(_LEAST_PATIENCE, seconds), finish_by)
        else:  # leave time to fall back on the existing market
            give_up_at = stop_at + max(_LEAST_PATIENCE, min(seconds, (finish_by - stop_at) / 2))
        return progress.slice(stop_at, give_up_at)


def _answer(future: Future[PeriodPlan | None], turn: Slice) -> PeriodPlan | None:
    """Returns a slice's plan, or None if it gave none. Raises its error if the day cannot go on without it."""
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
