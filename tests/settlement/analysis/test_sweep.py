from datetime import date
from decimal import Decimal

import pytest

from tests.support.browser import open_page
from tests.support.cli import tieline_json
from tests.support.markets import DAY, write_day, write_market
from tieline.domain.errors import BadInputError
from tieline.domain.planning.periods import plan_period
from tieline.settlement.analysis.selection import select_periods
from tieline.settlement.analysis.sweep import find_border, shares_to_try
from tieline.settlement.inputs.edited_files import MarketCopy
from tieline.settlement.reporting.charts import line_layout, round_ticks
from tieline.settlement.reporting.page import LineChart

OTHER_DAY = date(2026, 2, 1)


def costs(sweep):
    return {
        point["reserve_share"]: point["expected_cost"] and Decimal(point["expected_cost"]) for point in sweep["points"]
    }


def test_the_papers_optimum_is_marked_at_the_foot_of_the_curve(tmp_path):
    market, report = write_market(tmp_path / "market"), tmp_path / "sweep.html"
    (period,) = tieline_json("sweep", market, "--day", DAY, "--border", "A3+A2", "--html", report)["periods"]

    assert period["reserve_share"] == pytest.approx(0.0592, abs=5e-5)
    assert float(period["expected_cost_coordinated"]) == pytest.approx(13238.0, abs=0.1)
    assert list(costs(period)) == pytest.approx([step / 20 for step in range(21)])
    assert all(cost >= Decimal(period["lower_bound"]) for cost in costs(period).values() if cost is not None)
    assert costs(period)[1] is None  # with no capacity left for energy, the day-ahead market cannot clear
    parts = ("reserve_cost", "day_ahead_cost", "balancing_cost")
    assert sum(Decimal(period["points"][1][part]) for part in parts) == costs(period)[0.05]

    with open_page(report) as page:
        assert "Optimum: χ = 0.0592" in page.locator("svg.chart").text_content()
        assert page.locator("td").last.inner_text() == "cannot clear"
        heights = [float(point.get_attribute("cy")) for point in page.locator(".series circle").all()]
        assert float(page.locator(".mark").get_attribute("cy")) == max(heights) > min(heights)


def test_only_beyond_the_cap_can_a_share_cost_less_than_the_plans_bound(tmp_path):
    write_day(
        write_market(tmp_path, max_share=0.02), OTHER_DAY, periods=2, demand=lambda index: (220, 190 - index, 220)
    )
    arguments = ("--day", OTHER_DAY, "--border", "A2+A3", "--up-to", 0.06, "--points", 3, "--workers", 1)
    document = tieline_json("sweep", tmp_path, *arguments, "--html", tmp_path / "sweep.html")
    (day,) = select_periods(MarketCopy(tmp_path), OTHER_DAY, ()).days

    for swept, period in zip(document["periods"], day.periods, strict=True):
        bound = round(Decimal(plan_period(period, day.settings.rules).lower_bound), 2)
        assert list(costs(swept)) == [0, 0.02, 0.03, 0.06]
        assert [cost >= bound for cost in costs(swept).values()] == [True, True, False, False]
    for share, total in costs(document["totals"]).items():
        assert abs(total - sum(costs(period)[share] for period in document["periods"])) <= Decimal("0.01")
    assert "0.0300 (above the cap)" in (tmp_path / "sweep.html").read_text(encoding="utf-8")


def test_a_border_or_range_that_cannot_be_swept_is_refused(tmp_path):
    (period,) = select_periods(MarketCopy(write_market(tmp_path, max_share=0)), DAY, ()).periods
    for name in (None, "A1+A3"):
        with pytest.raises(BadInputError, match=r"one of A1\+A2, A2\+A3"):
            find_border(period, name)
    for up_to in (None, 0, 1.5, float("nan")):
        with pytest.raises(BadInputError, match="above 0, and at most 1"):
            shares_to_try(find_border(period, "A1+A2"), up_to, points=5)


def test_a_line_breaks_where_it_has_no_value():
    layout = line_layout(LineChart("", "", {"cost": [(0, 1), (1, 2), (2, None), (3, 4)]}))
    assert [len(run) for run in layout["lines"]["cost"]] == [2, 1]


@pytest.mark.parametrize(
    "values, labels",
    [
        ([13238.05, 13510], ["13,200", "13,250", "13,300", "13,350", "13,400", "13,450", "13,500", "13,550"]),
        ([-0.3, 0.1], ["-0.3", "-0.2", "-0.1", "0.0", "0.1"]),
        ([7, 7], ["7.00", "7.01", "7.02", "7.03", "7.04", "7.05"]),
    ],
)
def test_an_axis_covers_its_values_in_round_steps(values, labels):
    assert list(round_ticks(values, least_span=0.05).values()) == labels
