"""The files and columns of a real market, on the zonal example."""

import pytest

from tests.support.inputs import delivered, loaded, refusal
from tests.support.markets import DAY, SECOND_DAY, change_settings, replace_text, write_file, write_zonal_market
from tieline.domain.model.offers import Bid
from tieline.settlement.inputs.folder import missing_delivery_files, missing_plan_files, read_plan_files
from tieline.settlement.runs.checking import check_market

FIRST, SECOND = f"days/{DAY}", f"days/{SECOND_DAY}"
MIDNIGHT = f"{SECOND_DAY}T00:00+01:00"


@pytest.fixture
def zonal(tmp_path):
    return write_zonal_market(tmp_path / "zonal")


def add_column(market, name, label, value):
    header, *rows = (market / name).read_text().splitlines()
    write_file(market, name, "\n".join([f"{header},{label}", *(f"{row},{value}" for row in rows)]) + "\n")


def test_it_is_read_as_written(zonal):
    night, noon = (loaded(zonal).periods[hour] for hour in (0, 12))
    assert night.members == {"MID": "Centre", "N1": "North", "N2": "North", "SOUTH": "Coast"}
    assert (night.neighbours, night.is_directional, night.reserve_shortage_price) == ({"ISLE"}, True, 200)
    assert [border.name for border in night.borders if not border.is_open] == ["N2+SOUTH"]
    assert (night.border_capacities_mw["MID+N2"], noon.border_capacities_mw["MID+N2"]) == ((500, 700), (0, 450))
    assert set(noon.bids) - set(night.bids) == {Bid("SOUTH-smelter-up", "SOUTH", "up", 15, 22, 150)}
    assert Bid("N1-free-up", "N1", "up", 120, None, 135) in night.bids
    assert night.demand_mw["ISLE"] < 0


def test_a_reverse_capacity_that_is_never_stated_follows_the_periods_capacity(zonal):
    replace_text(zonal, "lines.csv", "700,500", "700,")
    write_file(zonal, f"{FIRST}/line_limits.csv", "period_start,line,capacity_mw\n01:00,N2-MID,80\n01:00,N1-N2,90\n")
    capacities = loaded(zonal).periods[1].border_capacities_mw
    assert (capacities["MID+N2"], capacities["N1+N2"]) == ((80, 80), (90, 600))


def test_each_cleared_file_replaces_the_plans_file_of_that_name(zonal):
    write_file(zonal, f"{SECOND}/offers.csv", "period_start,unit,energy_price\n00:00,N1-dam,99\n")
    write_file(zonal, f"{SECOND}/cleared/offers.csv", "period_start,unit,energy_price\n00:00,N2-dam,77\n")
    write_file(zonal, f"{SECOND}/cleared/bids.csv", "period_start,bid,bus,direction,mw,capacity_price,energy_price\n")
    planned, cleared = loaded(zonal, SECOND_DAY).periods, delivered(zonal, SECOND_DAY).cleared
    assert [unit.energy_price for unit in cleared[0].units if unit.name.endswith("dam")] == [38, 77]
    assert cleared[12].bids == planned[0].bids != planned[12].bids
    assert (cleared[12].lines, cleared[12].requirements) == (planned[12].lines, planned[12].requirements)
    assert cleared[12].forecast_mw != planned[12].forecast_mw


def test_every_problem_is_reported_at_once(zonal):
    replace_text(zonal, "lines.csv", "900,600", "900,-600")
    replace_text(zonal, "bids.csv", "MID,up,30,11", "MID,sideways,30,-11")
    replace_text(zonal, "bids.csv", "N1-free-up,N1", "N1-free-up,N9")
    replace_text(zonal, "areas.csv", "neighbour", "neighbor")
    replace_text(zonal, "borders.csv", "frozen", "closed")
    replace_text(zonal, f"{SECOND}/imbalance_scenarios.csv", f"{MIDNIGHT},calm", f"{MIDNIGHT},still")
    replace_text(zonal, f"{SECOND}/bids.csv", "08:00+01:00,SOUTH-smelter-up", "08:00+01:00,MID-battery-up")
    replace_text(zonal, f"{SECOND}/cleared/offers.csv", f"{MIDNIGHT},MID-gas", f"{MIDNIGHT},MID-gaz")
    change_settings(zonal, allocation="both")
    problems = "\n".join(map(str, check_market(zonal, [SECOND_DAY]).problems))
    for expected in (
        "lines.csv, row 2: reverse_capacity_mw is -600; it must not be negative",
        "bids.csv, row 2: direction 'sideways' is not up or down",
        "bids.csv, row 2: capacity_price is -11; it must not be negative",
        "bids.csv, row 4: bus 'N9' is not in buses.csv",
        "areas.csv, row 6: role 'neighbor' is not member or neighbour (is it 'neighbour'?)",
        "borders.csv, row 3: existing_balancing 'closed' is not frozen or open",
        "imbalance_scenarios.csv, row 2: scenario 'still' is not one of its period",
        "imbalance_scenarios.csv: every scenario needs a row, and there is none for 00:00 'calm'",
        f"{SECOND}/bids.csv, row 2: bid 'MID-battery-up' is in the market's bids.csv too",
        "cleared/offers.csv, row 2: unit 'MID-gaz' is not in units.csv (is it 'MID-gas'?)",
        "market.toml, row 8: allocation is 'both'",
    ):
        assert expected in problems


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Lower North,North Grid,North", "Lower North,North Grid,north", "look like one"),
        (",Centre,", ",A+B,", "has a + in its name"),
        (",Centre,", ",ISLE,", "has the name of an area"),
        (",,neighbour", ",North,neighbour", "both a member and a neighbour"),
        ("member", "neighbour", "every area is a neighbour"),
    ],
)
def test_a_slip_in_the_parties_is_refused(zonal, old, new, cause):
    replace_text(zonal, "areas.csv", old, new)
    assert cause in refusal(loaded, zonal)


