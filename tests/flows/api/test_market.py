import os
import signal
import subprocess
import sys
import threading
from datetime import date, time

import numpy as np
import pandas as pd
import pytest

import tieline
from tests.support import ledgers
from tests.support.cli import tieline_json
from tests.support.markets import (
    DAY,
    SECOND_DAY,
    change_settings,
    replace_text,
    write_day,
    write_file,
    write_market,
    write_zonal_market,
)
from tieline import BadInputError, InputProblems, Market, TielineError
from tieline.settlement.runs.solving import solver_pool

AUTUMN = date(2026, 10, 25)


@pytest.fixture
def paper(tmp_path):
    return Market(write_market(tmp_path / "paper"), workers=1)


@pytest.fixture
def zonal(tmp_path):
    return Market(write_zonal_market(tmp_path / "zonal", hours=(10, 18)), workers=1)


def files(market):
    return {path: path.read_bytes() for path in market.folder.rglob("*.*")}


def test_importing_loads_no_library_and_a_market_no_prefect():
    program = "import sys, tieline; print(*sys.modules); tieline.Market; print(*sys.modules)"
    lines = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    at_first, with_a_market = (set(line.split()) for line in lines)
    assert not at_first & {"pandas", "numpy", "typer", "pyomo", "pydantic"}
    assert "pandas" in with_a_market
    assert not with_a_market & {"prefect", "matplotlib", "typer"}
    assert all(getattr(tieline, name).__name__ == name for name in tieline.__all__)


def test_a_draft_plan_gives_the_papers_figures_and_stores_nothing(paper):
    before = files(paper)
    study, start = paper.study("2026-01-15"), pd.Timestamp("2026-01-15T18:00+01:00")
    assert study.costs.loc[start, ["existing", "coordinated"]].tolist() == pytest.approx([17871.2, 13238.0], abs=0.1)
    assert study.benefits.loc[start].sum() == pytest.approx(4633.1, abs=0.1)
    assert study.allocations.loc[(start, "A3", "A2"), "share"] == pytest.approx(0.0592, abs=1e-4)
    # Table J.8: what each area's consumers pay, over their demand or requirement.
    existing = study.prices.loc[start, "existing"]
    assert existing["day-ahead"][["n3", "n6", "n9"]].tolist() == pytest.approx(
        [8448 / 220, 7239 / 190, 9900 / 220], abs=0.01
    )
    assert 12 * existing["reserve-up", "A1"] + 8 * existing["reserve-down", "A1"] == 60
    assert files(paper) == before


def test_a_draft_plan_is_the_plan_that_the_command_stores(zonal):
    study = zonal.study(DAY)
    printed = tieline_json("plan", zonal.folder, "--day", DAY, "--direct")
    assert study.document["periods"] == printed["periods"]
    stored = zonal.stored_plan(DAY)
    assert stored.document == printed
    pd.testing.assert_frame_equal(stored.prices, study.prices)
    assert zonal.study(DAY, period=time(18)).benefits.equals(study.benefits.iloc[1:])
    assert zonal.study(DAY, period=study.benefits.index[:1]).benefits.equals(study.benefits.iloc[:1])
    assert zonal.parties == {"Centre": ["MID"], "Coast": ["SOUTH"], "North": ["N1", "N2"]}


def test_planning_settling_and_the_ledgers_results(paper):
    assert "LATE" in paper.plan(DAY).warnings[0]
    assert paper.settle(DAY, preview=True).document["run"] is None
    assert paper.results().empty
    first = paper.settle(DAY)
    assert first.totals["benefit"].tolist() == pytest.approx([628.5, 901.5, 0], abs=0.1)
    assert (paper.folder / f"statements/{DAY}/r1/A1.pdf").exists()

    replace_text(paper.folder, f"days/{DAY}/actuals.csv", ",64,", ",60,")
    with pytest.raises(BadInputError, match="--reason is the argument reason"):
        paper.settle(DAY)
    second = paper.settle(DAY, reason="A meter")
    assert (second.revision, paper.stored_settlement(DAY, 1).document) == (2, first.document)
    assert paper.results(DAY, DAY).loc[str(DAY), "transfer"].tolist() == second.transfers.iloc[0].tolist()
    assert paper.backtest().realised.iloc[0].tolist() == second.benefits.iloc[0].tolist()
    with pytest.raises(TielineError, match="2026-01-16 has no settlement"):
        paper.stored_settlement(SECOND_DAY)

    paper.verify()
    ledgers.rewrite(paper.folder, ledgers.edit("settlement", "revision", 7))
    with pytest.raises(TielineError, match="does not verify"):
        paper.verify()


