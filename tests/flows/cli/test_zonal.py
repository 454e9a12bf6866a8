"""The zonal example through every command, as a desk, an accountant and a regulator meet it."""

import json
import shutil
import subprocess
from decimal import Decimal

import pytest

from tests.settlement.audit import independent_verifier
from tests.support.cli import tieline, tieline_json
from tests.support.ledgers import edit, plan, rewrite, settle
from tests.support.markets import (
    DAY,
    SECOND_DAY,
    SURPLUS_DAY,
    replace_text,
    write_file,
    write_market,
    write_zonal_market,
)
from tests.support.statements import attached, printed_cents, printed_text, rows_of
from tieline import Market
from tieline.domain.errors import BadInputError
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.replay import replay
from tieline.settlement.runs.checking import check_market
from tieline.settlement.runs.settle_steps import ReasonNeededError
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.exports import export_days
from tieline.settlement.statements.issue import issue_statements

PARTIES = ["Centre", "Coast", "North"]
HOURS = (3, 11, 18)


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    market = write_zonal_market(tmp_path_factory.mktemp("zonal") / "market", HOURS)
    plans = tieline_json("plan", market, "--from", DAY, "--direct", at="2026-01-13T12:00Z")["days"]
    return market, plans, tieline_json("settle", market, "--from", DAY, "--direct")["days"]


@pytest.fixture
def copy(settled, tmp_path):
    return shutil.copytree(settled[0], tmp_path / "copy")


def test_the_plan_and_the_share_file_give_both_directions_of_every_border(settled):
    market, plans, _ = settled
    shares = json.loads((market / f"shares/{DAY}/shares.json").read_text())
    noon = plans[0]["periods"][1]
    ways = {(each["from_area"], each["to_area"]): each for each in noon["allocations"]}
    assert (shares["format"], shares["periods"][1]["allocations"]) == ("tieline-shares/2", noon["allocations"])
    assert len(ways) == 10 and sorted(noon["benefit"]) == PARTIES
    assert ways["N2", "MID"]["mw"] == pytest.approx(450 * ways["N2", "MID"]["share"]) and ways["N2", "MID"]["mw"] > 0
    assert ways["MID", "N2"]["mw"] == ways["SOUTH", "ISLE"]["share"] == 0
    assert noon["reserve_share"]["MID+N2"] == ways["N2", "MID"]["share"]


def test_the_members_split_their_own_gain_and_its_causes_sum_to_it(settled):
    first, second = settled[2]
    assert (set(first["sources"].values()), set(second["sources"].values())) == ({"actuals"}, {"cleared"})
    for amounts in (*first["periods"], first["totals"], *second["periods"], second["totals"]):
        gain, isle = (
            Decimal(amounts["cost_existing"]) - Decimal(amounts["cost_coordinated"]),
            amounts["neighbours"]["ISLE"],
        )
        assert (
            sum(map(Decimal, amounts["gain_by_cause"].values()))
            == sum(map(Decimal, amounts["benefit"].values()))
            == gain
        )
        assert sorted(amounts["transfer"]) == PARTIES and sum(map(Decimal, amounts["transfer"].values())) == 0
        assert Decimal(amounts["gain_by_cause"]["neighbours"]) == Decimal(isle["coordinated_cost"]) - Decimal(
            isle["base_cost"]
        )
    # At 18:00 SOUTH needs 165 MW upward. It has 70, 40 and 15, and shortage costs 200.
    assert first["periods"][2]["gain_by_cause"]["reserve_shortage"] == f"{(165 - 125 - 0.02 * 600) * 200:.2f}"


def test_a_statements_first_page_has_the_causes_and_the_partys_areas(settled):
    market, totals = settled[0], settled[2][0]["totals"]
    assert sorted(path.stem for path in market.glob(f"statements/{DAY}/r1/*.pdf")) == PARTIES
    pdf = market / f"statements/{DAY}/r1/North.pdf"
    first_page = subprocess.run(["pdftotext", "-l", "1", pdf, "-"], check=True, capture_output=True, text=True).stdout
    for words in ("Where the joint gain came from", "Reserve shortage", "N1, Upper North", "N2, Lower North"):
        assert words in first_page
    for path in (pdf, pdf.with_suffix(".html")):
        assert printed_cents(path, "Day-ahead energy") == [[Decimal(totals["gain_by_cause"]["day_ahead"]) * 100]]
        assert sum(row[0] for row in printed_cents(path, r"N\d, ")) == Decimal(totals["base_cost"]["North"]) * 100
        assert printed_cents(path, "ISLE, ")[0][0] == Decimal(totals["neighbours"]["ISLE"]["base_cost"]) * 100
        assert verify_statement(path, market / "keys/root.pem").ok


