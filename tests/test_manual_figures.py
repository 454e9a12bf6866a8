"""The worked period and the pictures give the figures that the zonal example really has."""

import re
from decimal import Decimal
from xml.etree import ElementTree

import pytest

import tieline
from tests.support.inputs import loaded
from tests.support.manual import DOCS
from tests.support.markets import write_zonal_market
from tieline.domain.model.offers import UP
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.periods import plan_period

DAY = "2026-01-15"
HOUR = 18
PARTIES = ("North", "Centre", "Coast")


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    market = tieline.Market(write_zonal_market(tmp_path_factory.mktemp("figures") / "zonal"))
    market.plan(DAY)
    market.settle(DAY)
    return market


@pytest.fixture(scope="module")
def period(market):
    return loaded(market.folder).periods[HOUR]


@pytest.fixture(scope="module")
def plan(period):
    return plan_period(period, PlanningRules())


def money(amount):
    return f"{Decimal(amount):,.2f}".replace("-", "−")


def amounts_in(text):
    return re.findall(r"−?\d[\d,]*\.\d\d\b", text)


def picture_text(name):
    return " ".join(ElementTree.parse(DOCS / "pictures" / name).getroot().itertext())


def step(number):
    """Returns one step of the worked period."""
    return (DOCS / "worked-period.md").read_text(encoding="utf-8").split("\n## ")[number]


def row(*cells):
    return f"| {' | '.join(cells)} |"


def rows_of_changes(before_mw, after_mw, prices):
    changes = {name: round(after_mw[name] - before_mw[name], 6) for name in prices}
    rows = [row(name, f"{mw:g}", f"{prices[name]:g}", money(mw * prices[name])) for name, mw in changes.items() if mw]
    return {each.replace("| -", "| −") for each in rows}


def test_the_worked_period_lists_every_unit_that_moves(period, plan):
    before, after = plan.existing, plan.coordinated
    reserve_prices = {unit.name: unit.reserve[UP].price for unit in period.units}
    energy_prices = {unit.name: unit.energy_price for unit in period.units}
    expected = rows_of_changes(before.reserve[UP].unit_mw, after.reserve[UP].unit_mw, reserve_prices)
    expected |= rows_of_changes(before.dispatch_mw, after.dispatch_mw, energy_prices)
    shortages = [{"Shortage": sum(each.reserve[UP].shortage_mw.values())} for each in (before, after)]
    expected |= rows_of_changes(*shortages, {"Shortage": period.reserve_shortage_price})
    assert {line for line in step(2).splitlines() if line.startswith("|") and amounts_in(line)} == expected


def test_the_worked_period_adds_up_to_the_saving(plan):
    before, after = plan.existing_cost, plan.coordinated_cost
    on_reserve = before.reserve - after.reserve
    on_energy = after.day_ahead - before.day_ahead
    on_balancing = plan.value - on_reserve + on_energy
    assert amounts_in(step(1)) == [money(before.expected)]
    assert amounts_in(step(2))[-5:] == list(
        map(money, (on_reserve, on_energy, on_balancing, plan.value, after.expected))
    )


def test_the_worked_period_splits_and_settles_as_the_ledger_does(market, plan):
    planned = market.stored_plan(DAY).document["periods"][HOUR]
    settled = market.stored_settlement(DAY).document["periods"][HOUR]
    for party in PARTIES:
        of_others = plan.coalitions["+".join(sorted(set(PARTIES) - {party}))].value
        assert row(party, money(of_others), money(plan.value - of_others)) in step(3)
        assert row(party, money(planned["benefit"][party]), f"{planned['benefit_share'][party]:.6f}") in step(4)
        columns = ("base_cost", "coordinated_cost", "benefit", "transfer")
        assert row(party, *(money(settled[column][party]) for column in columns)) in step(5)


def test_the_picture_of_the_core_has_that_periods_limits(plan):
    limits = [plan.value - plan.coalitions[pair].value for pair in ("Coast+North", "Centre+Coast")]
    assert amounts_in(picture_text("core.svg")) == list(map(money, (plan.value, *limits)))


def test_the_picture_of_the_amounts_has_the_days_figures(market):
    totals = market.stored_settlement(DAY).totals.loc[list(PARTIES)]
    saving = market.stored_plan(DAY).costs["saving"].sum()
    from_markets = totals["base_cost"] - totals["coordinated_cost"]
    payments = totals["transfer"][["North", "Centre"]]  # Coast is the only payer
    expected = [saving, from_markets.sum(), *totals["benefit"], *from_markets, *totals["transfer"], *payments]
    assert amounts_in(picture_text("amounts.svg")) == list(map(money, expected))
