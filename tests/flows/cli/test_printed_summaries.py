"""What `plan` and `settle` print for a person. Expected figures come from the share file, the JSON and the API."""

import json
import re
import shutil
from decimal import Decimal
from pathlib import Path
from statistics import fmean

import pytest

from tests.support.cli import tieline, tieline_json
from tests.support.markets import DAY, SECOND_DAY, write_zonal_market
from tieline import Market

RANGE = ("--from", DAY, "--to", "2026-01-19", "--direct")


def row(printed, label):
    """The cells of the last row that starts with this label."""
    return re.split(r"\s{2,}", re.findall(rf"^{re.escape(label)}  .*", printed, re.MULTILINE)[-1].strip())[1:]


def path_after(label, printed):
    return Path(re.search(rf"^{label}[^:]*: (.*)", printed, re.MULTILINE)[1])


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """It has a neighbour. The 17th and the 19th have no folder, and the 18th cannot be read."""
    folder = write_zonal_market(tmp_path_factory.mktemp("printed") / "market", (3, 18))
    shutil.copytree(folder / f"days/{DAY}", folder / "days/2026-01-18")
    return folder


@pytest.fixture(scope="module")
def planned_range(market):
    return tieline("plan", market, *RANGE, status=2).stdout


@pytest.fixture(scope="module")
def planned(market, planned_range):
    return tieline("plan", market, "--day", DAY, "--direct").stdout


@pytest.fixture(scope="module")
def settled_range(market, planned_range):
    assert tieline("hold", market, "--from", SECOND_DAY, "--reason", "Disputed").stdout.endswith("1 day held.\n")
    return tieline("settle", market, *RANGE).stdout


def test_a_plan_fits_a_screen_and_gives_the_mw_of_the_share_file_that_it_names(market, planned):
    assert len(planned.splitlines()) <= 32 and "03:00" not in planned
    periods = json.loads(path_after("Share file", planned).read_text())["periods"]
    ways = [way for period in periods for way in period["allocations"]]
    mw = [way["mw"] for way in ways if (way["from_area"], way["to_area"]) == ("N1", "N2")]
    assert row(planned, "N1→N2")[0] == f"{fmean(mw):.1f} ({min(mw):.1f} to {max(mw):.1f})"
    assert "ISLE" not in planned  # nothing is set aside toward a neighbour

    assert "add --verbose" in planned
    assert row(tieline("plan", market, "--day", DAY, "--direct", "--verbose").stdout, "03:00")[0] == "proven"


def test_a_plan_leads_with_the_benefits_that_compare_with_a_settlement(market, planned):
    gains = Market(market, workers=1).stored_plan(DAY).gains
    assert row(planned, "Party") == ["Of the gain", "Of the saving (β)"]
    assert row(planned, "Coast") == [f"{gains.loc['Coast', column]:,.2f}" for column in ("paid", "benefit")]
    loss = gains["paid"].sum() - gains["benefit"].sum()
    assert loss > 0 and f"neighbours, who expect to lose {loss:,.2f}" in " ".join(planned.split())


def test_a_range_of_plans_ends_with_what_became_of_each_day_and_the_totals(market, planned_range):
    _, _, summary = planned_range.partition("Summary of 2026-01-15 to 2026-01-19: 2 days done, 2 skipped, 1 failed.")
    assert "FAILED: 2026-01-18" in summary and "no folder to plan on: 2026-01-17, 2026-01-19" in summary
    assert "Late: 2026-01-15 to 2026-01-16" in summary
    days = tieline_json("plan", market, "--to", SECOND_DAY, "--direct")["days"]
    periods = [period for day in days for period in day["periods"]]
    gain = sum(Decimal(period["expected_gain_of_members"]) for period in periods)
    saving = sum(
        Decimal(each["expected_cost_existing"]) - Decimal(each["expected_cost_coordinated"]) for each in periods
    )
    assert row(summary, "All parties") == [f"{gain:,}", f"{saving:,}"]


def test_a_range_of_settlements_names_the_statements_and_sets_held_days_apart(market, settled_range):
    assert (path_after("Statements", settled_range) / "Coast.pdf").is_file()
    _, _, summary = settled_range.partition("2 days done, 3 skipped, 0 failed.")
    assert "Held: 2026-01-16" in summary and "no plan: 2026-01-17 to 2026-01-19" in summary
    first, held = (day["totals"] for day in tieline_json("settle", market, *RANGE)["days"])
    sums = [Decimal(first[key]["Coast"]) + Decimal(held[key]["Coast"]) for key in ("benefit", "transfer")]
    assert row(summary, "Coast") == [f"{amount:,}" for amount in (*sums, Decimal(held["transfer"]["Coast"]))]


def test_what_is_billed_already_awaits_no_approval_and_its_annulment_is_reversed(market, settled_range, tmp_path):
    copy = shutil.copytree(market, tmp_path / "market")
    tieline("invoice", copy, "--month", "2026-01", "--direct")
    tieline("hold", copy, "--day", DAY, "--reason", "Disputed after billing")
    _, never_billed = tieline_json("settle", copy, *RANGE)["days"]
    awaiting = row(tieline("settle", copy, *RANGE).stdout, "Coast")[-1]
    assert awaiting == f"{Decimal(never_billed['totals']['transfer']['Coast']):,}"

    billed, unbilled = (tieline("annul", copy, "--day", day, "--reason", "Void").stdout for day in (DAY, SECOND_DAY))
    assert "reverses what was billed" in " ".join(billed.split())
    assert "ANNULLED" in unbilled and "reverses" not in unbilled


def test_a_preview_names_no_statements(market, settled_range):
    printed = tieline("settle", market, *RANGE, "--preview").stdout
    assert "Statements" not in printed and "nothing is stored" in printed


def test_other_commands_say_what_they_wrote(market, settled_range, tmp_path):
    statement = market / f"statements/{DAY}/r1/Coast.html"
    for written, command in {
        "status.html": ("status", market, "--html"),
        "own.csv": ("verify", statement, "--trust", market / "keys/root.pem", "--quantities"),
        "exports": ("export", market),
    }.items():
        said = tieline(*command, tmp_path / written, status=None).stderr
        assert (tmp_path / written).exists() and re.search(rf"Wrote .*{re.escape(str(tmp_path / written))}", said)