def test_the_plan_says_when_the_neighbours_take_more_than_the_whole_saving(tmp_path):
    """B's reserve frees 20 MW of A's cheap unit, so the price falls from 40 to 20 on the 1,000 MW that N imports."""
    day, offers = f"days/{DAY}", "unit,bus,capacity_mw,energy_price,up_mw,down_mw,up_price,down_price\n"
    files = {
        "buses.csv": "bus,area\nA,A\nB,B\nN,N\n",
        "areas.csv": "area,role\nN,neighbour\n",
        "lines.csv": "line,from_bus,to_bus,reactance,capacity_mw,reverse_capacity_mw\nAB,A,B,,0,200\nAN,A,N,,2000,\n",
        "units.csv": offers + "a,A,1015,20,20,0,5,0\ndear,A,500,40,0,0,0,0\nb,B,100,50,20,0,1,0\n",
        "renewables.csv": "plant,bus,capacity_mw\n",
        f"{day}/demand.csv": "period_start,N\n18:00,1000\n",
        f"{day}/requirements.csv": "period_start,area,up_mw,down_mw\n18:00,A,20,0\n",
        **dict.fromkeys((f"{day}/scenarios.csv", f"{day}/actuals.csv")),
    }
    market = write_market(tmp_path, files, allocation="directional")
    result = tieline("plan", market, "--day", DAY, "--direct", "--json")
    assert json.loads(result.stdout)["periods"][0]["expected_gain_of_members"] == f"{20 * 4 + 5 * 20 - 20_000:.2f}"
    assert "the members expect to lose 19,820.00" in result.stderr
    for analysis in (Market(market, workers=1).study(DAY), Market(market, workers=1).compare(DAY)):
        assert any("the members expect to lose 19,820.00" in warning for warning in analysis.warnings)
    assert settle(market).settlement.totals.gain == -1_982_000
    issue_statements(market, DAY)
    assert "In 1 of 1 periods they expected a loss" in printed_text(market / f"statements/{DAY}/r1/B.html")


def test_the_publication_of_what_was_used_takes_the_capacity_that_the_auctions_saw(copy, tmp_path):
    write_file(copy, f"days/{DAY}/cleared/line_limits.csv", "period_start,line,capacity_mw\n18:00,N2-MID,1400\n")
    settle(copy, DAY, "The line was uprated.")
    export_days(copy, tmp_path / "out", DAY, DAY)
    rows = [
        row
        for row in rows_of(tmp_path / "out/capacity-used.csv")
        if (row["from_area"], row["to_area"]) == ("N2", "MID")
    ]
    assert float(rows[2]["used_mw"]) <= float(rows[2]["allocated_mw"]) == 140


def test_a_statement_says_when_the_gain_is_mostly_simulated_lost_load(tmp_path):
    """With no wind at j3, A1's frozen borders leave the existing market to shed load."""
    market = write_market(tmp_path)
    write_file(market, f"days/{DAY}/actuals.csv", "period_start,j3,j6,j9\n18:00,0,80,30\n")
    plan(market)
    causes = settle(market).settlement.totals.gain_by_cause
    issue_statements(market, DAY)
    assert causes["lost_load"] > sum(causes.values()) / 2
    text = printed_text(market / f"statements/{DAY}/r1/A1.pdf")
    assert "came from lost load that was avoided" in text and "Warning, penalty-gain" in text


def test_a_reported_regime_against_a_forecast_is_said_to_measure_its_error(tmp_path):
    market = write_market(tmp_path)
    assert any("error of those forecasts" in note for note in check_market(market, [SURPLUS_DAY]).notes)
    plan(market, SURPLUS_DAY)
    result = tieline("settle", market, "--day", SURPLUS_DAY, "--direct", "--json")
    assert "error of those forecasts" in result.stderr and json.loads(result.stdout)["totals"]["gain_by_cause"] is None
    assert "error of those forecasts" in printed_text(market / f"statements/{SURPLUS_DAY}/r1/A1.html")
    assert "error of those forecasts" in str(explain(market, SURPLUS_DAY, "A1").page())

    write_file(market, f"days/{SURPLUS_DAY}/cleared/line_limits.csv", "period_start,line,capacity_mw\n")
    assert settle(market, SURPLUS_DAY, "Only the limits came.").settlement.measures_forecast_error
    shutil.copy(market / f"days/{SURPLUS_DAY}/demand.csv", market / f"days/{SURPLUS_DAY}/cleared")
    replace_text(market, f"days/{SURPLUS_DAY}/cleared/demand.csv", "190", "191")
    assert not settle(market, SURPLUS_DAY, "The auctions' inputs came.").settlement.measures_forecast_error


