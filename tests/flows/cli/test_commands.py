"""`plan`, `settle` and `status` as a user runs them, with --direct. Expected figures are the paper's."""

import json
import random
import shutil
import sqlite3
import subprocess
from contextlib import closing
from datetime import date

import psutil
import pytest

from tests.support.cli import COMMAND, environment, tieline, tieline_json
from tests.support.markets import (
    DAY,
    OUTPUT,
    SECOND_DAY,
    rename_areas,
    replace_text,
    write_day,
    write_file,
    write_market,
)
from tests.support.patience import wait_until

FUTURE_DAY = date(2096, 6, 15)
RANGE = ("--from", "2026-01-15", "--to", "2026-01-17")


def plan(market, day, *options, **expectations):
    return tieline_json("plan", market, "--day", day, "--direct", *options, **expectations)


def settle(market, day, *options):
    return tieline_json("settle", market, "--day", day, "--direct", *options)


def write_varied_day(market, day, periods):
    write_day(
        market,
        day,
        periods,
        actual=lambda i: (50 - 3 * i, 64 + i, 40),
        demand=lambda i: (220 - 7 * i, 190, 200 + 3 * i),
    )


@pytest.fixture(scope="module")
def settled_once(tmp_path_factory):
    market = write_market(tmp_path_factory.mktemp("settled") / "market")
    tieline("plan", market, *RANGE, "--direct")
    tieline("settle", market, *RANGE, "--direct")
    return market


@pytest.fixture
def settled(settled_once, tmp_path):
    return shutil.copytree(settled_once, tmp_path / "settled")


def test_tables_show_the_papers_figures_and_names_stay_text(market):
    rename_areas(market, {"A1": "[bold]A1[/x]"})
    planned = tieline("plan", market, "--day", DAY, "--direct").stdout
    for text in ("0.0592", "17,871.16", "13,238.05", "Proven: 1 of 1", "LATE", "[bold]A1[/x]"):
        assert text in planned
    row = ["[bold]A1[/x]", "4,348.40", "628.48", "3,719.92"]
    lines = tieline("settle", market, "--day", DAY, "--direct").stdout.splitlines()
    assert row in [line.split()[:4] for line in lines]


def test_row_order_workers_and_an_ample_deadline_change_no_cent(tmp_path):
    results = []
    for name, options in (("tidy", ["--workers", 1]), ("shuffled", ["--workers", 3, "--deadline", 5000])):
        market = write_market(tmp_path / name)
        write_varied_day(market, DAY, periods=5)
        if name == "shuffled":
            for file in sorted(market.rglob("*.csv")):
                header, *rows = file.read_text().splitlines()
                random.Random(1).shuffle(rows)
                file.write_text("\n".join([header, *rows]) + "\n")
        results.append((plan(market, DAY, *options)["periods"], settle(market, DAY, *options[:2])["periods"]))
    assert results[0] == results[1]
    assert len({period["expected_cost_coordinated"] for period in results[0][0]}) == 5


def test_with_no_time_the_existing_market_is_kept_and_a_later_run_improves_on_it(market, webhook):
    write_day(market, FUTURE_DAY, periods=2)
    result = tieline("plan", market, "--day", FUTURE_DAY, "--deadline", 0, "--json")  # no time for Prefect either
    assert "keep the existing market, with no benefit" in result.stderr
    for period in json.loads(result.stdout)["periods"]:
        assert (period["expected_cost_coordinated"], period["proven"]) == ("17871.16", False)
        assert set(period["benefit"].values()) == {"0.00"}
        assert float(period["lower_bound"]) <= 13238.05
    assert webhook.events == [("fallback", str(FUTURE_DAY))]

    improved = plan(market, FUTURE_DAY)
    assert [(each["expected_cost_coordinated"], each["proven"]) for each in improved["periods"]] == [
        ("13238.05", True)
    ] * 2

    folder = market / f"shares/{FUTURE_DAY}"
    shares = json.loads((folder / "shares.json").read_text())
    assert (shares["status"], shares["run"]) == ("planned", improved["run"])
    assert shares["periods"][0]["reserve_share"] == pytest.approx({"A1+A2": 0, "A2+A3": 0.0592}, abs=1e-4)
    assert shares["checkpoint"] == (folder / "checkpoint.txt").read_text()
    tieline("audit", "verify", market, "--checkpoint", folder / "checkpoint.txt")


def test_output_that_is_redirected_on_windows_spells_out_what_its_code_page_lacks(market):
    write_file(market, "market.toml", (market / "market.toml").read_text().replace("three-area", "Sieć"))
    command = [*COMMAND, "plan", market, "--day", str(DAY), "--direct"]
    printed = subprocess.run(command, env=environment(PYTHONIOENCODING="cp1252"), capture_output=True, check=True)
    text = printed.stdout.decode("cp1252")
    assert "chi" in text and "Siec" in text and "13,238.05" in text


