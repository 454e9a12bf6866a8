"""`tieline study`, on a market that is worked by hand and on the paper's."""

import json
import shutil
import signal
import statistics
import subprocess
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest

from tests.support.browser import open_page
from tests.support.cli import tieline, tieline_json
from tests.support.kills import die, exit_status
from tests.support.markets import (
    DAY,
    OUTPUT,
    SECOND_DAY,
    change_settings,
    rename_areas,
    replace_text,
    write_actuals,
    write_day,
    write_file,
    write_market,
    write_zonal_market,
)
from tieline import BadInputError, Market
from tieline.domain.planning.periods import plan_period
from tieline.settlement.analysis.cash import ENTRIES, DayResult, worst_months
from tieline.settlement.analysis.study.headline import headline
from tieline.settlement.analysis.study.reference import DaySpreads
from tieline.settlement.analysis.study.studied_days import StudyJob, StudyRun
from tieline.settlement.inputs.edited_files import MarketCopy
from tieline.settlement.runs.solving import Solvers, solver_pool


def study(market, *days, **options):
    return Market(market, workers=1).study_range(*days, **options).document


def study_without_search(market, may_clear=True):

    def refuse(*_):
        raise AssertionError("this was to be known already")

    solvers = Solvers(1, refuse, refuse, solver_pool(1).map if may_clear else refuse)
    return StudyRun(StudyJob(MarketCopy(market), None, None, 1.0)).carry_out(solvers)


def amounts(document, key):
    return {party: float(own[key]) for party, own in document["totals"].items()}


def two_areas(folder, spreads):
    """B needs 60 MW of reserve, at 40 at home or 10 in A. Up to 100 MW may be set aside, at each day's spread."""
    settings = 'name = "By hand"\ncurrency = "EUR"\ntimezone = "UTC"\nperiod_minutes = 60\nvalue_of_lost_load = 1000\n'
    files = {
        "market.toml": settings + 'allow_partial_days = true\nallocation = "directional"\nmax_share = 0.5\n',
        "buses.csv": "bus,area\na,A\nb,B\n",
        "lines.csv": "line,from_bus,to_bus,reactance,capacity_mw\ncable,a,b,,200\n",
        "renewables.csv": "plant,bus,capacity_mw\n",
        "units.csv": "unit,bus,capacity_mw,energy_price,up_mw,down_mw,up_price,down_price\n"
        "in-a,a,1000,20,100,0,10,0\nin-b,b,1000,25,100,0,40,0\n",
    }
    for day, spread in spreads.items():
        files[f"days/{day}/demand.csv"] = f"period_start,b\n{day}T18:00,500\n"
        files[f"days/{day}/requirements.csv"] = f"period_start,area,up_mw,down_mw\n{day}T18:00,B,60,0\n"
        files[f"days/{day}/offers.csv"] = f"period_start,unit,energy_price\n{day}T18:00,in-b,{20 + spread}\n"
    for name, content in files.items():
        write_file(folder, name, content)
    return folder


def january(count):
    return [date(2026, 1, 1) + timedelta(offset) for offset in range(count)]


def test_the_day_before_steers_the_market_based_design(tmp_path):
    """At a spread of 5, setting aside saves 60 × 25. At 35 it loses 60 × 5."""
    market = two_areas(tmp_path, dict(zip(january(4), [5, 5, 35, 5], strict=True)))
    document = tieline_json("study", market, "--from", "2026-01-01", "--to", "2026-01-04")

    existing = 3 * (2400 + 4000 + 300 * 25) + (2400 + 4000 + 300 * 55)
    costs = {"market-based": existing - 3000 + 300, "co-optimised": existing - 4500, "preemptive": existing - 4500}
    assert {design: float(cost) for design, cost in document["designs"].items()} == {"existing": existing} | costs
    assert [day["saving"]["against_market_based"] for day in document["days"]] == ["0.00", "0.00", "300.00", "1500.00"]
    assert [day["reference_day"][-1] for day in document["days"]] == ["1", "1", "2", "3"]
    assert document["set_aside_mw"] == {"existing": 0, "market-based": 45, "preemptive": 45}
    assert not (market / "ledger.sqlite").exists()

    shutil.rmtree(market / "studies")
    assert study(market, "2026-01-04")["saving"]["against_market_based"] == "1500.00"
    assert study(market, "2026-01-02", "2026-01-02", mark_up=26)["saving"]["against_market_based"] == "1500.00"