def test_invoices_and_exports_are_by_party(copy, settled, tmp_path):
    billed = tieline_json("invoice", copy, "--month", "2026-01")["totals"]
    assert {party: Decimal(amount) for party, amount in billed.items()} == {
        party: sum(Decimal(day["totals"]["transfer"][party]) for day in settled[2]) for party in PARTIES
    }
    assert attached(copy / "invoices/2026-01/North.pdf")["party"]["areas"] == ["N1", "N2"]
    export_days(copy, tmp_path / "out")
    backing = rows_of(tmp_path / "out/backing/North.csv")
    assert len(backing) == 2 * len(HOURS)
    for row in backing:
        assert -sum(Decimal(row[name]) for name in row if name.startswith("existing_")) == Decimal(row["base_cost"])
    allocated, used = (rows_of(tmp_path / f"out/capacity-{name}.csv") for name in ("allocated", "used"))
    planned = [way for day in settled[1] for period in day["periods"] for way in period["allocations"]]
    assert sorted(float(row["allocated_mw"]) for row in allocated) == pytest.approx(
        sorted(way["mw"] for way in planned)
    )
    assert len(used) == len(planned) and all(float(row["used_mw"]) <= float(row["allocated_mw"]) + 1e-5 for row in used)
    assert any(float(row["used_mw"]) for row in used)


def test_the_regulator_can_check_explain_and_replay_it(settled, tmp_path):
    bundle = export_bundle(settled[0], tmp_path / "bundle")
    assert independent_verifier.verify(bundle.folder, str(bundle.key())) == bundle.size
    assert replay(bundle.folder, SECOND_DAY, solve_again=True).failure is None
    by_area = tieline_json("audit", "explain", bundle.folder, "--day", SECOND_DAY, "--area", "N2", "--period", "11:00")
    assert (by_area["area"], by_area["areas"]) == ("North", ["N1", "N2"])
    assert by_area["transfer"] == settled[2][1]["periods"][1]["transfer"]["North"]
    assert {"Imbalance at N1, MW", "Cleared: demand at N2"} <= set(by_area["delivered"])
    with pytest.raises(BadInputError, match="ISLE is a neighbour"):
        explain(bundle.folder, DAY, "ISLE", "11:00")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (edit("settled-period", "amounts/gain_by_cause/lost_load", 1), "gain_by_cause.lost_load"),
        (edit("settlement", "totals/gain_by_cause", None), "gain_by_cause"),
        (edit("settled-period", "amounts/neighbours/ISLE/base_cost", 0), "neighbours.ISLE"),
        (edit("settled-period", "schedules", {}), "regimes cleared again"),
        (
            edit("settled-period", "schedules/coordinated/reverse_share/N1+N2", 0.19),
            "not cleared at the planned shares",
        ),
        (edit("settled-period", "schedules/existing/dispatch_mw/MID-gas", 1), "breaks a limit or a balance"),
        (edit("planned-period", "plan/coordinated/forward_share/ISLE+SOUTH", 0.05), "existing share of ISLE+SOUTH"),
        (edit("planned-period", "plan/failure", "the solver failed"), "does not simply keep the existing shares"),
        (edit("plan", "market/areas/N2/party", "Coast"), "market is stored as"),
    ],
)
def test_replay_finds_a_signed_forgery(copy, change, fault):
    rewrite(copy, change)
    assert fault in replay(copy, SECOND_DAY).failure


def test_a_change_in_cleared_is_a_revision_and_one_that_cannot_clear_is_bad_input(copy):
    shutil.rmtree(copy / f"days/{SECOND_DAY}/cleared")
    with pytest.raises(ReasonNeededError):
        settle(copy, SECOND_DAY)
    needs = "period_start,area,up_mw,down_mw\n" + "".join(f"{hour}:00,MID,10,10\n" for hour in HOURS)
    write_file(copy, f"days/{SECOND_DAY}/cleared/requirements.csv", needs)
    assert any(settle(copy, SECOND_DAY, "Less was bought.").settlement.transfer_change.values())
    write_file(
        copy,
        f"days/{SECOND_DAY}/cleared/demand.csv",
        "period_start,N1,N2,MID,SOUTH,ISLE\n3:00,0,0,900,900,0\n11:00,0,0,900,900,900\n18:00,0,0,900,900,0\n",
    )
    problems = " ".join(map(str, check_market(copy, [SECOND_DAY]).problems))
    assert "cleared: at their frozen shares, the existing auctions cannot clear at 11:00" in problems
    with pytest.raises(BadInputError, match="the existing auctions cannot clear at 11:00"):
        settle(copy, SECOND_DAY, "A slip.")


