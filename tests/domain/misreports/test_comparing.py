"""What is found by comparison alone, on the zonal example's first day."""

from dataclasses import replace
from pathlib import Path

import pytest

from tests.support.markets import DAY
from tieline.domain.misreports.days import PlannedDay
from tieline.domain.misreports.distances import DayFigures, far_from_other_days, spikes
from tieline.domain.misreports.new_offers import added_offers, offers_in
from tieline.domain.misreports.reported_figures import Source, auction_figures
from tieline.domain.misreports.suspects import suspects_in_plan
from tieline.domain.misreports.swapping import own_sources, with_sources_of
from tieline.domain.model.offers import DOWN, UP, Bid, Offer
from tieline.settlement.inputs.day import load_day
from tieline.settlement.inputs.folder import read_plan_files
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.runs.examining import thresholds_of

PERIODS = load_day(read_plan_files(Path(__file__).parents[3] / "templates/zonal", DAY), DAY).periods
ALL_DAY = range(24)


def changed(change, hours=ALL_DAY, periods=PERIODS):
    return [change(period) if hour in hours else period for hour, period in enumerate(periods)]


def gas(up=(120, 16), down=(100, 10), **fields):
    def change(period):
        reserve = {UP: Offer(*up), DOWN: Offer(*down)}
        units = (replace(each, reserve=reserve, **fields) if each.name == "MID-gas" else each for each in period.units)
        return replace(period, units=tuple(units))

    return change


def demand(bus, factor):
    return lambda period: replace(period, demand_mw={**period.demand_mw, bus: factor * period.demand_mw[bus]})


def bids(*added, without=""):
    return lambda period: replace(period, bids=(*(each for each in period.bids if each.name != without), *added))


def far(periods, *others):
    others = [DayFigures.of_auctions(each) for each in others or [PERIODS]]
    found = far_from_other_days(DayFigures.of_auctions(periods), others, 0.15, auction_figures(PERIODS[0]), {})
    return {(each.figure.source.name, each.figure.label): each for each in found}


def spiking(periods, *others):
    found = spikes(DayFigures.of_auctions(periods), [DayFigures.of_auctions(each) for each in others], 3)
    return [(each.figure.source.name, each.figure.label, each.number) for each in found]


@pytest.mark.parametrize(("price", "distance"), [(20, 0.2), (12.8, 0.2), (32, 0.5), (18, None), (14, None)])
def test_a_distance_is_a_part_of_the_larger_value(price, distance):
    found = far(changed(gas(up=(120, price))))
    assert [each.distance for each in found.values()] == ([pytest.approx(distance)] if distance else [])


def test_a_few_periods_that_are_far_apart_count():
    [found] = far(changed(gas(up=(120, 32)), hours=(7, 8))).values()
    assert (found.value, found.expected, list(found.instead)) == (32, 16, [7, 8])


def test_a_value_within_the_range_of_the_other_days_is_not_far():
    today, dear = changed(gas(up=(120, 24))), changed(gas(up=(120, 30)))
    assert far(today, PERIODS) and not far(today, PERIODS, dear)


def test_an_outage_explains_the_offers_that_fall_with_it_and_no_price():
    found = far(changed(gas(up=(60, 32), down=(50, 10), capacity_mw=400)))
    assert {label: each.is_ordinary for (_, label), each in found.items()} == {
        "capacity": True,
        "offer of upward reserve": True,
        "offer of downward reserve": True,
        "price of upward reserve": False,
    }


def test_a_token_outage_explains_nothing():
    [found] = far(changed(gas(up=(60, 16), capacity_mw=799))).values()
    assert not found.is_ordinary


def test_a_fall_from_more_than_is_built_is_no_outage():
    [found] = far(PERIODS, changed(gas(capacity_mw=1600))).values()
    assert not found.is_ordinary


def test_bids_that_only_change_their_names_are_neither_far_nor_new():
    renamed = changed(bids(Bid("b-4711", "MID", "up", 30, 11, 90), without="MID-battery-up"))
    assert far(renamed) == {}
    assert added_offers(renamed[0], offers_in(PERIODS[0]), PERIODS[0]) == {}
    more = bids(Bid("b-4711", "MID", "up", 30, 11, 90))(PERIODS[0])
    assert [each.name for each in added_offers(more, offers_in(PERIODS[0]), PERIODS[0])] == ["b-4711"]


@pytest.mark.parametrize("hour", [0, 9, 23])
@pytest.mark.parametrize(
    ("change", "named"),
    [
        (gas(energy_price=620), ("MID-gas", "energy price")),
        (gas(energy_price=-62), ("MID-gas", "energy price")),
        (gas(capacity_mw=8000), ("MID-gas", "capacity")),
        (demand("MID", 0.1), ("MID", "demand")),
    ],
    ids=["a zero too many", "a stray sign", "a capacity", "a lost digit"],
)
def test_a_slip_in_one_period_is_a_spike(hour, change, named):
    assert spiking(changed(change, [hour])) == [(*named, hour)]


def test_what_is_no_spike():
    peak = changed(gas(energy_price=620), [9])
    assert spiking(PERIODS) == []  # it has a step in demand, a line that is limited for hours, and a daytime bid
    assert spiking(peak, peak) == []
    assert spiking(peak[::3]) == []
    assert spiking(changed(gas(up=(0, 16), down=(0, 10), capacity_mw=0), [9])) == []
    assert spiking(changed(bids(Bid("one-hour", "N1", "up", 50, 3, 40)), [9])) == []
    assert spiking(changed(gas(energy_price=620), range(1, 24, 3))) == []


@pytest.mark.parametrize(
    ("days", "price", "is_unusual"), [(3, 20, True), (2, 20, False), (1, 32, True), (0, 32, False)]
)
def test_few_recent_days_need_a_wider_distance(days, price, is_unusual):
    today, recent = PlannedDay(changed(gas(up=(120, price)))), [PlannedDay(PERIODS)] * days
    found = suspects_in_plan(today, recent, thresholds_of(Settings))
    assert [(each.sign, each.parties) for each in found] == [("unlike-recent-days", ("Centre",))] * is_unusual


def test_a_party_takes_only_its_own_inputs_from_another_period():
    planned = PERIODS[0]
    cleared = demand("SOUTH", 2)(gas(energy_price=70)(planned))
    assert with_sources_of(planned, cleared, own_sources("Centre", planned, cleared)) == gas(energy_price=70)(planned)
    assert with_sources_of(planned, cleared, own_sources("Coast", planned, cleared)) == demand("SOUTH", 2)(planned)
    assert with_sources_of(planned, cleared, own_sources("North", planned, cleared)) == planned


def test_scenarios_move_with_the_forecast_and_stop_at_the_capacity():
    planned = PERIODS[0]  # MID-wind has 342, 379, 429 and 471 of its 600 MW, and so expects 395.8
    cleared = replace(planned, stated_forecast_mw=planned.forecast_mw | {"MID-wind": 545.8})
    moved = with_sources_of(planned, cleared, [Source("forecast", "MID", ("MID",))])
    outputs = {each.name: each.output_mw["MID-wind"] for each in moved.scenarios}
    assert outputs == pytest.approx({"calm": 492, "usual": 529, "breezy": 579, "gusty": 600})
