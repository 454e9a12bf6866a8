"""How the time before a deadline is shared out, on a simulated clock with periods of known difficulty."""

import math
import threading
import time
from types import SimpleNamespace

import pytest

from tieline.domain.errors import SolverError
from tieline.domain.model.rules import PlanningRules
from tieline.settlement.runs import solving
from tieline.settlement.runs.solving import Solvers, solve_periods

CLEARING_SECONDS = 0.1


def period(name, needs, gap=100.0, hangs=False):
    return SimpleNamespace(start=name, needs=needs, gap=gap, hangs=hangs)


class Simulation:
    """One solver, whose search needs a slice of `period.needs` seconds to prove a period."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        self.slices = []
        monkeypatch.setattr(solving, "time", SimpleNamespace(time=lambda: self.now))

    def solve(self, turn):
        allowed = math.inf if turn.stop_at is None else turn.stop_at - self.now
        self.slices.append((turn.period.start, allowed))
        if turn.period.hangs and allowed > 0:
            self.now = turn.give_up_at
            return None
        self.now += max(CLEARING_SECONDS, min(allowed, turn.period.needs))
        proven = allowed >= turn.period.needs
        return SimpleNamespace(name=turn.period.start, proven=proven, gap=0 if proven else turn.period.gap)

    def run(self, periods, deadline):
        return solve_periods(periods, PlanningRules(), Solvers(1, self.solve, self.solve), deadline)

    @property
    def order(self):
        return "".join(name for name, _ in self.slices)


@pytest.fixture
def simulation(monkeypatch):
    return Simulation(monkeypatch)


@pytest.mark.parametrize("deadline", [None, 1000])
def test_with_ample_time_each_period_is_solved_once(simulation, deadline):
    plans = simulation.run([period("a", 5), period("b", 20), period("c", 1)], deadline)
    assert [(plan.name, plan.proven) for plan in plans] == [("a", True), ("b", True), ("c", True)]
    assert (simulation.order, simulation.now) == ("abc", 26)


def test_every_period_is_answered_before_the_largest_gap_gets_more_time(simulation):
    simulation.run([period("a", 999, gap=1), period("b", 999, gap=50), period("c", 999, gap=2)], 100)
    assert simulation.order.startswith("abcb")
    assert 90 < simulation.now <= 100


def test_the_first_pass_is_even_and_leaves_a_third_of_the_time(simulation):
    simulation.run([period("a", 9999) for _ in range(96)], 915)  # 15 seconds are for winding down
    assert [seconds for _, seconds in simulation.slices[:96]] == pytest.approx([600 / 96] * 96)


def test_a_periods_slices_grow_until_it_is_proven(simulation):
    plans = simulation.run([period("a", 30), *(period("b", 0.5) for _ in range(9))], 100)
    first, second = (seconds for name, seconds in simulation.slices if name == "a")
    assert first < 30 < second
    assert all(plan.proven for plan in plans)


def test_a_hopeless_period_does_not_starve_the_others(simulation):
    easy = [period("e", 0.1) for _ in range(20)]
    plans = simulation.run([period("a", 9999, gap=100), period("b", 10, gap=90), *easy], 100)
    assert [plan.proven for plan in plans[:2]] == [False, True]


def test_with_no_time_every_period_still_gets_the_existing_market(simulation):
    plans = simulation.run([period("a", 5), period("b", 5)], 0)
    assert [plan.name for plan in plans] == ["a", "b"]
    assert all(seconds < 0 for _, seconds in simulation.slices)


@pytest.mark.parametrize("position", range(3))
def test_a_period_that_overruns_does_not_make_the_plan_late(simulation, position):
    periods = [period(name, 1, hangs=index == position) for index, name in enumerate("abc")]
    plans = simulation.run(periods, 60)
    assert [plan.proven for plan in plans] == [index != position for index in range(3)]
    assert simulation.now <= 60


def test_a_search_that_gives_up_by_itself_is_not_repeated_until_the_deadline(simulation):
    def gives_up(turn):
        simulation.now += 1
        return SimpleNamespace(proven=False, gap=5)

    solve_periods([period("a", 1)], PlanningRules(), Solvers(1, gives_up, gives_up), 10_000)
    assert simulation.now == 2


def test_a_failure_loses_a_later_slice_but_stops_the_run_in_a_first_one(simulation, caplog):
    def fails_later(turn):
        if turn.earlier or turn.period.start == "broken":
            raise SolverError("No answer.")
        return simulation.solve(turn)

    solvers = Solvers(1, fails_later, fails_later)
    [plan] = solve_periods([period("a", 999)], PlanningRules(), solvers, 100)
    assert not plan.proven
    assert "keeps its earlier, unproven answer. No answer." in caplog.text
    with pytest.raises(SolverError):
        solve_periods([period("broken", 1)], PlanningRules(), solvers, 200)


def test_a_cluster_that_never_answers_is_not_waited_for():
    released = threading.Event()
    existing_market = SimpleNamespace(proven=False, gap=1)
    solvers = Solvers(2, lambda turn: released.wait(), lambda turn: existing_market)
    try:
        assert solve_periods([period("a", 1)] * 2, PlanningRules(), solvers, time.time() + 1) == [existing_market] * 2
    finally:
        released.set()
