"""From the domain's results to the cents in the records, for one hour that is worked by hand."""

from dataclasses import replace
from decimal import Decimal
from functools import cache
from types import SimpleNamespace

import pytest

from tests.support.markets import DAY, write_zonal_market
from tests.support.periods import make_period, unit
from tieline.domain.markets.outcome import deliver
from tieline.domain.model.period import Line
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.periods import plan_period
from tieline.domain.planning.unplanned import unplanned
from tieline.settlement.inputs.areas import AreaInfo
from tieline.settlement.inputs.day import load_day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.inputs.folder import read_plan_files
from tieline.settlement.ledger.plan_records import Area, RecordedParty
from tieline.settlement.runs import figures
from tieline.settlement.runs.realising import Realised

# Energy costs 20 in A and 50 in B, so the line is full toward B, with a rent of 100 × 30. A needs 20 MW of reserve
# at 30. Coordinated, 15 of them come from B at 2, with a rent of 15 × 28 = 420. So the hour costs:
#   existing      A: 600 + 2,000 − 1,500 = 1,100    B: 10,000 − 1,500 = 8,500
#   coordinated   A: 1,100 − 210 = 890              B: 8,500 − 210 = 8,290
PERIOD = make_period(
    {"a": "A", "b": "B"},
    [Line("ab", "a", "b", None, 100, 60)],
    [unit("a", "a", 400, 20, up=50, up_price=30), unit("b", "b", 400, 50, up=50, up_price=2)],
    {"a": 100, "b": 200},
    requirements={"A": (20, 0)},
    shares={"A+B": (0, 0.25)},
    is_directional=True,
)
FAILED = unplanned(PERIOD, "No answer")
MODELLED = Delivery(({},), {})
NO_CAUSE = dict.fromkeys(
    ("reserve", "day_ahead", "balancing", "lost_load", "reserve_shortage", "last_resort", "neighbours"), 0
)


@cache
def plan():
    """A is given three quarters of the saving, so that the two cannot be mistaken for each other."""
    return replace(plan_period(PERIOD, PlanningRules(optimality_gap=0)), benefit={"A": 315.0, "B": 105.0})


@cache
def realised():
    return Realised({}, {name: deliver(PERIOD, each, {}, "shadow-price") for name, each in plan().schedules.items()})


def settled(delivery=MODELLED):
    return figures.settled_periods([PERIOD], figures.planned_periods([plan()]), delivery, [realised()])[0]


def reported(**costs):
    nothing = {"consumer_surplus": Decimal(0), "producer_surplus": Decimal(0), "congestion_rent": Decimal(0)}
    return {
        area: {"reserve": nothing | {"consumer_surplus": -Decimal(cost)}, "day-ahead": nothing, "balancing": nothing}
        for area, cost in costs.items()
    }


def test_a_plan_freezes_each_partys_benefit_and_share():
    hour, failed = figures.planned_periods([plan(), FAILED])
    assert (hour.expected_cost_existing, hour.expected_cost_coordinated) == (9_600_00, 9_180_00)
    assert (hour.benefit, hour.share_basis) == ({"A": 315_00, "B": 105_00}, "period")
    assert (failed.benefit, failed.share_basis) == ({"A": 0, "B": 0}, "day")
    assert hour.benefit_share == failed.benefit_share == {"A": 0.75, "B": 0.25}


def test_the_benefits_sum_to_the_difference_of_the_rounded_costs():
    # 9,600.004 − 9,179.996 = 420.008, which alone would round to 420.01.
    before, after = replace(plan().existing_cost, expected=9600.004), replace(plan().existing_cost, expected=9179.996)
    exact = replace(plan(), existing_cost=before, coordinated_cost=after, benefit={"A": 315.006, "B": 105.002})
    assert figures.planned_periods([exact])[0].benefit == {"A": 315_00, "B": 105_00}


def test_a_days_plan_counts_a_failed_period_as_nothing_else():
    hurried = replace(plan(), proven=False)
    kept = replace(hurried, kept_existing=True)
    assert figures.plan_totals(figures.planned_periods([plan(), hurried, hurried, kept, *[FAILED] * 5])) == {
        "period_count": 9,
        "unproven_count": 3,
        "awaiting_proof_count": 2,
        "kept_existing_count": 1,
        "failed_count": 5,
        "expected_benefit": {"A": 4 * 315_00, "B": 4 * 105_00},
    }


def test_the_gain_is_shared_in_the_plans_proportions():
    hour = settled()
    assert dict(hour.amounts) == {
        "cost_existing": 9_600_00,
        "cost_coordinated": 9_180_00,
        "base_cost": {"A": 1_100_00, "B": 8_500_00},
        "coordinated_cost": {"A": 890_00, "B": 8_290_00},
        "benefit": {"A": 315_00, "B": 105_00},
        "final_cost": {"A": 785_00, "B": 8_395_00},
        "transfer": {"A": 105_00, "B": -105_00},  # the markets gave each 210
        "neighbours": {},
        "gain_by_cause": NO_CAUSE | {"reserve": 420_00},
    }
    assert (hour.planned, hour.schedules, hour.cleared_capacities_mw) == (True, {}, {})


