"""The rest of a market: capacities, requirements, imbalances and bids, and what `check` says about the result."""

import shutil
from datetime import date

import pytest

from tests.support.cli import tieline, tieline_json
from tests.support.exports import (
    END,
    PLAIN,
    ZONES,
    bid,
    bids,
    capacity,
    column,
    document,
    hourly,
    rows,
    run,
    time_series,
)
from tests.support.inputs import loaded, refusal
from tests.support.markets import DAY, SECOND_DAY, change_settings, replace_text, write_file, write_market
from tieline.settlement.importing.days.bids import BidsRequest, import_bids
from tieline.settlement.importing.days.feeds import SeriesRequest
from tieline.settlement.importing.days.series_import import import_series
from tieline.settlement.importing.example_exports import MID, NORTH, SOUTH
from tieline.settlement.importing.grids.zones_import import import_zones
from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.inputs.scenarios import make_scenarios
from tieline.settlement.runs.checking import check_market
from tieline.settlement.runs.plan_steps import prepare_plan


@pytest.fixture
def market(zones):
    return zones


def test_zones_borders_and_plants_come_from_the_documents(market, exports, tmp_path):
    assert (market / "lines.csv").read_text().split()[1:] == [
        "North-Mid,North,Mid,,900,700",
        "Mid-South,Mid,South,,600,800",
    ]
    assert "Mid-wind-onshore,Mid,1200" in (market / "renewables.csv").read_text()
    for named, cause in (
        ({"N": NORTH, "S": SOUTH}, "no transfer capacity between N, S"),
        (ZONES | {"X": "10Y"}, "nothing for '10Y'"),
    ):
        assert cause in refusal(import_zones, exports, tmp_path / "other", named, "EUR", "UTC")


def test_capacities_go_by_their_codes_to_each_direction_and_a_period_has_its_least(market):
    quarters = capacity(MID, NORTH, 400, 300, 400, resolution="PT15M")
    notes = run(market, document("Publication", "A61", quarters), table="line_limits")
    assert "capacity_mw of 'North-Mid' is still that of lines.csv" in notes
    assert rows(market, "line_limits")[:2] == [["North-Mid", "900", "300"], ["North-Mid", "900", "400"]]
    run(market, document("Publication", "A61", capacity(NORTH, MID, 0, resolution="P1D")), table="line_limits")
    assert rows(market, "line_limits")[0] == ["North-Mid", "0", "300"]
    table = hourly("Time (CET),NTC MW", "2026-02-02 {h}:00,55")
    assert "give --replace" in refusal(run, market, table, "NTC=Mid>North", table="line_limits")
    assert "names no direction" in refusal(run, market, table, "NTC=North-Mid", table="line_limits")
    assert "no line joins" in refusal(run, market, table, "NTC=North>South", table="line_limits")
    run(market, table, "NTC=Mid-South:reverse", table="line_limits", cleared=True)
    assert rows(market, "cleared/line_limits")[0] == ["Mid-South", "600", "55"]


def test_a_series_goes_only_into_the_table_that_it_is_for(market):
    flows = document("Publication", "A11", capacity(NORTH, MID, 300))
    assert "holds flow, which is not what line_limits.csv" in refusal(
        run, market, flows, "flow=North>Mid", table="line_limits"
    )
    assert "has no transfer capacity for any EIC code" in refusal(run, market, flows, table="line_limits")


def test_reserve_adds_up_over_contracts_and_a_missing_direction_is_never_zero(market):
    def bought(direction, contract, mw):
        return time_series(
            {"flowDirection.direction": direction, "type_MarketAgreement.type": contract}, mw, resolution="PT4H"
        )

    head = f"<area_Domain.mRID>{MID}</area_Domain.mRID>"
    upward = document("Balancing", "A81", bought("A01", "A01", 70), bought("A01", "A04", 30), head=head)
    assert "down_mw of 'Mid' is empty, and must still be filled" in run(market, upward, table="requirements")
    assert any("down_mw is empty" in each.cause for each in check_market(market).problems)
    run(market, "Start,End,Need MW\n2026-02-02 00:00,2026-02-03 00:00,45", "Need=Mid:down", table="requirements")
    assert rows(market, "requirements") == [["Mid", "100", "45"]] * 24


def test_an_imbalances_sign_is_never_guessed(market):
    noon = "2026-02-02T11:00Z"
    surplus = time_series({"flowDirection.direction": "A01"}, 10, end=noon, resolution="PT15M", unit="MWH")
    deficit = time_series({"flowDirection.direction": "A02"}, 5, start=noon, resolution="PT15M", unit="MWH")
    run(
        market,
        document("Balancing", "A86", surplus, deficit, head=f"<area_Domain.mRID>{MID}</area_Domain.mRID>"),
        table="imbalances",
    )
    assert column(market, PLAIN, "Mid", "imbalances") == [-40] * 12 + [20] * 12
    run(market, hourly("Time,Total MW,Situation", "2026-02-02 {h}:00,8,Surplus"), "Total=North", table="imbalances")
    signed = hourly("Time,Total MW", "2026-02-02 {h}:00,-3")
    assert "give --positive" in refusal(run, market, signed, "Total=South", table="imbalances")
    run(market, signed, "Total=South", table="imbalances", positive="long")
    assert rows(market, "imbalances")[0] == ["-40", "-8", "3"]