def test_an_unproven_plan_says_so_and_can_be_proved(paper, caplog):
    assert not paper.study(DAY, deadline=0).costs["proven"].any()
    assert "UNPROVEN" in caplog.text
    ledgers.plan_in_haste(paper.folder)
    proven = paper.study(DAY).benefits  # before the ledger has them
    assert paper.prove(DAY).benefits.equals(proven)


def test_a_period_that_was_not_planned_has_no_prices(paper):
    write_day(paper.folder, AUTUMN, periods=2, demand=lambda index: (220 + 900 * index, 190, 220))
    plan = paper.plan(AUTUMN, keep_going=True)
    assert plan.prices.isna().all(axis=1).tolist() == [False, True]
    assert plan.gains["paid"].sum() == pytest.approx(4633.1, abs=0.1)
    assert any("NOT PLANNED" in warning for warning in plan.warnings)


def test_a_copy_gives_what_the_edited_folder_gives_and_leaves_the_original(paper):
    before, units, demand = files(paper), paper.table("units").set_index("unit"), paper.table("demand", DAY)
    units.loc["i5", "up_price"] = 0.125
    copy = paper.with_table("units", units).with_table("demand", demand.assign(n6=170), DAY)
    copy = copy.with_settings(value_of_lost_load=np.int64(500), fairness=pd.Series({"A1": 2, "A2": 1, "A3": 1}))
    changed = copy.study(DAY).document
    assert (copy.settings["last_resort_price"], copy.table("demand", DAY)["n6"].item()) == (5000, 170)
    assert (files(paper), paper.settings["fairness"]) == (before, "marginal")
    for storing in (copy.plan, copy.settle, copy.stored_plan):
        with pytest.raises(BadInputError, match="changed in memory"):
            storing(DAY)

    assert paper.study(DAY).document != changed
    replace_text(paper.folder, "units.csv", "n5,50,40,25,25,4,", "n5,50,40,25,25,0.125,")
    replace_text(paper.folder, f"days/{DAY}/demand.csv", "190", "170")
    change_settings(paper.folder, value_of_lost_load=500, fairness={"A1": 2, "A2": 1, "A3": 1})
    assert paper.study(DAY).document == changed


def test_every_table_can_be_put_back_unchanged(zonal):
    copy = zonal
    for name in ("buses", "lines", "units", "renewables", "areas", "borders", "bids"):
        copy = copy.with_table(name, zonal.table(name))
    for name in ("demand", "scenarios", "imbalance_scenarios", "bids", "line_limits", "requirements", "offers"):
        copy = copy.with_table(name, zonal.table(name, DAY), DAY)
    assert copy.study(DAY).document == zonal.study(DAY).document


def test_tables_keep_their_meaning_whatever_the_files_look_like(paper):
    change_settings(paper.folder, decimal_mark=",")
    write_file(paper.folder, "renewables.csv", None)
    write_file(paper.folder, "Renewables.txt", "Plant;Bus;Capacity (MW)\nj3;n3;50,125\nj6;n6;1.080,5\nj9;n9;50\n")
    plants = paper.table("renewables")
    assert plants["capacity_mw"].tolist() == [50.125, 1080.5, 50]
    assert paper.with_table("renewables", plants).table("renewables").equals(plants)

    write_day(paper.folder, AUTUMN, periods=4, demand=lambda index: (220, 190 - index, 220))
    copy = paper.with_table("demand", paper.table("demand", AUTUMN), AUTUMN)
    costs = copy.study(AUTUMN, period="02:00").costs
    assert [start.isoformat()[11:] for start in costs.index] == ["02:00:00+02:00", "02:00:00+01:00"]
    assert costs["existing"].is_unique


