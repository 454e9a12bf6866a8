from datetime import date, timedelta

import pytest

from tests.support.inputs import loaded, refusal
from tests.support.markets import replace_text, write_day, write_file, write_market
from tieline.domain.errors import BadInputError
from tieline.settlement.inputs.scenarios import make_scenarios

TOMORROW = date(2026, 2, 10)


def write_history(market, day, forecast, actual, periods=2):
    write_day(market, day, periods, actual=forecast)
    (market / f"days/{day}/actuals.csv").rename(market / f"days/{day}/forecast.csv")
    write_day(market, day, periods, actual=actual)
    write_file(market, f"days/{day}/scenarios.csv", None)


@pytest.fixture
def history(market):
    """The errors of j3 and j6 move together, and those of j9 against them."""
    write_history(market, TOMORROW, (45, 40, 10), None)
    for days_before, error in {1: 19, 2: 10, 3: -4, 5: 2, 6: 17}.items():
        write_history(market, TOMORROW - timedelta(days_before), (20, 20, 20), (20 + error, 20 + 2 * error, 20 - error))
    write_history(market, TOMORROW - timedelta(4), (20, 20, 20), None)
    return market


def test_each_scenario_has_one_earlier_days_errors_for_all_plants(history):
    made = make_scenarios(history, TOMORROW, 3)
    assert [day.day for day in made.history] == [5, 7, 8]
    for period in loaded(history, TOMORROW).periods:
        assert {scenario.name: tuple(scenario.output_mw.values()) for scenario in period.scenarios} == {
            "like-2026-02-05": (47, 44, 8),
            "like-2026-02-07": (41, 32, 14),
            "like-2026-02-08": (50, 60, 0),  # j3 is held at its capacity
        }
        assert [scenario.probability for scenario in period.scenarios] == pytest.approx([1 / 3] * 3)
    assert made.notes == (
        "days/2026-02-06: was not used: it lacks a forecast or actuals for these periods.",
        "days/2026-02-10/scenarios.csv: 2 of 18 values were held at 0 or at capacity.",
    )


def test_nothing_from_after_the_gate_counts_and_a_rerun_is_identical(history):
    path = history / make_scenarios(history, TOMORROW, 3).file
    first = path.read_bytes()
    for day in ("09", "10", "11"):
        write_file(history, f"days/2026-02-{day}/actuals.csv", "not even a table")
    make_scenarios(history, TOMORROW, 3)
    assert path.read_bytes() == first


def test_other_scenarios_are_replaced_only_on_request(history):
    make_scenarios(history, TOMORROW, 3)
    with pytest.raises(BadInputError, match="give --replace"):
        make_scenarios(history, TOMORROW, 2)
    make_scenarios(history, TOMORROW, 2, replace=True)
    assert len(loaded(history, TOMORROW).periods[0].scenarios) == 2


def test_too_little_or_faulty_history_is_refused(history):
    with pytest.raises(BadInputError, match="before the gate at 2026-02-09 07:30, and there are 4"):
        make_scenarios(history, TOMORROW, 5)
    replace_text(history, "days/2026-02-08/actuals.csv", ",30,", ",n/e,")
    assert refusal(make_scenarios, history, TOMORROW, 2).startswith("days/2026-02-08/actuals.csv, rows 2-3: j3 'n/e'")


@pytest.mark.parametrize(
    ("earlier", "day", "errors"),
    [
        (date(2026, 10, 20), date(2026, 10, 25), [0, 1, 2, 2, 3]),
        (date(2026, 3, 29), date(2026, 4, 2), [0, 1, 1, 2, 3]),
    ],
)
def test_errors_follow_the_time_of_day_across_clock_changes(tmp_path, earlier, day, errors):
    market = write_market(tmp_path, allow_partial_days=False)
    write_history(market, earlier, (0, 0, 0), lambda index: (index, 0, 0), periods=None)
    write_history(market, day, (10, 10, 10), None, periods=None)
    make_scenarios(market, day, 1)
    assert [period.forecast_mw["j3"] - 10 for period in loaded(market, day).periods[:5]] == errors
