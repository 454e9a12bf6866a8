"""A domain's rows, what setting aside takes from them, and the rent, against figures worked by hand."""

import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from tests.support.periods import by_auction, flow_based_period, make_period, unit
from tieline.domain.linear.redundancy import rows_that_can_bind
from tieline.domain.markets.checks import schedule_faults
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.domain_matrices import domain_rows, limiting_rows, ram_taken_mw
from tieline.domain.markets.outcome import deliver
from tieline.domain.markets.pro_rata import clear_pro_rata
from tieline.domain.model.flow_based import Domain, DomainRow
from tieline.domain.model.offers import Bid
from tieline.domain.model.period import Line
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.auctions import find_shortfalls
from tieline.domain.planning.periods import plan_period
from tieline.domain.planning.unplanned import unplanned

CHEAP_AND_DEAR = [unit("a", "A", 2000, 10, 200, 0, 2), unit("b", "B", 2000, 50, 200, 0, 60)]


def flow_based(first, second, capacity=100, reactance=None, reverse=None):
    return Line(first + second, first, second, reactance, capacity, reverse, is_flow_based=True)


TRIANGLE = [flow_based("A", "B"), flow_based("A", "C"), flow_based("B", "C")]


def market(lines, nodes, rows, units=(), demand=None, **changes):
    zones = {bus: bus for line in lines for bus in (line.from_bus, line.to_bus)}
    domain = Domain(tuple(nodes), tuple(DomainRow(name, ram, tuple(ptdf)) for name, (ram, *ptdf) in rows.items()))
    changes = {"is_directional": True, "congestion_rent": "price-difference", "domain": domain} | changes
    period = make_period(zones, lines, units, demand or {}, **changes)
    return replace(period, borders=tuple(replace(border, is_open=True) for border in period.borders))


def triangle(rows=None, lines=TRIANGLE, **changes):
    return market(lines, "AB", rows or {"row": (100, 0.4, -0.4)}, CHEAP_AND_DEAR, {"B": 500, "C": 500}, **changes)


def taken(period, set_aside):
    """`set_aside` is in MW, by the two zones."""
    withdrawn = np.zeros(len(period.share_bases))
    for (source, sink), mw in set_aside.items():
        withdrawn[period.border_directions["+".join(sorted((source, sink)))][source > sink].share_index] = mw
    return ram_taken_mw(period, withdrawn)


def rents(period, market_name="day-ahead", imbalance=None):
    outcome = deliver(period, plan_period(period, PlanningRules()).existing, {}, "price-difference", imbalance)
    return {area: markets[market_name]["congestion_rent"] for area, markets in outcome.surplus.items()}


@pytest.mark.parametrize(("set_aside", "left"), [({"AB": 30}, 80), ({"AB": 30, "BA": 30}, 80), ({"AC": 30}, 90)])
def test_a_row_gives_up_what_loads_it_and_nothing_is_netted(set_aside, left):
    period = market(TRIANGLE, "ABC", {"row": (100, 1 / 3, -1 / 3, 0)})
    assert 100 - taken(period, set_aside)["row"] == approx(left)


# The rows that bound in Core at 05:00 UTC on 24 September 2026, as JAO published them.
SHADOW_PRICE_AND_PTDFS = [  # of AT, CZ, DE and SI
    (0.866433, 0.03837, 0.00924, 0.00575, -0.08707),
    (82.282829, -0.1636, 0.17439, 0.02072, -0.09777),
    (21.234626, 0.09814, 0.10866, 0.12789, 0.09353),
    (58.824617, -0.05175, 0.07229, 0.016, -0.11728),
    (33.898354, -0.0117, -0.01646, -0.00564, 0.03886),
    (92.499701, 0.05914, 0.07054, 0.08794, 0.05662),
    (189.078293, -0.08845, -0.11648, 0.02156, -0.10212),
    (4.407112, -0.02355, 0.03735, 0.01175, -0.0806),
]


@pytest.mark.parametrize(
    ("way", "cost"), [(("DE", "CZ"), 28.48), (("CZ", "DE"), 16.07), (("AT", "SI"), 7.13), (("SI", "AT"), 7.13)]
)
def test_what_one_mw_costs_in_a_real_quarter_hour(way, cost):
    rows = {str(number): (0, *ptdf) for number, (_, *ptdf) in enumerate(SHADOW_PRICE_AND_PTDFS)}
    period = market([flow_based("DE", "CZ"), flow_based("AT", "SI")], ("AT", "CZ", "DE", "SI"), rows)
    costs = [SHADOW_PRICE_AND_PTDFS[int(row)][0] * mw for row, mw in taken(period, {way: 1}).items()]
    assert sum(costs) == approx(cost, abs=0.005)


