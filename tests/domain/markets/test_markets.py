"""Small markets worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from tests.support.periods import make_period, paper_period, random_period, unit
from tieline.domain.markets.checks import schedule_faults
from tieline.domain.markets.outcome import deliver
from tieline.domain.markets.results import Shortfall
from tieline.domain.model.offers import DOWN, UP, Plant
from tieline.domain.model.period import Line, Scenario
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.auctions import find_shortfalls
from tieline.domain.planning.periods import plan_period


def plan(period):
    return plan_period(period, PlanningRules(optimality_gap=0))


def outcome(period, output=None, regime="existing"):
    return deliver(period, getattr(plan(period), regime), output or {}, "shadow-price")


def two_areas(demand=None, **changes):
    """Cheap energy in West, cheap reserve in East, and 40 MW between them."""
    units = [unit("w", "west", 200, 10, 30, 30, 8, 0), unit("e", "east", 200, 30, 30, 30, 1, 0)]
    lines = [Line("link", "west", "east", None, 40)]
    return make_period({"west": "W", "east": "E"}, lines, units, demand or {"west": 50, "east": 100}, **changes)


def test_a_congested_line_splits_prices_and_its_rent_goes_half_to_each_end():
    result = outcome(two_areas())
    assert result.day_ahead_price == {"east": 30, "west": 10}
    assert result.surplus["W"]["day-ahead"] == approx(
        {"consumer_surplus": -500, "producer_surplus": 0, "congestion_rent": 400}
    )
    assert result.market_cost["day-ahead"] == approx(90 * 10 + 60 * 30)


def test_money_is_for_the_periods_length():
    assert plan(two_areas(hours=0.25)).existing_cost.expected == approx(2700 / 4)
    assert outcome(two_areas(hours=0.25)).surplus["E"]["day-ahead"]["congestion_rent"] == approx(100)


def test_an_existing_share_carries_reserve_and_is_withheld_from_energy():
    period = two_areas(requirements={"W": (10, 0)}, shares={"E+W": (0.1, 0.1)})
    schedule, result = plan(period).existing, outcome(period)
    assert (schedule.reserve[UP].unit_mw, schedule.flow_mw, schedule.frozen_borders) == (
        {"e": 4, "w": 6},
        {"link": 36},
        (),
    )
    assert result.reserve_price[UP] == {"E": 1, "W": 8}
    assert result.surplus["E"]["reserve"]["congestion_rent"] == approx(4 * 7 / 2)


@pytest.mark.parametrize(("cap", "share"), [(1.0, 0.25), (0.1, 0.1), (0.0, 0.0)])
def test_the_share_is_the_least_that_serves_within_the_cap(cap, share):
    # The line is idle, so any share from 10 MW of 40 up would do as well.
    period = two_areas({"west": 50}, requirements={"W": (10, 0)}, shares={"E+W": (0, cap)})
    result = plan(period)
    assert result.coordinated.reserve_share == approx({"E+W": share})
    assert result.value == approx(share * 40 * 7)


def test_border_values_are_the_price_differences():
    result = plan(two_areas(requirements={"W": (10, 0)}, shares={"E+W": (0, 0.1)}))
    border = result.borders["E+W"]
    assert (border.capacity_mw, border.reserve_value, border.energy_value) == approx((40, 7, 20))


def test_flows_follow_reactances_and_islands_clear_alone():
    lines = [Line("ab", "a", "b", 0.1, 99), Line("bc", "b", "c", 0.1, 99), Line("ac", "a", "c", 0.1, 40)]
    lines += [Line("xy", "x", "y", 0.2, 50), Line("yx", "y", "x", 0.1, 50)]
    units = [unit("cheap", "a", 200, 10), unit("dear", "c", 200, 40), unit("island", "x", 50, 25)]
    period = make_period(dict.fromkeys("abc", "M") | dict.fromkeys("xyz", "I"), lines, units, {"c": 90, "y": 30})
    assert plan(period).existing.flow_mw == approx({"ab": 20, "bc": 20, "ac": 40, "xy": 10, "yx": -20})
    assert outcome(period).day_ahead_price == approx({"a": 10, "b": 25, "c": 40, "x": 25, "y": 25, "z": 0})


@pytest.mark.parametrize(("prices", "price"), [((10, 30), 10), ((-30, -10), -10), ((-10, 30), 0)])
@pytest.mark.parametrize("residue", [0, 1e-11, -1e-11])
def test_a_price_that_is_not_unique_is_the_one_nearest_zero(prices, price, residue):
    units = [unit("first", "n", 50, prices[0]), unit("second", "n", 50, prices[1])]
    assert outcome(make_period({"n": "A"}, [], units, {"n": 50 + residue})).day_ahead_price == approx({"n": price})


def test_equal_parallel_lines_share_their_rent():
    lines = [Line("one", "a", "b", 0.1, 10), Line("two", "a", "c", 0.1, 10), Line("wide", "b", "c", 0.1, 99)]
    units = [unit("cheap", "a", 99, 10), unit("b", "b", 99, 30), unit("c", "c", 99, 30)]
    result = outcome(make_period({"a": "A", "b": "B", "c": "C"}, lines, units, {"b": 50, "c": 50}))
    rents = {area: markets["day-ahead"]["congestion_rent"] for area, markets in result.surplus.items()}
    assert rents == approx({"A": 200, "B": 100, "C": 100})


def test_a_frozen_export_with_nothing_behind_it_takes_the_last_resort():
    period = make_period(
        {"farm": "F", "town": "T"},
        [Line("cable", "farm", "town", None, 50)],
        [unit("gas", "town", 100, 30, 50, 0)],
        {"town": 60},
        plants=[Plant("wind", "farm", 40)],
        scenarios=[Scenario("only", 1.0, {"wind": 20})],
        requirements={"T": (20, 0)},
    )
    alone, together = outcome(period, {"wind": 5}), outcome(period, {"wind": 5}, "coordinated")
    assert (alone.last_resort_mw, alone.market_cost["balancing"]) == ({"farm": 15}, 150_000)
    assert (together.last_resort_mw, together.market_cost["balancing"]) == ({}, 15 * 30)
    assert together.exchange_mw == {"F+T": -15}


def test_ties_between_schedules_go_to_the_least_expected_cost():
    """Day-ahead cannot tell wind from free hydro, but only hydro that runs can make way, and only it is sure."""
    period = make_period(
        {"n": "A"},
        [],
        [unit("hydro", "n", 30, 0)],
        {"n": 30},
        plants=[Plant("wind", "n", 40)],
        scenarios=[Scenario("calm", 0.5, {"wind": 0}), Scenario("storm", 0.5, {"wind": 40})],
        requirements={"A": (0, 0)},
    )
    result = plan(period)
    assert (result.existing.dispatch_mw, result.existing_cost.expected) == ({"hydro": 30}, 0)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"requirements": {"W": (34, 0)}, "shares": {"E+W": (0.1, 0.1)}}, []),
        ({"requirements": {"W": (35, 0)}, "shares": {"E+W": (0.1, 0.1)}}, [Shortfall("W", "upward reserve", 1)]),
        ({"requirements": {"E": (0, 45)}}, [Shortfall("E", "downward reserve", 15)]),
        ({"demand": {"east": 250}, "requirements": {"E": (5, 0)}}, [Shortfall("E", "energy", 15)]),
    ],
)
def test_shortfalls_name_the_area_and_the_amount(changes, expected):
    assert find_shortfalls(two_areas(**changes)) == [
        replace(each, missing_mw=approx(each.missing_mw)) for each in expected
    ]


def test_reserve_that_leaves_no_room_for_energy_is_a_shortfall():
    def market(demand, capacity):
        units = [unit("only", "n", capacity, 10, 30, 30, 1, 1)]
        return make_period({"n": "A"}, [], units, {"n": demand}, requirements={"A": (20, 20)})

    assert find_shortfalls(market(15, 100)) == [Shortfall("A", "demand", approx(5))]
    assert find_shortfalls(market(20, 30)) == [
        Shortfall("A", "capacity of unit only for the reserve it sells", approx(10))
    ]


@pytest.fixture(scope="module")
def paper_schedule():
    return plan(paper_period()).existing


@pytest.mark.parametrize(
    ("field", "changes", "fault"),
    [
        ("unit_mw", {"i2": 11, "i3": 1}, "upward reserve schedule costs 1 an hour more"),
        ("unit_mw", {"i2": 11}, "upward reserve schedule breaks a limit or a balance by 1 MW"),
        ("dispatch_mw", {"i1": 119}, "day-ahead schedule breaks a limit or a balance by 1 MW"),
        ("forward_share", {"A1+A2": 1.5}, "the share of A1+A2 is 1.5"),
        ("reverse_share", {"A2+A3": 0.01}, "A2+A3 is frozen"),
        ("reverse_share", {"A2+A3": 0.01}, "although allocation is symmetric"),
        ("flow_mw", {"n1-n2": float("nan")}, "not a number"),
    ],
)
def test_a_changed_schedule_fails_its_check(paper_schedule, field, changes, fault):
    assert schedule_faults(paper_period(), paper_schedule) == []
    if field == "unit_mw":
        reserve = paper_schedule.reserve
        changed = replace(
            paper_schedule, reserve=reserve | {UP: replace(reserve[UP], unit_mw=reserve[UP].unit_mw | changes)}
        )
    else:
        changed = replace(paper_schedule, **{field: getattr(paper_schedule, field) | changes})
    assert fault in "; ".join(schedule_faults(paper_period(), changed))


def test_a_feasible_but_dearer_dispatch_fails_its_check():
    schedule = replace(plan(two_areas()).existing, dispatch_mw={"w": 89, "e": 61}, flow_mw={"link": 39})
    assert schedule_faults(two_areas(), schedule) == [
        "the day-ahead schedule costs 20 an hour more than that market's optimum"
    ]


@pytest.mark.parametrize("seed", range(6))
def test_day_ahead_cost_agrees_with_the_papers_form_in_voltage_angles(seed):
    period = random_period(seed, most_buses=3)
    result = plan(period)
    schedule, buses, lines = result.coordinated, period.buses, period.lines
    share = {
        line.name: schedule.reserve_share[border]
        for border, lines in period.cross_border_lines.items()
        for line in lines
    }
    at_bus = np.array([[each.bus == bus for each in (*period.units, *period.plants)] for bus in buses], dtype=float)
    incidence = np.array([[(line.from_bus == bus) - (line.to_bus == bus) for bus in buses] for line in lines])
    ac = [index for index, line in enumerate(lines) if line.reactance]
    reactances = np.diag([line.reactance or 0 for line in lines])
    balance = np.hstack([at_bus, -incidence.T, np.zeros((len(buses), len(buses)))])
    angles = np.hstack([np.zeros((len(ac), at_bus.shape[1])), reactances[ac], -incidence[ac]])
    limits = [(1 - share.get(line.name, 0)) * line.capacity_mw for line in lines]
    bounds = [
        (schedule.reserve[DOWN].unit_mw[each.name], each.capacity_mw - schedule.reserve[UP].unit_mw[each.name])
        for each in period.units
    ]
    bounds += (
        [(0, mw) for mw in period.forecast_mw.values()] + [(-mw, mw) for mw in limits] + [(None, None)] * len(buses)
    )
    prices = [each.energy_price for each in period.units]
    optimum = linprog(
        prices + [0] * (len(bounds) - len(prices)),
        A_eq=np.vstack([balance, angles]),
        b_eq=[period.demand_mw.get(bus, 0) for bus in buses] + [0] * len(ac),
        bounds=bounds,
    )
    assert result.coordinated_cost.day_ahead == approx(optimum.fun * period.hours, abs=1e-4)