def test_cleared_files_equal_to_the_plans_change_no_cent(copy):
    day = copy / f"days/{DAY}"
    shutil.copytree(day, day / "cleared", ignore=shutil.ignore_patterns("actuals*", "imbalance*", "scenarios*"))
    again = settle(copy, DAY, "The same.").settlement
    assert (again.revision, set(again.sources.values())) == (2, {"cleared"})
    assert set(again.transfer_change.values()) == {0}
    assert replay(copy, DAY).failure is None


def test_the_analyses_go_by_party_and_by_direction(settled):
    market, planned = settled[0], settled[1][0]["periods"][2]
    [compared] = tieline_json("compare", market, "--day", DAY, "--period", "18:00")["periods"]
    for party, benefit in planned["benefit"].items():
        assert float(compared["allocations"]["least-core-marginal"][party]) == pytest.approx(float(benefit), abs=0.5)
    sweep = ("sweep", market, "--day", DAY, "--period", "18:00", "--points", 3, "--border")
    assert "--toward MID or N2" in tieline(*sweep, "N2+MID", status=2).stderr
    assert "neighbour's border" in tieline(*sweep, "ISLE+SOUTH", status=2).stderr
    [swept] = tieline_json(*sweep, "N2+MID", "--toward", "MID")["periods"]
    assert swept["capacity_mw"] == 700
    assert min(float(point["expected_cost"]) for point in swept["points"]) >= float(planned["lower_bound"]) - 0.01
    assert sorted(tieline_json("backtest", market)["areas"]) == PARTIES


def test_a_period_that_cannot_clear_costs_only_itself_and_is_flagged_everywhere(settled, tmp_path):
    market = write_zonal_market(tmp_path / "market", HOURS)
    write_file(
        market, f"days/{DAY}/offers.csv", "period_start,unit,capacity_mw\n03:00,MID-nuclear,900\n11:00,ISLE-oil,0\n"
    )
    write_file(market, f"days/{DAY}/line_limits.csv", "period_start,line,capacity_mw\n11:00,SOUTH-ISLE,10\n")
    assert "cannot clear at 11:00" in tieline("plan", market, "--day", DAY, "--direct", status=2).stderr

    result = tieline("plan", market, "--day", DAY, "--direct", "--keep-going", "--json")
    night, noon, evening = json.loads(result.stdout)["periods"]
    assert "NOT PLANNED: 1 of 3" in result.stderr and [night, evening] == settled[1][0]["periods"][::2]
    assert "area 'ISLE' is short of" in noon["failure"] and not noon["proven"]
    assert {border: share for border, share in noon["reserve_share"].items() if share} == {"MID+SOUTH": 0.02}
    assert (
        json.loads((market / f"shares/late/{DAY}/shares.json").read_text())["periods"][1]["failure"] == noon["failure"]
    )

    result = tieline("settle", market, "--day", DAY, "--direct", "--json")
    periods = json.loads(result.stdout)["periods"]
    assert "NOT PLANNED" in result.stderr and periods[::2] == settled[2][0]["periods"][::2]
    assert not periods[1]["planned"] and set(periods[1]["transfer"].values()) == {"0.00"}
    assert "Not planned" in printed_text(market / f"statements/{DAY}/r1/Coast.pdf")
    assert tieline_json("status", market, "--to", DAY)["days"][0]["failed_periods"] == 1
    assert "not planned" in explain(market, DAY, "Coast", "11:00").document()["flags"]
    assert "not planned" in (export_bundle(market, tmp_path / "bundle").folder / "index.html").read_text()
    export_days(market, tmp_path / "out")
    assert "not-planned" in rows_of(tmp_path / "out/backing/Coast.csv")[1]["flags"]
    tieline("invoice", market, "--month", "2026-01")
    assert "Periods not planned: 1" in printed_text(market / "invoices/2026-01/Coast.html")
    assert replay(market, DAY, solve_again=True).failure is None
