"""The warnings about a party's inputs: when they are raised, whom they reach, and what they hold."""

import json
import shutil
from datetime import date
from pathlib import Path

import pytest

from benchmarks.misreports.rates import judge
from tests.support.ledgers import plan, rewrite, settle
from tests.support.markets import DAY, SECOND_DAY, change_settings, replace_text, write_file, write_zonal_market
from tests.support.misreports import add_coasts_bid, copy_day, scale_centres_planned_prices, write_rows
from tests.support.statements import attached, printed_text
from tieline.settlement.controls.input_warnings import repeated_delivery
from tieline.settlement.inputs.day import load_day
from tieline.settlement.inputs.folder import read_delivery_files, read_plan_files
from tieline.settlement.inputs.repeats import find_repeats
from tieline.settlement.runs.checking import check_market
from tieline.settlement.statements.document_checks import verify_statement

EXAMPLES = Path(__file__).parents[3] / "templates"


@pytest.fixture
def market(tmp_path, keys):
    folder = write_zonal_market(tmp_path / "market", (1, 2, 3))
    change_settings(folder, warn_penalties=9)  # in so few hours, the example's shortage is most of the gain
    shutil.copytree(keys, folder / "keys")
    return folder


def warned(market, day=DAY):
    plan(market, day)
    return {(each.kind, each.party) for each in settle(market, day).settlement.warnings if each.is_about_inputs}


def test_a_live_day_is_held_and_only_the_party_itself_is_shown_its_offer(live, run, webhook):
    market, folder = live.market, live.market / f"statements/{DAY}/r1"
    add_coasts_bid(market)
    live.agree(approvers=False)
    live.plan(DAY)
    live.at(date(2026, 1, 17))

    settled = run("settle", "--day", DAY, "--direct")

    [warning] = settled["warnings"]
    assert (warning["kind"], warning["party"], settled["held"]) == ("counterfactual-offer", "Coast", True)
    assert "SOUTH-dsr-up" in warning.pop("detail")
    assert [(call["event"], call["warnings"]) for call in webhook.calls] == [("held", [warning])]
    assert "SOUTH-dsr-up" not in json.dumps(webhook.calls)
    assert "SOUTH-dsr-up" in run("status", "--from", DAY, "--to", DAY, status=1)
    assert "SOUTH-dsr-up" in printed_text(folder / "Coast.pdf")

    rivals = (folder / "North.html").read_text()
    assert warning["text"] in " ".join(printed_text(folder / "North.pdf").split()) and "SOUTH-dsr" not in rivals
    for name in ("base_cost", "final_cost", "transfer"):
        amounts = {party: amount.lstrip("-").replace(".", "") for party, amount in settled["totals"][name].items()}
        assert amounts["North"] in rivals and amounts["Coast"] not in rivals
    assert "cleared/bids.csv" not in json.dumps(attached(folder / "North.html"))  # nor its hash, to test a guess with
    assert verify_statement(folder / "North.pdf", market / "keys/root.pem").warnings == [
        f"counterfactual-offer: {warning['text']}"
    ]
    live.approve(DAY, key=None)
    assert live.held(DAY) == ""


def test_under_a_rulebook_from_before_these_warnings_they_hold_no_day(live):
    def as_released(records):
        [settings] = [each["body"]["terms"]["settings"] for each in records if each["kind"] == "rulebook"]
        for name in ("forecast", "unusual", "metering", "spike", "repeat", "stake", "windfall"):
            del settings[f"warn_{name}"]

    live.agree(approvers=False)
    rewrite(live.market, as_released)
    scale_centres_planned_prices(live.market)
    live.plan(DAY)
    live.at(date(2026, 1, 17))
    assert [each.kind for each in live.settle(DAY).warnings] == ["forecast-error"]
    assert live.held(DAY) == ""
    assert live.agree(date(2026, 2, 1), approvers=False).changes == ["a warning about a party's inputs holds the day"]
    assert live.held(DAY) == ""


def test_a_slip_is_told_while_there_is_time_to_mend_it(live, run, webhook):
    write_rows(live.market, "offers.csv", "unit,energy_price", "MID-gas,62")
    replace_text(live.market, f"days/{DAY}/offers.csv", "02:00+01:00,MID-gas,62", "02:00+01:00,MID-gas,620")
    live.at(date(2026, 1, 14), 5)

    [checked] = run("check", "--day", DAY)["warnings"]
    [planned] = run("plan", "--day", DAY, "--direct")["warnings"]

    assert checked == planned | {"day": str(DAY)} and (planned["kind"], planned["party"]) == ("unusual-input", "Centre")
    assert (
        planned["detail"]
        == "At 02:00, the energy price of unit 'MID-gas' is 620, beside 62. See days/2026-01-15/offers.csv."
    )
    assert [(call["event"], json.dumps(call).count("MID-gas")) for call in webhook.calls] == [("warning", 0)]
    assert run("status", "--from", DAY, "--to", DAY)["days"][0]["warnings"] == [planned]
    live.at(date(2026, 1, 17))
    assert ("unusual-input", "Centre") in {(each.kind, each.party) for each in live.settle(DAY).warnings}


