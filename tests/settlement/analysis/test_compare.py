from datetime import date
from decimal import Decimal

import pytest

from tests.support.browser import open_page
from tests.support.cli import tieline, tieline_json
from tests.support.markets import DAY, write_day, write_market
from tieline.domain.errors import BadInputError
from tieline.settlement.analysis.compare_report import comparison_report
from tieline.settlement.analysis.effort import announce_effort, solves_to_enumerate
from tieline.settlement.analysis.json_values import clock_times
from tieline.settlement.analysis.running import AnalysisJob, run_comparison
from tieline.settlement.analysis.selection import select_periods, start_of
from tieline.settlement.inputs.edited_files import MarketCopy

OTHER_DAY = date(2026, 2, 1)


def numbers(amounts):
    return [float(amount) for amount in amounts.values()]


def as_printed(values):
    """The paper rounds to a tenth, and subtracts rounded figures."""
    return pytest.approx(values, abs=0.1)


def compare(market, day=DAY, starts=()):
    return run_comparison(AnalysisJob(market, day, starts, workers=1), max_minutes=30)


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    market = write_market(tmp_path_factory.mktemp("market"))
    before = sorted(market.rglob("*"))
    document = tieline_json("compare", market, "--day", DAY)
    assert sorted(market.rglob("*")) == before, "compare stores nothing"
    return document["periods"][0]


@pytest.fixture(scope="module")
def three_periods(tmp_path_factory):
    market = write_market(tmp_path_factory.mktemp("market"), fairness={"A1": 1, "A2": 3, "A3": 0})
    write_day(market, OTHER_DAY, periods=3, demand=lambda index: (220, 190 - 25 * index, 220 - 10 * index))
    return market


def test_the_papers_coalition_values_and_veto(paper):
    assert list(paper["coalition_values"]) == ["A1+A2", "A1+A3", "A2+A3", "A1+A2+A3"]
    assert numbers(paper["coalition_values"]) == as_printed([4460.5, 0, 826.8, 4633.1])
    assert (paper["epsilon"], paper["core_is_empty"], paper["veto_players"]) == ("0.00", False, ["A2"])


def test_of_the_papers_mechanisms_only_the_shapley_value_is_outside_the_core(paper):
    allocations = paper["allocations"]
    leavers = {key: leaver for key, leaver in paper["would_leave"].items() if leaver}
    assert leavers == {"shapley": "A1+A2", "no-transfer": "A3"}
    assert float(allocations["shapley"]["A3"]) > float(allocations["marginal"]["A3"])
    assert float(paper["max_excess"]["shapley"]) == as_printed(22.7)
    assert float(allocations["nucleolus"]["A3"]) > 0
    assert allocations["least-core-marginal"]["A3"] == "0.00"


def test_every_split_adds_up_to_the_cent(paper):
    for game in (paper, *paper["scenarios"]):
        assert {"shapley", "nucleolus", "least-core-marginal"} <= game["allocations"].keys()
        for mechanism, parts in game["allocations"].items():
            if mechanism != "marginal":
                assert sum(map(Decimal, parts.values())) == Decimal(game["coalition_values"]["A1+A2+A3"])


def test_the_core_of_the_first_scenario_is_empty(paper):
    first, second = paper["scenarios"]
    assert (first["core_is_empty"], second["core_is_empty"]) == (True, False)
    assert float(first["coalition_values"]["A1+A2"]) == as_printed(14431.2 - 12884.6)
    assert float(first["total"]) == as_printed(14431.2 - 12901.2)


def test_paying_the_expected_benefits_leaves_the_papers_deficit_and_surplus(paper):
    first, second = paper["scenarios"]
    assert [float(first["budget_surplus"]), float(second["budget_surplus"])] == as_printed([-3103.1, 4654.7])
    assert numbers(first["benefit"]) == as_printed([628.5, 901.5, 0])
    assert numbers(second["benefit"]) == as_printed([3815.2, 5472.6, 0])


