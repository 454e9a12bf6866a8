import re

import pytest

from tests.support.browser import open_page
from tests.support.cli import tieline, tieline_json
from tests.support.markets import DAY, change_settings, rename_areas, replace_text, write_market, write_zonal_market
from tieline import BadInputError, Market

PAPERS_MECHANISMS = ["least-core-marginal", "least-core-equal", "marginal", "shapley", "nucleolus"]


@pytest.fixture
def paper(tmp_path):
    return Market(write_market(tmp_path / "paper"), workers=1)


@pytest.fixture
def zonal(tmp_path):
    return Market(write_zonal_market(tmp_path / "zonal", hours=(10,)), workers=1)


def test_appendix_k_the_transit_area_gains_most_and_the_shapley_value_is_in_the_core(paper):
    before = sorted(paper.folder.rglob("*"))
    document = tieline_json("what-if", paper.folder, "--day", DAY, "--wind", "A2=0", "--flexibility", "A2=0")
    as_it_is, changed = document["cases"]
    assert float(changed["expected_cost_existing"]) > float(as_it_is["expected_cost_existing"])
    for mechanism in PAPERS_MECHANISMS:
        benefits = {area: float(amount) for area, amount in changed["allocations"][mechanism].items()}
        assert benefits["A2"] == max(benefits.values()), mechanism
    [game] = changed["periods"]
    assert (game["core_is_empty"], game["veto_players"], game["would_leave"]["shapley"]) == (False, ["A2"], None)
    assert sorted(paper.folder.rglob("*")) == before


EDITS = {
    "wind": (
        {"wind": {"A2": 0.5}},
        [
            ("renewables.csv", "n6,80", "n6,40"),
            ("SCENARIOS", "50,64,50", "50,32,50"),
            ("SCENARIOS", "30,80,", "30,40,"),
        ],
    ),
    "flexibility": (
        {"flexibility": {"A3": 0.4}},
        [("units.csv", "n8,50,35,25,25", "n8,50,35,10,10"), ("units.csv", "n9,50,45,25,25", "n9,50,45,10,10")],
    ),
    "flexible units": (
        {"flexible_units": {"A1": 2}},
        [("units.csv", "n2,50,30,25,25", "n2,100,30,50,50"), ("units.csv", "n3,50,40,25,25", "n3,100,40,50,50")],
    ),
    "capacity": (
        {"capacity": {"a2 + A1": 0.5}},
        [("lines.csv", "n4,0.13,20", "n4,0.13,10"), ("lines.csv", "n3,n6,0.13,20", "n3,n6,0.13,10")],
    ),
    "cap": ({"cap": 0.02}, [("market.toml", "max_share = 1.0", "max_share = 0.02")]),
}
ZONAL_EDITS = {
    "both directions": ({"capacity": {"MID+SOUTH": 0.5}}, [("lines.csv", ",,600,800", ",,300,400")]),
    "one cap": ({"cap": {"MID+SOUTH": 0.03}}, [("borders.csv", "0.02,0.1", "0.02,0.03")]),
    "a party leaves": ({"leaves": "Coast"}, [("areas.csv", "Coast,member", "Coast,neighbour")]),
}


def same_as_edited_files(market, change, edits):
    result = market.what_if(DAY, **change)
    for name, old, new in edits:
        replace_text(market.folder, name.replace("SCENARIOS", f"days/{DAY}/scenarios.csv"), old, new)
    edited = market.compare(DAY).benefits
    changed = result.by_mechanism.xs("Changed", level="case").dropna(axis=1)
    assert changed.stack().to_dict() == pytest.approx(edited.stack().to_dict(), abs=0.02)
    assert result.costs["saving"].nunique() == 2


@pytest.mark.parametrize("name", EDITS)
def test_a_change_gives_what_editing_the_files_gives(paper, name):
    same_as_edited_files(paper, *EDITS[name])


@pytest.mark.parametrize("name", ZONAL_EDITS)
def test_so_it_does_in_a_zonal_market(zonal, name):
    change_settings(zonal.folder, optimality_gap=0)
    same_as_edited_files(zonal, *ZONAL_EDITS[name])


def test_flexibility_takes_in_a_partys_areas_and_their_bids(zonal):
    units, bids = zonal.table("units"), zonal.table("bids")
    units.loc[units.bus.isin(["N1", "N2"]), ["up_mw", "down_mw"]] *= 0.25
    bids.loc[bids.bus.isin(["N1", "N2"]), "mw"] *= 0.25
    edited = zonal.with_table("units", units).with_table("bids", bids).study(DAY)
    result = zonal.what_if(DAY, flexibility={"North": 0.25}, plan_only=True)
    assert result.benefits.loc["Changed"].to_dict() == edited.benefits.iloc[0].to_dict()
    assert result.costs["saving"].nunique() == 2
    assert list(result.by_mechanism.index.unique("mechanism")) == ["least-core-marginal", "no-transfer"]