def test_a_slip_in_a_copy_is_not_passed_over(zonal):
    def warned(name, table, day=None):
        return " ".join(zonal.with_table(name, table, day).study(DAY, period="10:00").warnings)

    lines, plants, needs = zonal.table("lines"), zonal.table("renewables"), zonal.table("requirements", DAY)
    with pytest.raises(BadInputError, match="lines has no column 'capacity'"):
        zonal.with_table("lines", lines.assign(capacity=1000))
    lines.loc[lines["line"] == "N2-MID", "capacity_mw"] *= 2  # which line_limits overrides at 10:00
    assert "no effect" in warned("lines", lines.set_index("line", drop=False))
    assert "no effect" in warned("renewables", plants.assign(capacity_mw=2 * plants["capacity_mw"]))
    assert "no effect" not in warned("renewables", plants.assign(bus="MID"))
    assert "no effect" not in warned("lines", lines.assign(capacity_mw=400))
    assert "requirements.csv has no rows in this copy" in warned("requirements", needs[needs["area"] == "Coast"], DAY)
    assert "SOUTH has demand in the folder" in warned("demand", zonal.table("demand", DAY).drop(columns="SOUTH"), DAY)


def test_a_saving_that_is_mostly_lost_load_says_so(paper):
    study = paper.study(DAY)
    # The existing market sheds 0.4 MW in s1 and 9 MW in s2, and the coordinated one nothing.
    assert study.costs["from_penalties"].item() == pytest.approx(1000 * (0.6 * 0.4 + 0.4 * 9))
    assert study.warnings[0].startswith("PENALTIES, this draft plan: ") and "82.88% of the saving" in study.warnings[0]
    assert paper.with_settings(warn_penalties=0.9, fairness="equal").study(DAY).warnings == []


def test_a_backtest_expects_what_settlement_pays_on_average(zonal):
    gains = zonal.plan(DAY).gains
    ledgers.settle(zonal.folder)
    assert zonal.backtest().expected.iloc[0].tolist() == pytest.approx(gains["paid"].tolist(), abs=0.02)
    assert abs(gains["paid"].sum() - gains["benefit"].sum()) > 100


def test_a_bad_table_is_refused_with_its_file_row_and_cause(paper):
    units = paper.table("units")
    units.loc[2, "capacity_mw"], units.loc[4, "bus"] = np.nan, "n55"
    with pytest.raises(InputProblems) as raised:
        paper.with_table("units", units).study(DAY)
    assert [(each.file, each.rows) for each in raised.value.problems] == [("units.csv", (4,)), ("units.csv", (6,))]
    assert "a gap is never read as zero" in str(raised.value)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda market: Market(market.folder / "days"), "is not a market folder"),
        (lambda market: Market(market.folder, workers=0), "workers is 0"),
        (lambda market: market.study("15.01.2026"), "is not a day"),
        (lambda market: market.study("2026-03-01"), "days/2026-03-01/demand.csv: the file is missing"),
        (lambda market: market.study(DAY, period="17:00"), "no period starts then"),
        (lambda market: market.study(DAY, period=[]), "names no period"),
        (lambda market: market.study(DAY, deadline=float("nan")), "deadline is nan"),
        (lambda market: market.with_settings(maxshare_=3), "max_share is '3'"),
        (lambda market: market.with_settings(farness="equal"), "is it 'fairness'"),
        (lambda market: market.with_settings(max_share=[0.1]), "a setting is a text"),
        (lambda market: market.table("demand"), "needs a day"),
        (lambda market: market.table("demand", "2026-03-01"), "no folder days/2026-03-01"),
        (lambda market: market.table("../units"), "not a table that a plan reads"),
        (lambda market: market.with_table("units", {}), "must be a DataFrame"),
        (lambda market: market.results("2026-02-01", "2026-01-01"), "is after the last"),
        (lambda market: market.compare(DAY).to_html(market.folder / "units.csv"), "must end in .html"),
    ],
)
def test_errors_name_the_cause(paper, call, cause):
    with pytest.raises(TielineError, match=cause):
        call(paper)


def test_after_an_interrupt_no_solver_runs_on_and_the_next_call_works(tmp_path):
    market, pool = Market.example("zonal", tmp_path), solver_pool(None)
    interrupt = threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT))
    before = market.study(DAY, period="18:00").gains
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell has a job in the background ignore it
    interrupt.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            market.what_if(DAY, wind=np.linspace(0, 2, 40), max_minutes=1000)
    finally:
        interrupt.cancel()
    with pytest.raises(TielineError, match="stopped"):
        pool.call(os.getpid)
    assert market.study(DAY, period="18:00").gains.equals(before)
