"""Days on which the paper's scenarios happen, so that the paper gives each day's benefits."""

import shutil
from datetime import date
from decimal import Decimal

import pytest

from tests.support.browser import open_page
from tests.support.cli import tieline, tieline_json
from tests.support.ledgers import solve
from tests.support.markets import OUTPUT, change_settings, write_day, write_file, write_market
from tieline.domain.errors import BadInputError
from tieline.settlement.analysis.backtest import backtest_days
from tieline.settlement.analysis.cash import ENTRIES
from tieline.settlement.runs import plan_steps, settle_steps

EXPECTED, SHORT, OVER = 4633.1, 3103.1, 4654.7  # section 6.1.1


def march(day):
    return date(2025, 3, day)


def near(amount):
    """The paper rounds each day to a tenth."""
    return pytest.approx(amount, abs=0.4)


def plan(market, day, actual=OUTPUT["s1"]):
    starts = write_day(market, day, periods=1, actual=actual)
    request = plan_steps.prepare_plan(market, day)
    plan_steps.store_plan(request, solve(request))
    return starts[0]


def settle(market, day, reason=None):
    request = settle_steps.prepare_settlement(market, day, reason)
    settle_steps.store_settlement(request, settle_steps.compute_settlement(request))


def surplus_with_a_loss_of_1000(start):
    rows = [
        f"{start},{regime},{area},{market},{-1000 * ((regime, area, market) == ('coordinated', 'A3', 'balancing'))},0,0"
        for regime in ("existing", "coordinated")
        for area in ("A1", "A2", "A3")
        for market in ("reserve", "day-ahead", "balancing")
    ]
    return "\n".join(["period_start,regime,area,market,consumer_surplus,producer_surplus,congestion_rent", *rows])


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """s2 on the 1st; s1 on the 2nd; a loss on the 3rd, after a revision; the 6th is not settled; s2 on the 7th."""
    market = write_market(tmp_path_factory.mktemp("market"))
    starts = {}
    for day, scenario in {1: "s2", 2: "s1", 3: "s1", 7: "s2"}.items():
        starts[day] = plan(market, march(day), OUTPUT[scenario])
        settle(market, march(day))
    write_file(market, f"days/{march(3)}/surplus.csv", surplus_with_a_loss_of_1000(starts[3]))
    settle(market, march(3), reason="The operators' own figures")
    plan(market, march(6))
    return market


def test_each_area_from_the_newest_revision_of_each_day(market):
    document = tieline_json("backtest", market)
    first, third = document["areas"]["A1"], document["areas"]["A3"]
    its_loss = -1000 * 628.5 / 1530

    assert [day["revision"] for day in document["days"]] == [1, 1, 2, 1]
    assert float(document["expected"]) == near(4 * EXPECTED)
    assert float(first["expected"]) == near(4 * 1903.15)
    assert float(first["realised"]) == near(2 * 3815.2 + 628.5 + its_loss)
    assert (first["days_lost"], first["periods_lost"], first["days"]) == (1, 1, 4)
    assert (first["worst_day"], float(first["worst_day_benefit"])) == ("2025-03-03", near(its_loss))
    assert (third["realised"], third["days_lost"]) == ("0.00", 0)
    assert document["days_left_out"] == {"2025-03-04": "no plan", "2025-03-05": "no plan", "2025-03-06": "not settled"}


def test_the_cash_that_was_expected_stands_beside_the_cash_that_moved(market):
    """By the paper's tables, A2 pays 5,373.1 if s1 happens, and receives 5,125.4 if s2 does."""
    second = backtest_days(market, march(1), march(2))["areas"]["A2"]
    assert float(second["expected_cash"]["transfer"]) == near(2 * (0.6 * -5373.1 + 0.4 * 5125.4))
    assert float(second["transfer"]) == near(5125.4 - 5373.1)
    assert (float(second["largest_payment"]), second["largest_payment_in"]) == (near(5373.1 - 5125.4), "2025-03")
    assert second["worst_month"] == second["realised"]
    for books, whole in ((second, second["realised"]), (second["expected_cash"], second["expected"])):
        assert sum(Decimal(books[entry]) for entry in ENTRIES) == Decimal(whole)

    quick = tieline_json("backtest", market, "--to", march(2), "--quick")["areas"]
    assert quick["A2"] == second | {"expected_cash": None}
    assert "the marginal target takes the same amount" in quick["A3"]["no_benefit_because"]


def test_the_buffer_is_the_deepest_that_the_fund_goes(market):
    buffer = backtest_days(market, None, None)["buffer"]
    two_bad_days = SHORT + EXPECTED + 1000
    assert (float(buffer["needed"]), buffer["lowest_on"]) == (near(two_bad_days - OVER), "2025-03-03")
    assert float(buffer["needed_from_worst_start"]) == near(two_bad_days)
    assert float(buffer["final_balance"]) == near(2 * OVER - two_bad_days)


def test_a_range_includes_both_its_ends(market):
    buffer = backtest_days(market, march(1), march(2))["buffer"]
    assert (buffer["needed"], buffer["lowest_on"]) == ("0.00", None)
    assert float(buffer["final_balance"]) == near(OVER - SHORT)
    only_a_bad_day = backtest_days(market, march(2), march(2))["buffer"]
    assert float(only_a_bad_day["needed"]) == float(only_a_bad_day["needed_from_worst_start"]) == near(SHORT)


@pytest.mark.parametrize("first, last, cause", [(4, 6, "no settled day"), (2, 1, "is after")])
def test_a_range_with_nothing_in_it_is_refused(market, first, last, cause):
    with pytest.raises(BadInputError, match=cause):
        backtest_days(market, march(first), march(last))


def test_two_currencies_are_not_added_up(market, tmp_path):
    copy = shutil.copytree(market, tmp_path / "market")
    change_settings(copy, currency="CHF")
    plan(copy, march(8))
    settle(copy, march(8))
    with pytest.raises(BadInputError, match="in EUR and 2025-03-08 in CHF"):
        backtest_days(copy, None, None)


def test_the_report_says_what_it_left_out(market, tmp_path):
    printed = " ".join(tieline("backtest", market, "--html", tmp_path / "report.html").stdout.split())
    assert "Left out: 2025-03-04 to 2025-03-05 (no plan); 2025-03-06 (not settled)." in printed
    assert "Planned after the gate: 4 of 4 days" in printed

    with open_page(tmp_path / "report.html") as page:
        first_row = page.locator("table[aria-label='Benefit by area'] tbody tr").first.locator("td").all_inner_texts()
        assert page.get_by_role("img", name="The fund's balance").locator("circle").count() == 5
    assert " ".join(first_row) in printed