def test_surplus_and_shortage_in_two_columns_are_netted_and_unknown_words_are_asked_about(market):
    table = hourly("Time,Surplus MW,Shortage MW", "2026-02-02 {h}:00,200,30")
    run(market, table, "Surplus=Mid", "Shortage=Mid", table="imbalances", positive="short")
    assert column(market, PLAIN, "Mid", "imbalances") == [-170] * 24
    coded = hourly("Time,Total MW,Way\n2026-02-03 0:00,8,B", "2026-02-02 {h}:00,8,A")
    assert "'Way' may hold its sign" in refusal(run, market, coded, "Total=North", table="imbalances", positive="short")


@pytest.mark.parametrize(
    "content",
    [
        "Date,NTC MW\n2026-10-24,300\n2026-10-25,400\n2026-10-26,500",
        "Valid from,Valid to,NTC MW\n2026-10-23,2026-10-24,300\n2026-10-25,2026-10-25,400\n2026-10-26,2026-10-26,500",
        "Valid from,Valid to,NTC MW\n2026-10-24,2026-10-25,300\n2026-10-25,2026-10-26,400\n2026-10-26,2026-10-27,500",
        document(
            "Publication",
            "A61",
            capacity(NORTH, MID, 300, 400, 500, start="2026-10-23T22:00Z", end="2026-10-26T23:00Z", resolution="P1D"),
        ),
    ],
)
def test_daily_capacities_follow_the_calendar(market, content):
    run(market, content, f"{'capacity' if content[0] == '<' else 'NTC'}=North>Mid", table="line_limits")
    found = [[row[1] for row in rows(market, "line_limits", f"2026-10-{day}")] for day in (24, 25, 26)]
    assert found == [["300"] * 24, ["400"] * 25, ["500"] * 24]


def test_the_plants_errors_can_be_taken_out_of_an_imbalance(market):
    table = hourly("Time,Short MW,Expected MW,Metered MW", "2026-02-02 {h}:00,50,300,280")
    request = {"table": "imbalances", "positive": "short", "less_plants": True}
    assert "import it first" in refusal(run, market, table, "Short=Mid", **request)
    for name, series in (("forecast", "Expected"), ("actuals", "Metered")):
        run(market, table, *(f"{series}={zone}-wind-onshore" for zone in ZONES), table=name)
    run(market, table, "Short=Mid", **request)
    assert column(market, PLAIN, "Mid", "imbalances") == [30] * 24


def test_imbalance_scenarios_come_from_the_same_days_as_the_errors(market, exports):
    for table in ("forecast", "actuals", "imbalances"):
        import_series(exports, market, SeriesRequest(table), TableOptions())
    import_series(exports, market, SeriesRequest("demand"), TableOptions())
    (market / "days/2026-01-12/imbalances.csv").unlink()
    made = make_scenarios(market, DAY, 2)
    assert made.history == (date(2026, 1, 11), date(2026, 1, 13))
    assert "2026-01-12: was not used: it lacks the imbalances of bus 'Mid'" in made.notes[0]
    for scenario, day in zip(loaded(market).periods[5].scenarios, made.history, strict=True):
        assert scenario.name == f"like-{day}"
        assert scenario.imbalance_mw == {zone: column(market, day, zone, "imbalances")[5] for zone in ZONES}

    write_file(market, "renewables.csv", "plant,bus,capacity_mw\n")
    for path in [*market.glob("days/*/forecast.csv"), *market.glob("days/*/actuals.csv")]:
        path.unlink()
    assert make_scenarios(market, DAY, 2, replace=True).history == made.history
    assert any(loaded(market).periods[0].scenarios[0].imbalance_mw.values())