def test_a_reported_surplus_replaces_the_models_for_its_own_period_and_regime():
    delivery = Delivery(({}, {}), {"existing": (reported(A=1000, B=8500), reported(A=800, B=8300))})
    hours = figures.settled_periods([PERIOD] * 2, figures.planned_periods([plan()] * 2), delivery, [realised()] * 2)
    # The gains are 9,500 − 9,180 = 320 and 9,100 − 9,180 = −80. A gets 890 − (1,000 − 240), and 890 − (800 + 60).
    assert [each.amounts.transfer for each in hours] == [{"A": 130_00, "B": -130_00}, {"A": 30_00, "B": -30_00}]
    assert [each.amounts.gain_by_cause for each in hours] == [None, None]


def test_auctions_that_were_cleared_again_are_stored_with_the_capacity_that_they_saw():
    seen = replace(PERIOD, lines=(Line("ab", "a", "b", None, 100, 70),))
    again = realised()._replace(schedules=plan().schedules)
    delivery = replace(MODELLED, cleared=(seen,))
    (hour,) = figures.settled_periods([PERIOD], figures.planned_periods([plan()]), delivery, [again])
    assert (hour.schedules, hour.cleared_capacities_mw) == (plan().schedules, {"A+B": (100, 70)})


def test_no_period_is_dropped_for_lack_of_a_result():
    with pytest.raises(ValueError, match="shorter"):
        figures.settled_periods([PERIOD] * 2, figures.planned_periods([plan()] * 2), MODELLED, [realised()])


def test_nobody_pays_for_a_period_that_could_not_be_planned():
    (hour,) = figures.settled_periods([PERIOD], figures.planned_periods([FAILED]), MODELLED, [Realised({}, {})])
    assert (hour.planned, hour.amounts.gain_by_cause) == (False, NO_CAUSE)
    assert hour.amounts.base_cost == hour.amounts.transfer == {"A": 0, "B": 0}


def test_nobody_pays_for_an_annulled_day():
    parties = {"a1": "A", "a2": "A", "b": "B", "isle": None}
    areas = {name: Area(name=name, eic=None, operator=None, party=party) for name, party in parties.items()}
    market, periods = SimpleNamespace(areas=areas), figures.planned_periods([plan(), FAILED])
    hour, failed = figures.annulled_periods(SimpleNamespace(plan=SimpleNamespace(market=market), periods=periods))
    assert (hour.planned, failed.planned, hour.amounts.gain_by_cause) == (True, False, NO_CAUSE)
    assert hour.amounts.base_cost == hour.amounts.transfer == {"A": 0, "B": 0}
    assert hour.amounts.neighbours == {"isle": {"base_cost": 0, "coordinated_cost": 0}}


def test_a_day_is_the_sum_of_its_periods_and_a_revision_changes_it_by_the_difference():
    other = settled(Delivery(({},), {"existing": (reported(A=1000, B=8500),)}))  # A gets 130, as above
    first, second = figures.day_totals([settled(), settled()]), figures.day_totals([settled(), other])
    assert (first.transfer, first.gain_by_cause) == ({"A": 210_00, "B": -210_00}, NO_CAUSE | {"reserve": 840_00})
    assert (second.transfer, second.gain_by_cause) == ({"A": 235_00, "B": -235_00}, None)
    assert figures.transfer_change(first, None) == {"A": 210_00, "B": -210_00}
    assert figures.transfer_change(second, first) == {"A": 25_00, "B": -25_00}
    assert figures.day_totals([other]).transfer == {"A": 130_00, "B": -130_00}


@pytest.mark.parametrize(
    ("delivery", "sources"),
    [
        (MODELLED, {"existing": "actuals", "coordinated": "actuals"}),
        (Delivery(({},), {"existing": ()}, cleared=(PERIOD,)), {"existing": "surplus", "coordinated": "cleared"}),
    ],
)
def test_each_regime_names_its_source(delivery, sources):
    assert figures.surplus_sources(delivery) == sources


@pytest.mark.parametrize(
    ("own", "name", "eic", "operator"),
    [
        ({"P": ("EIC", "Grid")}, "Name of P", "EIC", "Grid"),
        ({"x": ("EIC", "Grid"), "y": ("EIC", None)}, "P", "EIC", "Grid"),
        ({"x": ("EIC", "Grid"), "y": ("other", "Other")}, "P", None, None),
        ({"x": ("EIC", None), "y": (None, None)}, "P", None, None),
    ],
)
def test_a_party_has_the_code_and_the_operator_that_its_areas_agree_on(own, name, eic, operator):
    areas = {area: AreaInfo(f"Name of {area}", *details, "P") for area, details in own.items()}
    areas["Q"] = AreaInfo("Another", "Q's EIC", "Q's grid", "Q")
    assert figures.party_of("P", areas) == RecordedParty(name=name, eic=eic, operator=operator)


def test_a_plan_stores_the_terms_of_its_folder(tmp_path):
    folder = write_zonal_market(tmp_path / "market", hours=[18])
    terms = figures.market_of(load_day(read_plan_files(folder, DAY), DAY))
    assert terms.penalty_prices == {"lost_load": 3000, "reserve_shortage": 200, "last_resort": 30_000}
    assert {name: terms.areas_of(name) for name in terms.parties} == {
        "Centre": ["MID"],
        "Coast": ["SOUTH"],
        "North": ["N1", "N2"],
    }
    assert terms.parties["North"].operator == "North Grid"
    assert "N1+N2" in terms.open_borders and "N2+SOUTH" not in terms.open_borders