def test_those_who_stay_save_what_the_paper_says_that_their_coalition_saves(paper):
    result = paper.what_if(DAY, leaves="A3")
    assert result.costs.loc["Changed", "saving"] == pytest.approx(4460.5, abs=0.1)
    assert result.benefits.loc["Changed"].isna().to_dict() == {"A1": False, "A2": False, "A3": True}
    assert result.paid.loc["Changed"].sum() == pytest.approx(4460.5, abs=0.1)


def test_a_party_that_leaves_goes_on_managing_its_own_border(tmp_path):
    market = Market(write_zonal_market(tmp_path, hours=(18,)), workers=1)
    costs = market.what_if(DAY, leaves="North", plan_only=True).costs
    assert costs["existing"].max() - costs["existing"].min() < 0.2
    value = market.compare(DAY).coalition_values["Centre+Coast"].item()
    assert costs.loc["Changed", "saving"] == pytest.approx(value, abs=0.2)


def test_compare_gives_each_mechanisms_sum_over_the_periods_too(tmp_path):
    market = Market(write_zonal_market(tmp_path, hours=(8, 18)), workers=1)
    planned = market.with_settings(fairness="equal").study(DAY).benefits.sum()
    compared = market.compare(DAY).benefits
    assert compared.loc["least-core-equal"].tolist() == pytest.approx(planned.tolist(), abs=0.3)
    assert compared.loc["least-core-marginal"].tolist() != pytest.approx(planned.tolist(), abs=0.3)


def test_a_case_that_cannot_clear_is_named_and_the_others_are_solved(paper):
    result = paper.what_if(DAY, flexibility={"A1": [2, 0, 1, 0.5]})
    assert list(result.costs.index) == ["× 0.5", "As it is", "× 2"]
    warning = result.warnings[0]
    assert re.search("NOT SOLVED: × 0, .* area 'A1' is short of 12 MW of upward reserve", warning)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({}, "Name a change"),
        ({"wind": {"A9": 2}}, "no area or party 'A9'. The market has A1, A2, A3"),
        ({"capacity": {"A1+A3": 2}}, r"no border 'A1\+A3'"),
        ({"wind": {"A1": -1}}, "-1 is not a factor"),
        ({"wind": "A1"}, "give numbers by name"),
        ({"wind": {"A1": []}}, "from 1 to 50 values"),
        ({"cap": 10}, "10 is not a share"),
        ({"wind": [0, 2], "cap": [0, 1]}, "one thing at a time"),
        ({"wind": {"A1": 2, "a1": 3}}, "overlap"),
        ({"leaves": ["A1", "A2", "A3"]}, "one party must stay"),
        ({"flexibility": {"A1": 0}}, "With that change, the existing market cannot clear"),
        ({"flexibility": {"A1": [0, 0.1]}}, "No case can be solved"),
        ({"wind": 2, "deadline": 5}, "needs --plan-only"),
        ({"wind": 2, "max_minutes": 0}, "too long.*--plan-only"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_the_cause(paper, arguments, cause):
    with pytest.raises(BadInputError, match=cause):
        paper.what_if(DAY, **arguments)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"wind": {"N1": 2}}, "N1 has no plant"),
        ({"cap": {"ISLE+SOUTH": 0.5}}, "a neighbour's border"),
        ({"cap": {"MID+SOUTH": 0}}, "existing share of MID.SOUTH, 0.02, is above"),
    ],
)
def test_so_is_a_change_that_can_have_no_effect(zonal, arguments, cause):
    with pytest.raises(BadInputError, match=cause):
        zonal.what_if(DAY, **arguments)


def test_the_page_has_a_curve_for_each_mechanism_and_names_stay_text(paper, tmp_path):
    rename_areas(paper.folder, {"A1": "<b>=$x$"})
    command = ("what-if", paper.folder, "--day", DAY, "--wind")
    assert "such as A=0.5,2" in tieline(*command, "A2", status=2).stderr
    printed = tieline(*command, "<b>=$x$=0,0.5", "--html", tmp_path / "report.html").stdout
    assert "Benefit of <b>=$x$ under each mechanism" in printed
    with open_page(tmp_path / "report.html") as page:
        lines = page.get_by_role("img", name="Benefit of <b>=$x$ under each mechanism").locator("polyline")
        assert [len(line.get_attribute("points").split()) for line in lines.all()] == [3] * 8
        assert page.locator("b").count() == 0