def test_the_day_is_the_sum_of_its_periods_and_the_mechanism_in_force_is_the_plans(three_periods):
    document = compare(three_periods, OTHER_DAY)
    periods, totals = document["periods"], document["totals"]
    assert len({period["total"] for period in periods}) == 3
    assert len(totals["coalition_values"]) == 4
    for coalition, value in totals["coalition_values"].items():
        assert float(value) == pytest.approx(
            sum(float(each["coalition_values"][coalition]) for each in periods), abs=0.02
        )

    plan = tieline_json("plan", three_periods, "--day", OTHER_DAY, "--direct")
    assert document["mechanism_in_force"] == "least-core-weights"
    for compared, planned in zip(periods, plan["periods"], strict=True):
        assert compared["period_start"] == planned["period_start"]
        assert numbers(compared["allocations"]["least-core-weights"]) == pytest.approx(
            numbers(planned["benefit"]), abs=0.021
        )
    planned = [sum(float(period["benefit"][area]) for period in plan["periods"]) for area in document["areas"]]
    assert numbers(totals["allocations"]["sum-of-periods"]) == pytest.approx(planned, abs=0.05)


def test_a_period_opens_on_the_page(three_periods, tmp_path):
    printed = tieline("compare", three_periods, "--day", OTHER_DAY, "--html", tmp_path / "report.html").stdout
    assert "The day as one game" in printed
    assert "Scenario games" not in printed

    with open_page(tmp_path / "report.html") as page:
        assert page.get_by_role("img", name="under the mechanism in force").locator("polyline").count() == 3
        scenarios = page.locator("details", has_text="Period 00:00").locator("table[aria-label^='Scenario games']")
        assert not scenarios.is_visible()
        page.get_by_text("Period 00:00").click()
        assert scenarios.locator("tbody th, td").all_inner_texts()[:6] == [
            "s1",
            "empty",
            "0.6",
            "8.29",
            "1,530.00",
            "-3,103.11",
        ]


def test_a_market_of_one_area_has_nothing_to_split(tmp_path):
    buses = "bus,area\n" + "".join(f"n{number},A1\n" for number in range(1, 10))
    document = compare(write_market(tmp_path, {"buses.csv": buses}))
    assert document["totals"]["allocations"]["nucleolus"] == {"A1": "0.00"}
    assert "nothing to split" in comparison_report(document).parts[0].blocks[1]


def test_periods_are_chosen_by_their_local_time_also_when_it_comes_twice(tmp_path):
    autumn = date(2026, 10, 25)
    write_day(write_market(tmp_path), autumn)

    def chosen(*starts):
        periods = select_periods(MarketCopy(tmp_path), autumn, starts).periods
        return clock_times([{"period_start": start_of(period)} for period in periods])

    assert chosen("9:00", "02:00") == ["02:00+02:00", "02:00+01:00", "09:00"]
    assert chosen("02:00+01:00") == ["02:00"]
    with pytest.raises(BadInputError, match="no period starts then"):
        chosen("09:30")


def many_areas(folder, count):
    """The paper's market, with further areas of one idle bus, each joined to the one before and to A1."""
    write_market(folder)
    with (folder / "buses.csv").open("a") as buses, (folder / "lines.csv").open("a") as lines:
        for number in range(10, 7 + count):
            buses.write(f"n{number},B{number}\n")
            lines.write(f"x{number},n{number - 1},n{number},,10\ny{number},n1,n{number},,10\n")
    write_day(folder, OTHER_DAY)
    return folder


@pytest.mark.parametrize("areas, cause", [(15, "That is too long"), (30, "at most 16 areas")])
def test_an_enumeration_that_would_take_too_long_is_refused_beforehand(tmp_path, areas, cause):
    result = tieline("compare", many_areas(tmp_path, areas), "--day", OTHER_DAY, "--workers", 1, status=2)
    assert cause in result.stderr


def test_a_long_wait_is_announced_and_a_short_one_is_not(tmp_path):
    periods = select_periods(MarketCopy(write_market(tmp_path)), DAY, ()).periods
    assert solves_to_enumerate(periods[0]) == 4  # no border, either one, or both
    assert announce_effort(periods, 4, workers=1, max_minutes=30) is None
    assert "5,000 solves" in announce_effort(periods, 5000, workers=1, max_minutes=30)
