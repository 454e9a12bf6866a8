"""A saving counts the neighbours and a gain does not. No report may set the two side by side without saying so."""

from decimal import Decimal

import pytest

from tests.support.markets import DAY, write_zonal_market
from tieline import Market
from tieline.settlement.analysis.backtest_report import backtest_report
from tieline.settlement.analysis.case_tables import PAID
from tieline.settlement.analysis.compare_report import comparison_report
from tieline.settlement.analysis.study.report import study_report
from tieline.settlement.analysis.what_if_report import what_if_report
from tieline.settlement.reporting.page import Table


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """One settled day of two periods, on which the neighbour ISLE loses."""
    market = Market(write_zonal_market(tmp_path_factory.mktemp("market"), hours=(8, 18)), workers=1)
    market.plan(DAY)
    market.settle(DAY)
    return market


@pytest.fixture(scope="module")
def planned(market):
    """The plan's saving, and each party's proportion of the expected gain."""
    plan = market.stored_plan(DAY)
    saving = Decimal(f"{plan.benefits.sum().sum():.2f}")
    paid = {party: Decimal(f"{amount:.2f}") for party, amount in plan.gains["paid"].items()}
    assert sum(paid.values()) > saving + 100
    return saving, paid


def tables(page, title):
    return [table for table in page.tables() if table.title.startswith(title)]


def rows(table: Table):
    return {row[0]: dict(zip(table.columns, row, strict=True)) for row in table.rows}


def number(cell):
    return Decimal(cell.replace(",", ""))


def test_a_backtest_expects_only_the_parties_own_gain_and_says_so_even_if_the_neighbours_break_even(market, planned):
    document = market.backtest().document
    page = backtest_report(document)
    for title, column in (("Benefit by party", "Expected"), ("Expected, by whose money", "Whole country")):
        [table] = tables(page, title)
        assert {party: number(row[column]) for party, row in rows(table).items()} == planned[1]

    for gain, words in (("-12.50", "(ISLE) lost 12.50."), ("0.00", "(ISLE) gained 0.00.")):
        sentence = backtest_report(document | {"realised_by_neighbours": gain}).parts[0].blocks[1]
        assert words in sentence
        assert "no amount here counts the neighbours" in sentence


def test_a_what_if_shows_the_neighbours_loss_and_marks_the_rows_that_leave_it_out(market, planned):
    saving, paid = planned
    page = what_if_report(market.what_if(DAY, leaves="North", plan_only=True).document)
    costs = rows(*tables(page, "Expected costs"))["As it is"]
    assert number(costs["Saving"]) == saving
    assert number(costs["The parties' own gain"]) == sum(paid.values())
    assert number(costs["The neighbours' gain"]) == saving - sum(paid.values())

    assert PAID in tables(page, "Benefit under the mechanism in force")[0].note
    assert "more where they lose" in tables(page, PAID)[0].note
    [coast] = tables(page, "Benefit of Coast")
    assert list(rows(coast))[-2:] == ["No transfers (parties only)", PAID]
    assert coast.note.startswith("The last two rows leave out the neighbours")


def test_a_comparison_marks_the_row_with_no_transfers_and_rounds_a_sum_of_periods_one_way(market):
    document = market.compare(DAY).document
    for mechanism in ("no-transfer", "sum-of-periods"):  # as if rounding the whole day had given other cents
        amounts = document["totals"]["allocations"][mechanism]
        amounts["Coast"] = str(Decimal(amounts["Coast"]) + Decimal("0.01"))
    by_mechanism = tables(comparison_report(document), "Expected benefit by mechanism")
    assert ["does not count that" in table.note for table in by_mechanism] == [True] * 4

    added, one_game = map(rows, by_mechanism[:2])
    assert one_game["No transfers (parties only)"]["Coast"] == added["No transfers (parties only)"]["Coast"]
    assert one_game["Each period's own split, added"]["Coast"] == added["Least core, toward marginal"]["Coast"]


def test_a_study_sets_realised_gains_beside_the_expected_gain_and_not_beside_the_saving(market, planned):
    saving, paid = planned
    page = study_report(market.study_range(DAY, DAY).document)
    savings = rows(*tables(page, "Each day's expected saving"))[str(DAY)]
    assert number(savings["Against existing"]) == saving
    assert not savings.keys() & paid.keys()

    gains = rows(*tables(page, "Each day's gain"))[str(DAY)]
    assert number(gains["Expected, all parties"]) == sum(paid.values())
    settled = market.stored_settlement(DAY).totals["benefit"]
    assert {party: float(number(gains[party])) for party in paid} == settled.to_dict()

    costs = rows(*tables(page, "Cost of each design"))
    assert next(page.charts()).groups == [f"{design}: {row['Expected system cost']}" for design, row in costs.items()]