def test_fairness_weighs_parties(zonal):
    change_settings(zonal, fairness={"N1": 1, "Centre": 1, "Coast": 1})
    assert "'N1', which is not a party" in refusal(loaded, zonal)


@pytest.mark.parametrize("file", ["lines.csv", "units.csv", f"{FIRST}/requirements.csv", f"{FIRST}/line_limits.csv"])
@pytest.mark.parametrize("label", ["direction", "Product type", "loss_factor", "Min (MW)", "currency", "backward_ntc"])
def test_a_column_that_would_change_a_rows_meaning_is_never_only_a_note(zonal, file, label):
    add_column(zonal, file, label, "x")
    assert f"{file}, row 1: the column {label!r}" in refusal(loaded, zonal)


@pytest.mark.parametrize("label", ["length_km", "summer_capacity_mw", "voltage_kv"])
def test_a_harmless_spare_column_stays_accepted(market, label):
    add_column(market, "lines.csv", label, 120)
    assert loaded(market).notes == (f"lines.csv, row 1: the column {label!r} is not used.",)


def test_imbalances_are_needed_for_each_bus_that_had_scenarios(zonal):
    write_file(zonal, f"{FIRST}/imbalances.csv", "period_start,N1\n" + "".join(f"{h}:00,1\n" for h in range(24)))
    assert "no column for bus 'ISLE', 'MID', 'N2', 'SOUTH'" in refusal(delivered, zonal)
    write_file(zonal, f"{FIRST}/imbalances.csv", None)
    assert "imbalances.csv: the file is missing" in refusal(delivered, zonal)
    assert missing_delivery_files(zonal, DAY, read_plan_files(zonal, DAY)) == [f"{FIRST}/imbalances.csv"]


def test_imbalance_scenarios_need_no_plant_but_do_need_their_probabilities(zonal):
    write_file(zonal, "renewables.csv", "plant,bus,capacity_mw\n")
    rows = [",".join(line.split(",")[:3]) for line in (zonal / FIRST / "scenarios.csv").read_text().splitlines()]
    write_file(zonal, f"{FIRST}/scenarios.csv", "\n".join(rows))
    assert [each.probability for each in loaded(zonal).periods[0].scenarios] == [0.3, 0.2, 0.1, 0.4]
    write_file(zonal, f"{FIRST}/scenarios.csv", None)
    assert missing_plan_files(zonal, DAY) == [f"{FIRST}/scenarios.csv"]
    assert "scenarios.csv: the file is missing" in refusal(loaded, zonal)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("cleared", "Cleared", "is not a folder that Tieline reads; name it cleared"),
        ("cleared/offers.csv", "cleared/offer.csv", "name it offers.csv"),
        ("scenarios.csv", "cleared/scenarios.csv", "belongs in the day's folder"),
    ],
)
def test_nothing_that_is_meant_as_cleared_is_passed_over(zonal, old, new, cause):
    (zonal / SECOND / old).rename(zonal / SECOND / new)
    assert cause in "\n".join(map(str, check_market(zonal, [SECOND_DAY]).problems))


def test_cleared_demand_needs_every_period(zonal):
    write_file(zonal, f"{SECOND}/cleared/demand.csv", "period_start,N1\n00:00,5\n")
    assert "cleared/demand.csv: 23 of the 24 periods are missing" in refusal(delivered, zonal, SECOND_DAY)
    assert "no column for bus 'ISLE', 'MID', 'N2', 'SOUTH', which had demand" in refusal(delivered, zonal, SECOND_DAY)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("areas.csv", "role", "status"),
        ("areas.csv", "party", "parties"),
        ("borders.csv", "existing_balancing", "state"),
    ],
)
def test_a_new_column_under_another_name_is_refused(zonal, file, old, new):
    replace_text(zonal, file, old, new)
    assert f"{file}, row 1: the column {new!r}" in refusal(loaded, zonal)


def test_what_is_legal_but_looks_like_a_slip_gets_a_note(zonal):
    replace_text(zonal, "bids.csv", "N1,down,120,,-5", "N1,down,120,,500")
    replace_text(zonal, "borders.csv", "0.02,0.1,", "0.02,0.1,frozen")
    notes = " ".join(loaded(zonal).notes)
    assert (
        "at bus 'N1' a voluntary downward bid earns more" in notes and "row 4: a border with an existing share" in notes
    )