def test_a_cable_loads_a_row_from_each_bus_to_its_hub():
    cable = Line("cable", "A", "B", None, 100, from_hub="out", to_hub="in")
    rows = {"both": (100, 0.1, 0.2, 0.05, 0.7), "against": (100, 0.0, 0.3, 0.0, 0.0)}
    period = market([cable], ("A", "B", "out", "in"), rows)
    assert taken(period, {"AB": 10}) == approx({"both": 10 * (0.1 - 0.05 + 0.7 - 0.2)})
    assert taken(period, {"BA": 10}) == approx({"against": 3})


def test_a_symmetric_share_takes_each_direction_by_its_own_capacity():
    rows = {"out": (100, 0.5), "back": (100, -0.5)}
    period = market([flow_based("A", "B", 100, reverse=40)], "A", rows, is_directional=False)
    assert ram_taken_mw(period, np.array([10.0])) == approx({"out": 5, "back": 2})


def test_a_plan_says_what_it_takes_and_what_a_mw_costs():
    period = triangle(requirements={"B": (50, 0)}, shares={"A+C": (0, 0)})
    plan = plan_period(period, PlanningRules())
    assert plan.value == approx(50 * (60 - 2 - 0.8 * 50))
    assert (plan.existing.ram_taken_mw, plan.coordinated.ram_taken_mw) == ({}, approx({"row": 40}))
    assert [way.energy_value for way in plan.borders["A+B"].by_direction] == approx([40, 0])
    outcome = deliver(period, plan.coordinated, {}, "price-difference")
    assert (outcome.day_ahead_row_price, outcome.row_ram_mw) == (approx({"row": 50}), {"row": 100})
    assert not schedule_faults(period, plan.coordinated)
    assert "misstates" in schedule_faults(period, replace(plan.coordinated, ram_taken_mw={"row": 39.0}))[0]
    assert "max_ram_share" in schedule_faults(replace(period, max_ram_share=0.39), plan.coordinated)[0]


@pytest.mark.parametrize(("existing", "most_mw"), [(0.0, 10), (0.25, 20)])
def test_a_row_gives_up_its_part_or_what_the_existing_shares_take(existing, most_mw):
    period = triangle(requirements={"B": (50, 0)}, shares={"A+C": (0, 0), "A+B": (existing, 1)}, max_ram_share=0.1)
    assert plan_period(period, PlanningRules()).coordinated.ram_taken_mw == approx({"row": most_mw})
    assert unplanned(period, "why").coordinated.ram_taken_mw.get("row", 0) == approx(80 * existing)


def test_shares_at_which_the_day_ahead_market_cannot_clear_are_not_chosen():
    units = [unit("a", "A", 999, 10, 200, 0, 2), unit("b", "B", 100, 50, 50, 0, 90)]
    period = market([flow_based("A", "B")], "A", {"row": (100, 1), "back": (10, -1)}, units, {"B": 130})
    plan = plan_period(replace(period, stated_requirements=by_auction({"B": (50, 0)})), PlanningRules())
    assert plan.coordinated.ram_taken_mw == approx({"row": 50})  # the idle direction stays free
    [short] = find_shortfalls(replace(period, demand_mw={"B": 230}))
    assert (short.area, short.is_of_row, short.missing_mw) == ("row", True, approx(30))


def test_real_time_has_the_whole_ram_and_its_rent_is_on_the_change():
    bids = (Bid("a-up", "A", "up", 500, None, 20), Bid("b-up", "B", "up", 500, None, 80))
    lines, shares = [flow_based("A", "B")], {"A+B": (0.3, 0.3)}
    period = market(lines, "A", {"row": (100, 0.5)}, CHEAP_AND_DEAR, {"B": 500}, bids=bids, shares=shares)
    assert rents(period) == approx({"A": 170 * 40 / 2, "B": 170 * 40 / 2})
    assert rents(period, "balancing", {"B": 100}) == approx({"A": 30 * 60 / 2, "B": 30 * 60 / 2})