def test_whose_money_it_is(tmp_path):
    """B's operator pays 10 for its reserve in place of 40. Each side loses half the rent on 60 MW at 5."""
    document = study(two_areas(tmp_path, {"2026-01-30": 5, "2026-01-31": 5, "2026-02-01": 5}))
    assert amounts(document, "procurement") == {"A": 0, "B": 3 * 1800}
    assert amounts(document, "congestion_income") == {"A": 3 * -150, "B": 3 * -150}
    assert amounts(document, "transfer") == {"A": 3 * 900, "B": 3 * -900}
    assert amounts(document, "market_parties") == {"A": 0, "B": 0}
    assert amounts(document, "market_based") == {"A": 3 * -150, "B": 3 * 1650}
    assert amounts(document, "against_market_based") == {"A": 3 * 900, "B": 3 * -900}
    assert amounts(document, "own_books_against_market_based") == {"A": 3 * 900, "B": 3 * -900}
    assert amounts(document, "worst_month_against_market_based") == {"A": 900, "B": 2 * -900}
    second = document["totals"]["B"]
    assert (second["worst_day"], second["worst_month"], second["worst_month_in"]) == ("750.00", "750.00", "2026-02")
    assert (second["largest_payment"], second["largest_payment_in"]) == ("1800.00", "2026-01")
    assert (document["totals"]["A"]["largest_payment"], document["totals"]["A"]["largest_payment_in"]) == ("0.00", None)


@pytest.mark.parametrize(
    ("on_the_first_day", "worst_full"), [(100, ("28.00", "2026-02")), (-100, ("-1.00", "2026-01"))]
)
def test_a_month_of_one_day_is_the_worst_full_month_only_with_a_loss(on_the_first_day, worst_full):
    days = [DayResult(day, 100, 0) for day in january(90)[31:]]
    found = worst_months([DayResult(date(2026, 1, 31), on_the_first_day, 0), *days])
    assert found["worst_month_in"] == "2026-01"
    assert (found["worst_full_month"], found["worst_full_month_in"]) == worst_full


def test_whole_days_are_scaled_to_a_year(tmp_path):
    document = study(two_areas(tmp_path, {"2026-01-01": 35, "2026-01-02": 5}))
    as_if_whole = document | {"period_count": 48}
    assert "A year of such days is worth about EUR 270,000 against" in headline(as_if_whole)[0]  # 1,500 in two days
    assert "A year of such days" not in headline(document)[0]


def test_the_three_areas_totals_are_the_sums_of_their_plans_and_settlements(tmp_path):
    market = Market(write_market(tmp_path), workers=1)
    result = market.study_range()
    plans, settlements = zip(*((market.plan(day), market.settle(day)) for day in market.days), strict=True)

    assert result.totals["benefit"].to_dict() == sum(plan.benefits.sum() for plan in plans).round(2).to_dict()
    for design, regime in {"existing": "existing", "preemptive": "coordinated"}.items():
        assert result.designs[design].tolist() == [plan.costs[regime].sum() for plan in plans]
    for key in ("benefit", "transfer"):
        settled = [amount for each in settlements for amount in each.totals[key]]
        assert result.days[f"outcome_{key}"].tolist() == settled
    assert result.totals[list(ENTRIES)].sum(axis=1).round(2).tolist() == result.totals["paid"].tolist()
    assert result.totals["worst_day"].tolist() == pytest.approx([628.5, 901.5, 0], abs=0.05)

    # On the first two days the two scenarios happen, so what was expected is their weighted mean.
    in_s1, in_s2 = (market.backtest(day, day, quick=True).cash[list(ENTRIES)] for day in (DAY, SECOND_DAY))
    assert (result.totals[list(ENTRIES)] - 3 * (0.6 * in_s1 + 0.4 * in_s2)).abs().max().max() < 0.06
    assert "the marginal target" in result.document["totals"]["A3"]["no_benefit_because"]

    from_ledger = study_without_search(market.folder)
    assert from_ledger == result.document | {"periods_from_ledger": 3}

    assert not any("has settled other amounts" in warning for warning in result.warnings)
    write_actuals(market.folder, DAY, OUTPUT["s2"])
    assert "settled other amounts for 1 day, the first on 2026-01-15" in market.study_range(DAY, DAY).warnings[-1]


def test_with_neighbours_and_cleared_auctions_it_is_what_settlement_pays(tmp_path):
    market = Market(write_zonal_market(tmp_path, hours=[18]), workers=1)
    result = market.study_range()
    plans, settlements = zip(*((market.plan(day), market.settle(day)) for day in market.days), strict=True)
    assert result.totals["paid"].to_dict() == sum(plan.gains["paid"] for plan in plans).round(2).to_dict()
    assert result.totals["paid"].sum() != pytest.approx(result.totals["benefit"].sum(), abs=1)
    assert result.days["outcome_transfer"].tolist() == [
        cash for each in settlements for cash in each.totals["transfer"]
    ]