def test_a_late_plans_shares_are_kept_apart(settled_once):
    assert [path.name for path in (settled_once / "shares").iterdir()] == ["late"]


def test_killing_the_solver_processes_does_not_stop_a_plan(market):
    write_day(market, DAY, periods=12)
    arguments = ["plan", market, "--day", str(DAY), "--direct", "--json", "--workers", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *arguments], text=True, env=environment(), **pipes) as process:
        assert process.stderr.readline().startswith("Planning")
        for worker in wait_until(psutil.Process(process.pid).children):
            worker.kill()
        output, _ = process.communicate()
    assert [period["expected_cost_coordinated"] for period in json.loads(output)["periods"]] == ["13238.05"] * 12


def test_a_range_goes_on_past_a_bad_day_and_resumes(market, webhook):
    replace_text(market, f"days/{SECOND_DAY}/scenarios.csv", "0.6", "0.5")
    first = tieline_json("plan", market, *RANGE, "--direct", status=2)
    assert [day["day"] for day in first["days"]] == ["2026-01-15", "2026-01-17"]
    assert [failure["day"] for failure in first["failures"]] == ["2026-01-16"]
    assert webhook.events == [("bad-input", "2026-01-16")]

    replace_text(market, f"days/{SECOND_DAY}/scenarios.csv", "0.5", "0.6")
    second = tieline_json("plan", market, "--from", DAY, "--direct")
    assert second["days"][::2] == first["days"]
    assert (second["days"][1]["day"], second["failures"]) == ("2026-01-16", [])


@pytest.mark.parametrize(
    "options, complaint",
    [
        ([], "either --day"),
        (["--day", DAY, "--to", DAY], "either --day"),
        (["--from", SECOND_DAY, "--to", DAY], "is after"),
        (["--from", "2030-01-01"], "No day of the range"),
        (["--day", "15 January"], "YYYY-MM-DD"),
        (["--day", "0001-01-01"], "YYYY-MM-DD"),
        (["--day", DAY, "--deadline", "-1"], "--deadline"),
        (["--day", DAY, "--deadline", "nan"], "--deadline"),
        (["--day", DAY, "--workers", "0"], "--workers"),
        (["--day", DAY, "--dask", "tcp://127.0.0.1:8786"], "leave out --direct"),
    ],
)
def test_bad_options_are_refused(market, options, complaint):
    assert complaint in tieline("plan", market, "--direct", *options, status=2).stderr


def test_status_shows_the_days_and_exits_with_1_when_one_needs_a_person(settled):
    write_day(settled, FUTURE_DAY, periods=1)
    (settled / f"days/{FUTURE_DAY}/demand.csv").unlink()
    write_file(settled, "days/2026-01-01/forecast.csv", "period_start,j3\n")  # history, which needs no plan
    rows = [line.split() for line in tieline("status", settled).stdout.splitlines()]
    assert [str(DAY), "settled", "1", "late"] in rows
    assert [str(FUTURE_DAY), "waiting", "demand.csv"] in rows

    write_day(settled, date(2026, 1, 10), periods=1)
    replace_text(settled, f"days/{DAY}/actuals.csv", "64", "60")
    report = tieline_json("status", settled, status=1)
    needy = [(day["day"], day["state"], day["needs_revision"]) for day in report["days"] if day["problems"]]
    assert needy == [("2026-01-10", "missed", False), (str(DAY), "settled", True)]
    assert tieline_json("status", settled, "--from", SECOND_DAY)["ok"]


def test_a_restored_backup_verifies_and_carries_on(settled, tmp_path):
    """As the runbook does it: a copy of the ledger and the keys, and the checkpoint of that moment."""
    restored = tmp_path / "restored"
    checkpoint = tmp_path / "checkpoint.txt"
    checkpoint.write_text(tieline("audit", "checkpoint", settled).stdout)
    shutil.copytree(settled, restored, ignore=shutil.ignore_patterns("ledger.sqlite*", "statements"))
    with closing(sqlite3.connect(settled / "ledger.sqlite")) as ledger:
        ledger.execute("VACUUM INTO ?", [str(restored / "ledger.sqlite")])

    tieline("audit", "verify", restored, "--checkpoint", checkpoint)
    tieline("settle", restored, *RANGE, "--direct")
    statement = f"statements/{DAY}/r1/A1.pdf"
    assert (restored / statement).read_bytes() == (settled / statement).read_bytes()

    # A checkpoint from after the backup shows that something was lost.
    replace_text(settled, f"days/{DAY}/actuals.csv", "64", str(OUTPUT["s2"][1]))
    assert settle(settled, DAY, "--reason", "Meter corrected")["revision"] == 2
    checkpoint.write_text(tieline("audit", "checkpoint", settled).stdout)
    tieline("audit", "verify", restored, "--checkpoint", checkpoint, status=1)