def test_bids_from_a_document(market):
    plain, gone = bid("a", 20, 95.5), bid("b", 9, 1, {"status": "<value>A11</value>"})
    brief = bid("c", 40, -5, {"flowDirection.direction": "A02"}, end="2026-02-01T23:15Z", resolution="PT15M")
    for other, cause in (
        (brief, "last only a part of a period; with --approximate"),
        (bid("d", 5, 70, {"divisible": "A02"}), "cannot be taken in part"),
        (bid("d", 5, 70, {"currency_Unit.name": "NOK"}), "has prices in 'NOK', but the market is in EUR"),
        (bid("a", 21, 95.5), "there are two bids 'a'"),
        (bid("d", 5, 70, {"connecting_Domain.mRID": NORTH}, end=END.replace("23", "22")), "no value for 1 of its 24"),
    ):
        assert cause in refusal(bids, market, document("ReserveBid", "A37", plain, other))
    bids(market, document("ReserveBid", "A37", plain, gone, brief), approximate=True)
    found = rows(market, "bids")
    assert found[:2] == [["Mid-down-c-00", "Mid", "down", "10", "", "-5"], ["Mid-up-a", "Mid", "up", "20", "", "95.5"]]
    assert len(found) == 25


def test_bids_from_a_table_add_to_those_there_or_replace_them(market):
    header = "From;To;Way;Size [MW];Reserve price [EUR/MW];Energy price [EUR/MWh];Payer;Comment"
    table = header + "".join(
        f"\n02.02.2026 00:00;03.02.2026 00:00;{each};GRID_TO_PROVIDER;" for each in ("POS;5;2,5;80", "NEG;7;;12")
    )
    columns = {"direction": "Way"}
    assert "--column 'direction=...'" in refusal(bids, market, table)
    assert "may be a capacity price" in refusal(bids, market, table, columns=columns)
    columns["capacity_price"] = "Reserve price [EUR/MW]"
    assert "give --at" in refusal(bids, market, table, columns=columns)
    assert "list: the column 'Comment' is not used." in bids(market, table, columns=columns, at="South")
    assert [row[2:] for row in rows(market, "bids")[:2]] == [["down", "7", "", "-12"], ["up", "5", "2.5", "80"]]
    copy = shutil.copy(market.parent / "list", market.parent / "list (1)")
    assert "count twice" in refusal(import_bids, copy, market, BidsRequest(columns, "South"), TableOptions())
    other = document("ReserveBid", "A37", bid("a", 20, 95, {"connecting_Domain.mRID": SOUTH}))
    bids(market, other)
    assert len(rows(market, "bids")) == 3 * 24
    bids(market, other, replace=True)
    assert len(rows(market, "bids")) == 24


def test_check_and_plan_notice_demand_that_the_other_days_have(tmp_path):
    market = write_market(tmp_path / "market")
    start = (market / f"days/{SECOND_DAY}/demand.csv").read_text().split()[1].split(",")[0]
    write_file(market, f"days/{SECOND_DAY}/demand.csv", f"period_start,n3,n9\n{start},220,220\n")
    cause = f"there is no column for area 'A2', which has demand on {DAY}"
    assert cause in tieline("check", market, status=2).stderr
    assert cause in refusal(prepare_plan, market, SECOND_DAY)
    write_file(market, f"days/{SECOND_DAY}/demand.csv", f"period_start,n3,n6,n9\n{start},220,0,220\n")
    remark = f"bus 'n6' of area 'A2' has demand on {DAY}, but none here"
    assert remark in " ".join(tieline_json("check", market)["notes"])
    assert remark in " ".join(prepare_plan(market, SECOND_DAY).inputs.notes)


def test_check_notes_an_area_with_no_demand_and_reserve_that_nobody_offers(market, exports):
    for table in ("forecast", "actuals"):
        import_series(exports, market, SeriesRequest(table), TableOptions())
    import_series(exports, market, SeriesRequest("demand", [("MID load", "Mid")]), TableOptions())
    make_scenarios(market, DAY, 2)
    notes = " ".join(check_market(market, [DAY]).notes)
    assert "no column for area 'North', 'South'" in notes
    assert "no unit or bid offers any" in notes


def one_scenario(market):
    start = (market / f"days/{DAY}/demand.csv").read_text().split()[1].split(",")[0]
    write_file(
        market, f"days/{DAY}/scenarios.csv", f"period_start,scenario,probability,j3,j6,j9\n{start},s,1,40,70,40\n"
    )
    (market / f"days/{DAY}/requirements.csv").unlink(missing_ok=True)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda market: write_file(market, "areas.csv", "area,party\nA1,P\nA2,P\nA3,P\n"), "only one party"),
        (lambda market: write_file(market, "areas.csv", "area,role\nA2,neighbour\n"), "no line joins two parties"),
        (lambda market: replace_text(market, "lines.csv", ",20\n", ",0\n"), "have no capacity"),
        (lambda market: change_settings(market, max_share=0, existing_balancing="open"), "max_share is 0"),
        (one_scenario, "nothing is uncertain"),
    ],
)
def test_check_says_why_a_market_can_save_nothing(tmp_path, change, reason):
    market = write_market(tmp_path / "market")
    assert "save nothing" not in " ".join(check_market(market, [DAY]).notes)
    change(market)
    [note] = [note for note in check_market(market, [DAY]).notes if "can save nothing" in note]
    assert reason in note