def test_without_actuals_the_worst_scenario_stands_in(tmp_path):
    """By the paper, s1 has the lowest benefits. A1 pays 7,827.0 in s2, and A2 5,373.1 in s1."""
    market = write_market(tmp_path)
    shutil.rmtree(market / "days")
    write_day(market, DAY, periods=2, actual=None)
    write_day(market, SECOND_DAY, periods=1, actual=("much", 80, 30))
    document = study(market)
    assert amounts(document, "worst_month") == pytest.approx({"A1": 3 * 628.5, "A2": 3 * 901.5, "A3": 0}, abs=0.2)
    assert amounts(document, "largest_payment") == pytest.approx({"A1": 3 * 7827.0, "A2": 3 * 5373.1, "A3": 0}, abs=0.3)
    assert document["days_realised"] == 0
    assert "days/2026-01-16/actuals.csv, row 2" in document["days"][1]["unusable_actuals"]
    assert any("The delivery files of 1 day cannot be used" in warning for warning in document["warnings"])


def test_days_that_cannot_be_used_are_named_and_left_out(tmp_path):
    market = two_areas(tmp_path, dict.fromkeys(january(6), 5) | {date(2026, 1, 1): 35})
    replace_text(market, "days/2026-01-02/demand.csv", "500", "lots")
    replace_text(market, "days/2026-01-03/demand.csv", "500", "5000")
    shutil.rmtree(market / "days/2026-01-04")
    document = study(market, "2026-01-02", "2026-01-10")

    assert (document["day_count"], document["days_asked"]) == (2, 9)
    assert document["saving"] == {"against_existing": "3000.00", "against_market_based": "1500.00"}
    assert document["days"][0]["reference_day"] == "2026-01-01"
    causes = document["days_left_out"]
    assert list(causes) == ["2026-01-02", "2026-01-03", "2026-01-04"]
    assert "demand.csv, row 2" in causes["2026-01-02"]
    assert "area 'B' is short of" in causes["2026-01-03"]
    assert document["warnings"][0].startswith("LEFT OUT of all totals: 7 of the range's 9 days.")

    with pytest.raises(BadInputError, match="No day of the range can be used"):
        study(market, "2026-01-02", "2026-01-03")
    replace_text(market, "units.csv", "in-a,a", "in-a,nowhere")
    with pytest.raises(BadInputError, match=r"^units\.csv, row 2"):
        study(market)


def test_a_saved_day_is_used_only_while_all_that_it_rests_on_is_the_same(tmp_path):
    market = two_areas(tmp_path, dict.fromkeys(january(2), 5))
    first = study(market)
    assert study_without_search(market, may_clear=False) == first

    replace_text(market, "days/2026-01-01/offers.csv", ",25", ",55")
    assert study(market, "2026-01-02")["saving"]["against_market_based"] == "1500.00"
    change_settings(market, max_share=0.1)
    assert study(market, "2026-01-02")["saving"]["against_existing"] == "500.00"
    for path in market.glob("studies/*"):
        path.write_bytes(path.read_bytes()[:100])
    assert study(market, "2026-01-02")["saving"]["against_existing"] == "500.00"


def test_an_unproven_day_is_flagged_and_worked_out_again_with_more_time(tmp_path):
    market = two_areas(tmp_path, {DAY: 5})
    hurried = study(market, deadline=0)
    assert (hurried["unproven_periods"], hurried["saving"]["against_existing"]) == (1, "0.00")
    assert Decimal(hurried["gap"]) >= 1500
    assert hurried["warnings"][0].startswith("UNPROVEN")
    assert headline(hurried)[0].startswith("The searches were cut short too early to say")
    assert study(market)["saving"]["against_existing"] == "1500.00"


def test_a_study_goes_on_where_its_folder_cannot_be_written(tmp_path, caplog):
    market = two_areas(tmp_path, {DAY: 5})
    write_file(market, "studies", "in the way")
    assert study(market)["saving"]["against_existing"] == "1500.00"
    assert "if it is stopped it must start again" in caplog.text