@pytest.mark.parametrize(
    "lines",
    [
        [flow_based("A", "B", reactance=2), flow_based("A", "C", reactance=1), flow_based("B", "C", reactance=1)],
        [flow_based("A", "B", 20, 7, reverse=50), flow_based("A", "C", 100), flow_based("B", "C", 100)],
    ],
    ids=["by reactance", "by the larger capacity"],
)
def test_the_rent_is_split_by_a_dc_power_flow(lines):
    # A exports 375 and B 125: AB carries 62.5 at a spread of 40, AC 312.5 at 20, and BC 187.5 at −20.
    ab, ac, bc = (5000 * weight / 12_500 for weight in (2500, 6250, 3750))
    assert rents(triangle(lines=lines)) == approx({"A": (ab + ac) / 2, "B": (ab + bc) / 2, "C": (ac + bc) / 2})


def test_a_negative_ram_forces_a_flow_whose_loss_is_split_alike():
    period = market([flow_based("A", "B")], "A", {"row": (-10, 0.5)}, CHEAP_AND_DEAR, {"A": 100, "B": 100})
    assert rents(period) == approx({"A": -20 * 40 / 2, "B": -20 * 40 / 2})


def test_a_cable_keeps_its_own_rent_and_its_own_limit():
    lines = [flow_based("A", "C"), Line("cable", "C", "B", None, 30, from_hub="out")]
    period = market(lines, ("A", "out"), {"row": (100, 0.5, -0.5)}, CHEAP_AND_DEAR, {"B": 500})
    assert rents(period) == approx({"A": 0, "B": 30 * 40 / 2, "C": 30 * 40 / 2})


def test_among_many_rows_one_that_only_setting_aside_makes_bind_is_kept():
    # Flows from A to B alone never reach `late`. Setting aside from C to B, where no energy flows, takes from it.
    lines = [flow_based("A", "B"), Line("CB", "C", "B", None, 100, from_hub="out")]
    rows = {"first": (100, 1, 0), "late": (140, 1, -1), "never": (999, 1, 1), "back": (100, -1, 0)}
    rows |= {f"spare {number}": (200 + number, 0.5, 0.1) for number in range(400)}
    units = [*CHEAP_AND_DEAR, unit("c", "C", 100, 70, 100, 0, 1)]
    period = market(lines, ("A", "out"), rows, units, {"B": 500}, requirements={"B": (80, 0)}, shares={"A+B": (0, 0)})
    assert limiting_rows(period).names == ("back", "first", "late")
    plan = plan_period(period, PlanningRules())
    assert plan.value == approx(80 * (60 - 1) - 40 * (50 - 10))
    assert len(plan.coordinated.ram_taken_mw) == 1
    assert deliver(period, plan.coordinated, {}, "price-difference").day_ahead_row_price == approx({"late": 40})


@pytest.mark.parametrize("seed", range(3))
def test_no_row_that_was_left_out_can_be_broken(seed):
    rng = np.random.default_rng(seed)
    matrix, limits = rng.normal(size=(60, 3)), rng.uniform(1, 9, 60)
    limits[0], box = -0.1, (np.array([-1e6, -1e6, 0]), np.array([1e6, 1e6, 2]))
    kept = rows_that_can_bind(matrix, limits, box)
    assert 3 <= kept.sum() < 25
    for row, limit in zip(matrix[~kept], limits[~kept], strict=True):
        assert -linprog(-row, matrix[kept], limits[kept], bounds=np.column_stack(box)).fun <= limit


@pytest.mark.parametrize("seed", range(1, 4))
def test_rows_that_never_bind_change_no_amount(seed):
    period, rng = replace(flow_based_period(seed), max_ram_share=None), random.Random(seed)
    rows = period.domain.rows
    spare = [row._replace(name=f"spare {k}", ram_mw=row.ram_mw + rng.uniform(1, 9)) for k, row in enumerate(rows * 80)]
    wider = replace(period, domain=replace(period.domain, rows=(*rows, *spare)))
    assert len(limiting_rows(wider).names) <= len(rows) < len(domain_rows(wider).names)
    schedule, actual = plan_period(period, PlanningRules()).coordinated, period.scenarios[0]
    one, other = (
        deliver(each, schedule, actual.output_mw, "price-difference", actual.imbalance_mw) for each in (period, wider)
    )
    for area in period.areas:
        for name, parts in one.surplus[area].items():
            assert other.surplus[area][name] == approx(parts, abs=1e-4)
    assert clear_pro_rata(wider, schedule).cost.expected == approx(clear_pro_rata(period, schedule).cost.expected)
    assert Markets(wider).cost(schedule).expected == approx(Markets(period).cost(schedule).expected)