@pytest.mark.parametrize(
    ("table", "right", "typed", "told"),
    [
        ("imbalances", "+01:00,3,0,-38,", "+01:00,3,0,-3800,", "metered imbalance in area 'MID' is -3,800 MW"),
        ("actuals", ",459,", ",45,", "metered output in area 'MID' is 45 MW"),
        ("demand", ",1349,", ",13490,", "demand in area 'MID' is 13,490 MW"),
    ],
    ids=["an imbalance", "a lost digit of output", "a demand that cannot clear"],
)
def test_check_names_a_slip_and_its_file(market, table, right, typed, told):
    replace_text(market, f"days/{DAY}/{table}.csv", right, typed)
    [found] = check_market(market, [DAY]).warnings[DAY]
    assert found.party == "Centre" and f"At 02:00, the {told}" in found.detail and f"{DAY}/{table}.csv" in found.detail


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda market: add_coasts_bid(market, "bids.csv", day=SECOND_DAY), {("counterfactual-offer", "Coast")}),
        (lambda market: add_coasts_bid(market, "bids.csv", 900, SECOND_DAY), set()),
        (
            lambda market: write_rows(
                market, "requirements.csv", "area,up_mw,down_mw", "MID,150,100", "SOUTH,250,80", day=SECOND_DAY
            ),
            {("unusual-input", "Coast")},
        ),
    ],
    ids=["a bid that only the existing market buys", "a bid that nobody buys", "a requirement"],
)
def test_what_the_plan_has_too_is_set_against_recent_days(market, change, found):
    shutil.rmtree(market / f"days/{SECOND_DAY}/cleared")
    plan(market, DAY)
    change(market)
    assert warned(market, SECOND_DAY) == found


def test_an_offer_that_only_a_smaller_coalition_buys(market):
    """Without North, Centre would hold reserve for Coast at 28. With North, or with no exchange, nobody needs it."""
    change_settings(market, reserve_shortage_price=1000)
    replace_text(market, "borders.csv", "0.02", "0")
    shutil.rmtree(market / f"days/{SECOND_DAY}/cleared")
    for day in (DAY, SECOND_DAY):
        write_rows(market, "requirements.csv", "area,up_mw,down_mw", "MID,40,0", "SOUTH,125,0", day=day)
        write_rows(market, "offers.csv", "unit,up_mw,up_price", "MID-gas,10,16", "MID-peaker,100,200", day=day)
    plan(market, DAY)
    header = "bid,bus,direction,mw,capacity_price,energy_price"
    write_rows(market, "bids.csv", header, "MID-new,MID,up,60,28,160", day=SECOND_DAY)
    for schedule in (each for period in plan(market, SECOND_DAY).periods for each in period.plan.schedules.values()):
        assert schedule.bid_mw["MID-new"] == 0
    assert warned(market, SECOND_DAY) == {("counterfactual-offer", "Centre")}


@pytest.mark.parametrize(("windfall", "found"), [(9, set()), (None, {("forecast-error", "Coast")})])
def test_an_outage_passes_unless_it_gains_its_party_much(market, windfall, found):
    change_settings(market, warn_windfall=windfall)
    write_rows(market, "cleared/line_limits.csv", "line,capacity_mw", "N2-SOUTH,100")
    assert warned(market) == found


def test_an_outage_that_was_known_before_the_gate_passes(market):
    shutil.rmtree(market / f"days/{SECOND_DAY}/cleared")
    change_settings(market, warn_windfall=0, warn_unusual=0.1)
    plan(market, DAY)
    write_rows(market, "line_limits.csv", "line,capacity_mw", "N2-SOUTH,100", day=SECOND_DAY)
    assert warned(market, SECOND_DAY) == set()


def test_a_price_that_is_far_off_but_moves_no_money_passes(market):
    write_rows(market, "cleared/offers.csv", "unit,energy_price", "MID-nuclear,6")  # it runs in full either way
    assert warned(market) == set()