def test_a_killed_study_goes_on_from_its_last_whole_day(tmp_path):
    days = january(12)
    market = two_areas(tmp_path, {day: [5, 35][day.day % 2] for day in days})

    def solve(turn):
        return die() if turn.period.start.day == 5 else plan_period(turn.period, turn.rules)

    run = StudyRun(StudyJob(MarketCopy(market), None, None, 1.0))
    assert exit_status(lambda: run.carry_out(Solvers(1, solve, solve))) == -signal.SIGKILL
    saved = {path: path.stat().st_mtime_ns for path in market.glob("studies/*.json")}

    resumed = tieline("study", market, "--workers", 1, "--json")
    assert "Done by an earlier run: 4 of 12 days." in resumed.stderr
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    # It misses each of the six days with a spread of 5, and sets aside on five of the others.
    assert json.loads(resumed.stdout)["saving"]["against_market_based"] == f"{6 * 1500 + 5 * 300}.00"


def test_a_sample_gives_the_total_with_its_standard_error(tmp_path):
    days = january(10)
    market = Market(two_areas(tmp_path, {day: day.day for day in days}), workers=1)
    result = market.study_range(sample=4, seed=7)
    drawn = [day.day for day in result.designs.index]
    savings = [60 * (30 - spread) for spread in drawn]
    total, error = result.estimates.loc[("saving", "against_existing")]
    assert total == 10 * statistics.mean(savings)
    assert error == pytest.approx(10 * statistics.stdev(savings) / 2 * 0.6**0.5, abs=0.006)
    assert result.document["saving"]["against_existing"] == f"{sum(savings)}.00"
    assert "4 of 10 days, drawn with seed 7" in result.warnings[0]

    assert set(drawn) < {day.day for day in market.study_range(sample=6, seed=7).designs.index}
    assert drawn != [day.day for day in market.study_range(sample=4, seed=8).designs.index]
    whole = market.study_range(sample=99).estimates.loc[("saving", "against_existing")]
    assert whole.tolist() == [60 * (300 - 55), 0]
    assert market.study_range(sample=1).document["sample"]["saving"]["against_existing"]["standard_error"] is None


def test_the_reference_day_is_matched_by_local_time_when_the_clocks_change():
    def reference(*times):
        starts = tuple(map(datetime.fromisoformat, times))
        return DaySpreads(day=starts[0].date(), starts=starts, spreads=tuple({"n": n} for n in range(len(starts))))

    def matched(spreads, *times):
        return [spreads.at(datetime.fromisoformat(time))["n"] for time in times]

    spring = reference("2026-03-29T01:00+01:00", "2026-03-29T03:00+02:00", "2026-03-29T04:00+02:00")
    assert matched(spring, "2026-03-30T01:00+02:00", "2026-03-30T02:00+02:00", "2026-03-30T04:00+02:00") == [0, 1, 2]
    assert spring.count_unmatched([datetime.fromisoformat("2026-03-30T02:00+02:00")]) == 1
    autumn = reference("2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00", "2026-10-25T03:00+01:00")
    assert matched(autumn, "2026-10-26T02:00+01:00", "2026-10-26T03:00+01:00") == [1, 2]


def test_the_report_s_first_printed_page_has_the_answer_and_three_charts(tmp_path):
    market = write_market(tmp_path / "market")
    write_day(market, date(2026, 2, 2), periods=1, actual=OUTPUT["s2"])
    rename_areas(market, {"A1": "<b>North & co"})
    result = Market(market, workers=1).study_range()
    result.to_html(tmp_path / "board.html")
    with open_page(tmp_path / "board.html") as page:
        months = page.get_by_role("img", name="Each party's gain over the existing market in each month")
        assert months.locator("circle").count() == 3 * 2
        month, amount = months.locator("title").all_text_contents()[1].replace(",", "").split(": ")
        assert (month, float(amount)) == ("2026-02", pytest.approx(3815.2, abs=0.05))
        assert page.locator("b").count() == 0
        page.pdf(path=tmp_path / "board.pdf", format="A4")
    text = subprocess.run(["pdftotext", tmp_path / "board.pdf", "-"], capture_output=True, text=True, check=True).stdout
    first, second, *others = (" ".join(each.split()) for each in text.split("\f"))

    assert "EUR 18,532.44 against the existing market" in first  # four times the paper's 4,633.1
    for words in ("expected system cost", "so far", "market in each month", "<b>North & co", "LEFT OUT", "PENALTIES"):
        assert words in first
    assert "do not tell what a year is worth" in first
    assert "open 2 frozen borders" in first
    assert second.startswith("The four designs")
    for words in ("its reference day is the day itself", "Value of lost load", "A3 expects no benefit"):
        assert words in " ".join([second, *others])
