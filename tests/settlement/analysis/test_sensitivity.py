import pytest

from tests.support.cli import tieline, tieline_json
from tests.support.markets import DAY, write_file, write_market, write_zonal_market
from tieline import Market

SETTINGS = {
    "Fairness: equal": {"fairness": "equal"},
    "Fairness: demand": {"fairness": "demand"},
    "Fairness: proportional": {"fairness": "proportional"},
    "Penalty prices halved": {"value_of_lost_load": 500},
    "Penalty prices doubled": {"value_of_lost_load": 2000},
    "Directional allocation": {"allocation": "directional"},
    "Open borders": {"existing_balancing": "open"},
}


def test_each_case_is_the_plan_under_that_setting(tmp_path):
    market = Market(write_market(tmp_path), workers=1)
    result = market.sensitivity(DAY)
    assert list(result.benefits.index) == ["As it is", *SETTINGS, "Ties pro rata"]
    for name, settings in SETTINGS.items():
        assert (
            result.benefits.loc[name].to_dict()
            == market.with_settings(**settings).study(DAY).benefits.iloc[0].to_dict()
        )
    as_it_is = result.benefits.loc["As it is"]
    assert [name for name in SETTINGS if result.benefits.loc[name].equals(as_it_is)] == []
    assert result.costs.loc["As it is", "saving"] == pytest.approx(4633.1, abs=0.1)
    assert result.costs.loc["Open borders", "saving"] < 1000
    assert not (tmp_path / "ledger.sqlite").exists()


def test_a_market_with_both_kinds_of_border_is_tried_with_each(tmp_path):
    document = tieline_json("sensitivity", write_zonal_market(tmp_path, hours=(18,)), "--day", DAY)
    choices = ["as-it-is", "fairness-equal", "fairness-demand", "fairness-proportional"]
    choices += ["penalties-halved", "penalties-doubled", "symmetric", "open", "frozen", "pro-rata"]
    assert [(case["choice"], case["failure"]) for case in document["cases"]] == [(each, None) for each in choices]


@pytest.fixture
def tied(tmp_path):
    """A's 50 MW of demand can be met for nothing by a river, or by wind of 0 or 100 MW. Each offers 50 MW.

    The best tie takes the river. Pro rata takes 25 MW of each. The river offers no reserve, so in a calm 25 MW are
    shed, or imported from B.
    """
    write_market(tmp_path)
    start = f"{DAY}T18:00"
    files = {
        "buses.csv": "bus,area\na,A\nb,B\n",
        "lines.csv": "line,from_bus,to_bus,reactance,capacity_mw\nab,a,b,,100\n",
        "units.csv": "unit,bus,capacity_mw,energy_price,up_mw,down_mw,up_price,down_price\n"
        "river,a,50,0,0,0,0,0\ngas,b,100,40,30,0,0,0\n",
        "renewables.csv": "plant,bus,capacity_mw\nwind,a,100\n",
        f"days/{DAY}/demand.csv": f"period_start,a,b\n{start},50,0\n",
        f"days/{DAY}/scenarios.csv": "period_start,scenario,probability,wind\n"
        f"{start},calm,0.5,0\n{start},gale,0.5,100\n",
        f"days/{DAY}/requirements.csv": f"period_start,area,up_mw,down_mw\n{start},A,0,0\n{start},B,30,0\n",
    }
    for name, content in files.items():
        write_file(tmp_path, name, content)
    return tmp_path


def test_ties_pro_rata_in_an_hour_worked_by_hand(tied):
    result = Market(tied, workers=1).sensitivity(DAY)
    assert result.costs.loc["As it is", ["existing", "coordinated"]].tolist() == [0, 0]
    shed, imported = 0.5 * 25 * 1000, 0.5 * 25 * 40
    assert result.costs.loc["Ties pro rata", ["existing", "coordinated"]].tolist() == [shed, imported]
    assert result.benefits.loc["Ties pro rata"].tolist() == [(shed - imported) / 2] * 2
    printed = tieline("sensitivity", tied, "--day", DAY).stdout
    assert "changes a cost in 1 of 1 period" in printed
    assert "12,500.00" in printed


def test_a_case_that_ran_out_of_time_says_so(tmp_path, caplog):
    result = Market(write_market(tmp_path), workers=1).sensitivity(DAY, deadline=0)
    assert not result.costs["proven"].any()
    assert "UNPROVEN, Open borders" in caplog.text
