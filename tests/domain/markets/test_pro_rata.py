import pytest

from tests.support.periods import make_period, real_period, unit
from tieline.domain.markets.checks import schedule_faults
from tieline.domain.markets.pro_rata import clear_pro_rata
from tieline.domain.model.offers import UP
from tieline.domain.model.period import Line
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.periods import plan_period


def pro_rata(period):
    return clear_pro_rata(period, plan_period(period, PlanningRules()).existing)


def test_tied_offers_are_each_taken_to_the_same_part():
    units = [unit("big", "a", 130, 20, 60, 0, 2), unit("small", "a", 60, 20, 20, 0, 2), unit("cheap", "a", 10, 5)]
    cleared = pro_rata(make_period({"a": "A"}, [], units, {"a": 85}, requirements={"A": (40, 0)})).schedule
    assert cleared.reserve[UP].unit_mw == pytest.approx({"big": 30, "small": 10, "cheap": 0})
    assert cleared.dispatch_mw == pytest.approx({"big": 50, "small": 25, "cheap": 10})  # half of what each has left


def test_a_line_limits_the_sharing_and_no_flow_runs_in_a_circle():
    lines = [Line("one", "a", "b", None, 10), Line("two", "b", "a", None, 10), Line("x", "b", "c", None, 9)]
    lines.append(Line("y", "b", "c", None, 9))
    units = [unit("far", "a", 100, 20), unit("near", "b", 100, 20)]
    cleared = pro_rata(make_period(dict.fromkeys("abc", "A"), lines, units, {"b": 100})).schedule
    assert cleared.dispatch_mw == pytest.approx({"far": 20, "near": 80})
    assert cleared.flow_mw == pytest.approx({"one": 10, "two": -10, "x": 0, "y": 0}, abs=1e-6)


def test_reserve_that_would_leave_no_dispatch_is_kept_as_planned():
    units = [unit("tight", "a", 10, 20, 30, 0, 2), unit("roomy", "a", 100, 30, 30, 0, 2)]
    cleared = pro_rata(make_period({"a": "A"}, [], units, {"a": 50}, requirements={"A": (30, 0)}))
    assert cleared.kept_reserve
    assert cleared.schedule.reserve[UP].unit_mw["tight"] <= 10


SEEDS_WITH_NO_COSTLY_TIE = (3, 6, 10)


@pytest.mark.parametrize("seed", range(12))
def test_it_is_an_optimum_of_both_auctions_and_never_beats_the_best_tie(seed):
    period = real_period(seed, zonal=seed % 2 == 0)
    plan = plan_period(period, PlanningRules())
    is_dearer = []
    for schedule, cost in ((plan.existing, plan.existing_cost), (plan.coordinated, plan.coordinated_cost)):
        cleared = clear_pro_rata(period, schedule)
        assert schedule_faults(period, cleared.schedule) == []
        assert cleared.schedule.reserve_share == schedule.reserve_share
        assert cleared.cost.expected >= cost.expected - 0.01
        is_dearer.append(cleared.cost.expected > cost.expected + 1)
    # Equally good shares can differ in the ties that they leave, so either regime may be the one that has them.
    assert any(is_dearer) == (seed not in SEEDS_WITH_NO_COSTLY_TIE)