def test_a_delivery_that_is_sent_again_under_a_new_date(market):
    assert warned(market) == set()
    copy_day(market, SECOND_DAY, "actuals.csv")
    assert ("repeated-delivery", None) in warned(market, SECOND_DAY)


def test_a_repeat_names_the_columns_that_have_it_however_the_file_is_written(tmp_path):
    market = write_zonal_market(tmp_path / "market")
    first, second = (
        [row.split(",") for row in (market / f"days/{day}/actuals.csv").read_text().splitlines()]
        for day in (DAY, SECOND_DAY)
    )
    inputs, others = load_day(read_plan_files(market, SECOND_DAY), SECOND_DAY), {DAY: read_delivery_files(market, DAY)}

    def repeats(hours):
        rows = [
            [*new[:3], old[3] if 0 < n <= hours else new[3]]
            for n, (old, new) in enumerate(zip(first, second, strict=True))
        ]
        write_file(market, f"days/{SECOND_DAY}/actuals.csv", "\r\n".join(";".join(row[::-1]) for row in rows))
        found = find_repeats(inputs, read_delivery_files(market, SECOND_DAY), others, 0.5)
        return [(each.table, each.other_day, each.period_counts, each.areas) for each in found]

    assert repeats(24) == [("actuals.csv", DAY, {"SOUTH-wind": 24}, {"SOUTH"})]
    assert repeats(12) == [("actuals.csv", DAY, {"SOUTH-wind": 12}, {"SOUTH"})]
    assert repeats(6) == repeats(0) == []

    first[19][3] = "1.5"  # SOUTH-wind is corrected in one period of a copied file
    copy = "\n".join(map(",".join, first)).replace(str(DAY), str(SECOND_DAY))
    write_file(market, f"days/{SECOND_DAY}/actuals.csv", copy)
    [repeat] = find_repeats(inputs, read_delivery_files(market, SECOND_DAY), others, 0.5)
    warning = repeated_delivery(repeat.table, str(DAY), ["Coast"], repeat.period_counts)
    assert warning.detail.endswith("in 24 periods for 'MID-wind', 'N2-wind'; and in 23 periods for 'SOUTH-wind'.")
    assert "Either day may have the other's" in warning.text


@pytest.mark.parametrize(
    ("notices", "is_warned"),
    [
        ("", True),
        ("SOUTH-coal,,400\nSOUTH-coal,,350\n,N1-N2,450", False),
        ("SOUTH-coal,,600", True),
        ("SOUTH-gas,,350", True),
        (None, False),
    ],
    ids=["none was published", "it was", "a smaller one was", "another unit's was", "there is no list"],
)
def test_an_outage_that_pays_must_have_been_published(market, notices, is_warned):
    """Nothing else tells it from a true one, as the plan and the auctions both had it."""
    copy_day(market, SECOND_DAY)
    shutil.rmtree(market / f"days/{SECOND_DAY}/cleared")
    write_rows(market, "offers.csv", "unit,capacity_mw,up_mw,down_mw", "SOUTH-coal,350,20,40", day=SECOND_DAY)
    if notices is not None:
        write_file(market, f"days/{SECOND_DAY}/outages.csv", f"unit,line,available_mw\n{notices}")
    plan(market, DAY)
    assert warned(market, SECOND_DAY) == ({("unusual-input", "Coast")} if is_warned else set())


def test_an_outage_that_was_published_and_called_off_is_no_forecast_error(market):
    for name, row in (("offers.csv", "SOUTH-coal,350,20,40"), ("cleared/offers.csv", "SOUTH-coal,700,40,80")):
        write_rows(market, name, "unit,capacity_mw,up_mw,down_mw", row)
    assert warned(market) == {("forecast-error", "Coast")}
    write_file(market, f"days/{DAY}/outages.csv", "unit,available_mw\nSOUTH-coal,350")
    assert [each for each in settle(market, DAY, "The notice was found").settlement.warnings if each.party] == []


def test_a_notice_names_one_unit_or_line(market):
    write_file(market, f"days/{DAY}/outages.csv", "unit,line,available_mw\nSOUTH-coal,N1-N2,1\n,,1\nSOUTH-cole,,1")
    problems = "\n".join(map(str, check_market(market, [DAY]).problems))
    assert (
        "rows 2-3: a row names either a unit or a line" in problems and "'SOUTH-cole' is not in units.csv" in problems
    )


def test_the_simulation_runs():
    """`benchmarks/misreports` has the rates. Nothing befalls this day."""
    result, _ = judge(EXAMPLES / "zonal", step=24, seed=4, lie_count=1)
    assert (result.events, result.warned, result.lie_count) == ((), set(), 1)
