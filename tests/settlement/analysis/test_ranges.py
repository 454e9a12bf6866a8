"""The analyses of a day take a range too, and use the ledger's plans."""

from datetime import date

import pytest

from tests.support.cli import tieline
from tests.support.markets import DAY, SECOND_DAY, SURPLUS_DAY, change_settings, replace_text, write_day, write_market
from tieline import BadInputError, Market
from tieline.settlement.analysis import solved_cases

BENEFITS = [1903.16, 2729.95, 0]  # of each of the paper's periods


@pytest.fixture
def market(tmp_path):
    return Market(write_market(tmp_path), workers=1)


@pytest.fixture
def searched(monkeypatch):
    """The start of each period that an analysis plans."""
    starts, solve_periods = [], solved_cases.solve_periods

    def noting(periods, *arguments):
        starts.extend(f"{period.start:%d %H}" for period in periods)
        return solve_periods(periods, *arguments)

    monkeypatch.setattr(solved_cases, "solve_periods", noting)
    return starts


def test_each_analysis_adds_up_the_days_that_can_be_used_and_names_the_others(market):
    write_day(market.folder, date(2026, 1, 18), periods=1, demand=(900, 190, 220))
    replace_text(market.folder, f"days/{SECOND_DAY}/demand.csv", "190", "lots")
    days, twice = {"day": DAY, "to": "2026-01-18"}, pytest.approx([2 * each for each in BENEFITS])

    results = [
        comparison := market.compare(**days),
        what_if := market.what_if(**days, leaves="A3", plan_only=True),
        sensitivity := market.sensitivity(**days),
        sweep := market.sweep(**days, border="A2+A3", points=2),
    ]
    assert comparison.benefits.loc["least-core-marginal"].tolist() == twice
    assert what_if.benefits.loc["As it is"].tolist() == twice
    assert what_if.benefits.loc["Changed", "A1"] == pytest.approx(2 * 4460.5 / 2, abs=0.1)
    assert sensitivity.benefits.loc["As it is"].tolist() == twice
    assert float(sweep.document["totals"]["expected_cost_coordinated"]) == pytest.approx(2 * 13_238.0, abs=0.2)
    for result in results:
        assert list(result.document["days_left_out"]) == ["2026-01-16", "2026-01-18"]
        assert "LEFT OUT of all totals: 2 of the range's 4 days" in result.warnings[0]
        assert "demand.csv, row 2" in result.warnings[0]
        assert "cannot clear" in result.warnings[0]


def test_a_range_s_report_dates_its_periods(market):
    printed = tieline("compare", market.folder, "--from", SECOND_DAY, "--workers", 1).stdout
    assert f"{SECOND_DAY} to {SURPLUS_DAY}" in printed
    assert f"{SURPLUS_DAY} 18:00" in printed
    assert "A3 expects no benefit: it adds to the saving" in printed
    assert "give either --day" in tieline("sweep", market.folder, "--day", DAY, "--to", DAY, status=2).stderr


def test_too_long_a_range_is_refused_before_it_is_read(market):
    for day in range(date(2027, 1, 1).toordinal(), date(2028, 3, 1).toordinal()):
        (market.folder / f"days/{date.fromordinal(day)}").mkdir()
    with pytest.raises(BadInputError, match="at most 10,000"):
        market.sensitivity(DAY, to="2029-01-01")


def test_only_the_periods_whose_inputs_differ_from_the_stored_plan_s_are_searched(market, searched):
    write_day(market.folder, DAY, periods=3)
    market.plan(DAY)
    assert market.compare(DAY, to=SECOND_DAY).document["periods_from_ledger"] == 3
    assert searched == ["16 18"]

    searched.clear()
    write_day(market.folder, DAY, periods=3, demand=lambda period: (220, 190 - 10 * (period == 1), 220))
    costs = market.study(DAY).costs["existing"].tolist()
    assert searched == ["15 01"]
    assert costs[0] == costs[2] == 17_871.16 > costs[1]

    searched.clear()
    change_settings(market.folder, fairness="equal")
    assert market.study(DAY, period="00:00").benefits["A3"].item() == pytest.approx(172.6, abs=0.05)
    assert searched == ["15 00"]


def test_an_unproven_plan_is_not_taken_for_the_answer(market):
    assert not market.plan(DAY, deadline=0).costs["proven"].any()
    assert market.study(DAY).benefits.iloc[0].tolist() == BENEFITS


def test_a_ledger_that_cannot_be_read_stops_no_analysis(market, caplog):
    (market.folder / "ledger.sqlite").write_bytes(b"not a database" * 100)
    assert market.study(DAY).benefits.iloc[0].tolist() == BENEFITS
    assert "The ledger cannot be read, so none of its plans is used" in caplog.text
