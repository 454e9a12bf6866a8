import json
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path
from urllib.parse import unquote

import pytest
from cryptography.exceptions import InvalidSignature

from benchmarks.markets import Size, generate
from tests.settlement.audit import independent_verifier
from tests.support.browser import open_page
from tests.support.cli import tieline, tieline_json
from tests.support.ledgers import GATE, drop_triggers, failure, head, plan, settle, sql
from tests.support.markets import DAY, SECOND_DAY, SURPLUS_DAY, rename_areas, replace_text, write_day, write_market
from tests.support.periods import first_answer
from tieline.domain.errors import BadInputError
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.ledger_checks import verify
from tieline.settlement.audit.replay import replay
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.writing import rotate_key
from tieline.settlement.runs.plan_steps import prepare_plan, record_no_plan, store_plan
from tieline.settlement.statements.issue import issue_statements

ODD_NAME = "B<b>&[red]"
REASON = "<script>alert(1)</script> meter j6"


@pytest.fixture(scope="module")
def operator(tmp_path_factory):
    """A revised day with statements, a rotated key, a late day, and a day with no plan."""
    market = write_market(tmp_path_factory.mktemp("operator"))
    rename_areas(market, {"A3": ODD_NAME})
    plan(market)
    settle(market)
    issue_statements(market, DAY)
    (market / "first.key").write_text(next(market.glob("keys/*.pub")).read_text().strip())
    (market / "saved.txt").write_text(head(market))
    rotate_key(market)
    record_no_plan(market, SECOND_DAY, "No scenarios came.")
    plan(market, SURPLUS_DAY, at=GATE.replace(day=20))
    settle(market, SURPLUS_DAY)
    replace_text(market, f"days/{DAY}/actuals.csv", "64", "71.25")
    settle(market, reason=REASON)
    return market


@pytest.fixture(scope="module")
def exported(operator, tmp_path_factory):
    return export_bundle(operator, tmp_path_factory.mktemp("bundle")).folder


@pytest.fixture
def bundle(exported, tmp_path):
    return shutil.copytree(exported, tmp_path / "bundle")


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def independent_failure(bundle, operator):
    try:
        independent_verifier.verify(bundle, (operator / "first.key").read_text())
    except (AssertionError, InvalidSignature, LookupError, OSError, ValueError) as error:
        return repr(error)
    return None


def test_a_bundle_verifies_and_replays_by_itself(exported, operator, monkeypatch):
    monkeypatch.setenv("TIELINE_DATABASE_URL", "sqlite:///nowhere.sqlite")
    assert failure(exported, checkpoints=[operator / "saved.txt"], keys=[operator / "first.key"]) is None
    assert replay(exported, DAY, solve_again=True).ok
    assert subprocess.run(["sha256sum", "-c", "--quiet", "SHA256SUMS"], cwd=exported).returncode == 0


def test_it_holds_the_inputs_and_statements_and_no_private_key(exported, operator):
    held = contents(exported).values()
    statements = list(operator.glob("statements/*/*/*"))
    assert len(statements) == 9
    for path in [operator / "units.csv", operator / "keys/root.pem", *statements]:
        assert path.read_bytes() in held, path
    assert not any(b"PRIVATE KEY" in content for content in held)


def test_a_verifier_that_imports_nothing_of_ours_accepts_it(exported, operator):
    script = Path(independent_verifier.__file__)
    assert "tieline" not in script.read_text()
    command = [sys.executable, "-I", script, exported, (operator / "first.key").read_text()]
    size = head(operator).split("\n")[1]
    assert subprocess.run(command, capture_output=True, text=True).stdout == f"{size} records verified\n"


def test_that_verifier_checks_the_amounts_of_every_revision(exported, operator, monkeypatch):
    checked = []
    monkeypatch.setattr(independent_verifier, "check_period", lambda period, *_: checked.append(period["period_start"]))
    assert independent_failure(exported, operator) is None
    assert [start[:10] for start in checked] == [str(DAY), str(SURPLUS_DAY), str(DAY)]


def test_a_changed_byte_in_any_file_or_its_loss_fails(bundle, operator):
    for name, content in contents(bundle).items():
        middle = len(content) // 2
        (bundle / name).write_bytes(content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :])
        for _ in ("changed", "lost"):
            fault = failure(bundle)
            assert fault, name
            if name.startswith(("records/", "files/", "checkpoint", "proofs/leaves")):
                assert not fault.startswith("Check 11"), "found by the unsigned checksums only"
                assert independent_failure(bundle, operator), name
            (bundle / name).unlink(missing_ok=True)
        (bundle / name).write_bytes(content)
    assert failure(bundle) is None


def test_an_added_page_fails_but_a_file_managers_litter_does_not(bundle):
    (bundle / "records/.DS_Store").write_text("litter")
    assert failure(bundle) is None
    (bundle / "pages/more.html").write_text("<p>")
    assert "pages/more.html has been added" in failure(bundle)


def test_pages_can_be_made_anew_from_a_bundle(bundle, exported, tmp_path):
    (bundle / "index.html").write_text("forged")
    assert contents(export_bundle(bundle, tmp_path / "anew").folder) == contents(exported)


def test_a_range_holds_its_own_days_only_and_shows_that_none_of_their_runs_is_left_out(operator, tmp_path):
    part = export_bundle(operator, tmp_path / "part", SECOND_DAY, SURPLUS_DAY).folder
    assert sorted(path.name for path in (part / "records").iterdir()) == ["2026-01-16", "2026-01-17", "general"]
    assert (operator / f"statements/{DAY}/r1/A1.pdf").read_bytes() not in contents(part).values()
    result = verify(part, checkpoints=[operator / "saved.txt"])
    assert result.ok and replay(part, SURPLUS_DAY).ok
    assert "No run of these days is left out" in result.checks[1].detail
    assert independent_failure(part, operator) is None
    assert contents(export_bundle(part, tmp_path / "anew").folder) == contents(part)
    records = list(part.glob("records/*/*/*"))
    assert records
    for record in records:
        record.rename(aside := tmp_path / "aside")
        assert not failure(part).startswith("Check 11"), record
        aside.rename(record)


def test_a_run_that_is_cut_from_a_range_is_missed_however_it_is_hidden(operator, tmp_path):
    part = export_bundle(operator, tmp_path / "part", DAY, DAY).folder
    correction = max((part / "records" / str(DAY)).iterdir(), key=lambda run: int(run.name[4:]))  # the log's last run
    opening, *_, last = sorted(correction.iterdir(), key=lambda path: int(path.name.split("-")[0]))
    listed, honest = part / "proofs/other-runs.jsonl", (part / "proofs/other-runs.jsonl").read_bytes()
    attempts = {
        "does not reach the end of the log": honest,
        "of 2026-01-15, was left out": honest + opening.read_bytes() + b"\n" + last.read_bytes() + b"\n",
        "is no record of the log": honest + opening.read_bytes().replace(b"2026-01-15", b"2026-01-19") + b"\n",
        "is neither in the bundle nor listed": honest.partition(b"\n")[2],
    }
    shutil.rmtree(correction)
    for cause, content in attempts.items():
        listed.write_bytes(content)
        assert cause in failure(part) and independent_failure(part, operator)
    listed.unlink()
    assert "other-runs.jsonl is missing" in failure(part)


def test_an_export_is_refused_before_it_writes_anything(operator, exported, tmp_path):
    with pytest.raises(BadInputError, match="not an empty folder"):
        export_bundle(operator, exported)
    with pytest.raises(BadInputError, match="holds nothing"):
        export_bundle(operator, tmp_path / "out", date(2027, 1, 1))
    drop_triggers(damaged := shutil.copytree(operator, tmp_path / "damaged"))
    with sql(damaged) as run:
        run("DELETE FROM records WHERE position = 3")
    with pytest.raises(LedgerError, match="Record 3 is missing"):
        export_bundle(damaged, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_either_database_exports(market, tmp_path):
    plan(market)
    assert failure(export_bundle(market, tmp_path / "out").folder) is None


def test_every_link_leads_to_a_file_of_the_bundle(exported):
    pages = [exported / "index.html", *exported.glob("pages/**/*.html")]
    links = [page.parent / unquote(link) for page in pages for link in re.findall('href="([^"#]+)"', page.read_text())]
    assert len(links) > 100
    assert [link for link in links if not (link.is_file() and link.resolve().is_relative_to(exported))] == []


def test_three_clicks_lead_from_the_index_to_an_input_value(exported):
    def row(table, name):
        section = page.locator("section", has=page.get_by_role("heading", name=table))
        return section.locator("tr", has_text=name).first.locator("th, td").all_inner_texts()

    with open_page(exported / "index.html") as page:
        flags = [row("Days", str(day))[1] for day in (DAY, SECOND_DAY, SURPLUS_DAY)]
        assert flags == ["revised", "no plan by the gate", "late"]
        page.get_by_role("table", name="Days").get_by_role("link", name="2026-01-15").click()
        assert row("χ and benefits", "18:00")[2:4] == ["0.0000", "0.0592"]
        assert row("χ and benefits", "Period")[-1] == f"β {ODD_NAME}"
        page.get_by_role("link", name="18:00").first.click()
        benefits = [float(cell.replace(",", "")) for cell in row("Revision 1 (replaced): Transfers", "Benefit =")[1:]]
        assert benefits == pytest.approx([628.5, 901.5, 0, 1530], abs=0.06)
        assert row("Coalition values", "A1+A2")[1] == "proven"
        page.get_by_role("link", name="Inputs", exact=True).click()
        assert row("Revision 2: Delivery", "j6") == ["Actual output of j6, MW", "71.25"]
        assert row("Scenarios", "s2") == ["s2", "0.4", "30", "80", "30"]

        page.get_by_role("link", name="2026-01-15").click()
        page.get_by_role("link", name="Changes from revision 1 to 2").click()
        assert row("Why", "Reason") == ["Reason", REASON]
        assert row("Inputs that changed", "18:00")[1:] == ["Actual output of j6, MW", "64", "71.25"]


def test_a_finding_leads_to_its_period_and_to_the_input_that_caused_it(tmp_path):
    market = write_market(tmp_path / "market")
    write_day(market, DAY, periods=6, actual=lambda number: (20, 80, 30) if number == 4 else (50, 64, 50))
    plan(market, DAY), plan(market, SURPLUS_DAY)
    settle(market, DAY), settle(market, SURPLUS_DAY)

    with open_page(export_bundle(market, tmp_path / "bundle").folder / "index.html") as page:
        assert page.get_by_title("2026-01-16: missing-day").inner_text() == "16×"
        first = page.get_by_role("table", name="Findings, by money at stake").locator("tbody tr").first
        assert "penalty-gain" in first.inner_text()
        first.get_by_role("link", name="04:00").click()
        gain = page.get_by_role("table", name="Where the gain came from")
        assert gain.locator("tr.sum td").first.inner_text() == "4,633.11"  # as expected
        assert "of which lost load" in gain.inner_text()
        assert "χ 5.9%" in page.get_by_role("img", name="Areas, shares and flows").text_content()
        page.get_by_role("link", name="Inputs", exact=True).click()
        assert page.locator("tr", has_text="Actual output of j3").locator("td").inner_text() == "20"


def test_no_page_of_a_market_with_many_parties_is_cut_off(tmp_path):
    generate(market := tmp_path / "market", Size(areas=23, buses_per_area=1, periods=1, scenarios=2, european=True))
    request = prepare_plan(market, DAY)
    store_plan(request, [first_answer(period, request.rules) for period in request.inputs.periods])
    settle(market)
    bundle = export_bundle(market, tmp_path / "bundle").folder
    too_wide = "[...document.querySelectorAll('html, .scroll')].filter(e => e.scrollWidth > e.clientWidth + 1).length"

    with open_page(bundle / "index.html") as page:
        assert page.get_by_role("img", name="Benefit of each area").count() == 23
        day_pages = list(bundle.glob(f"pages/{DAY}/**/*.html"))
        assert len(day_pages) > 1
        for media, width in (("screen", 1200), ("print", 700)):  # A4 within its margins
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 900})
            for path in [bundle / "index.html", *day_pages]:
                page.goto(path.as_uri())
                assert page.evaluate(too_wide) == 0, (media, path.name)


def test_explain_leads_from_a_transfer_to_its_inputs(exported):
    document = tieline_json("audit", "explain", exported, "--day", "2026-01-15", "--area", "A2", "--revision", "1")
    figure = {name: float(document[name]) for name in ("base_cost", "benefit", "coordinated_cost", "transfer")}
    assert figure["benefit"] == pytest.approx(901.5, abs=0.06)
    assert figure["transfer"] == pytest.approx(figure["coordinated_cost"] - figure["base_cost"] + figure["benefit"])
    parts = [float(part) for market in document["surplus"]["existing"].values() for part in market.values()]
    assert -sum(parts) == pytest.approx(figure["base_cost"])
    assert document["delivered"] == {"Actual output of j6, MW": 64}
    text = tieline("audit", "explain", exported, "--day", "2026-01-17", "--area", ODD_NAME, "--period", "18:00").stdout
    for expected in (ODD_NAME, "desk's own clock", "late", "days/2026-01-17/surplus.csv", "Actual output of j9"):
        assert expected in text


def test_explain_tells_the_repeated_hour_apart_and_says_what_there_is(tmp_path):
    write_day(market := write_market(tmp_path), day := date(2026, 10, 25), periods=4)
    plan(market, day)
    settle(market, day)
    assert [explain(market, day, "A1", time).number for time in ("01:00", "02:00+01:00", "2026-10-25T00:00Z")] == [
        1,
        3,
        2,
    ]
    for arguments, cause in (
        (("A1", "02:00"), r"period: 02:00\+02:00, 02:00\+01:00\."),
        (("A1", "noon"), "not a time"),
        (("A9", "01:00"), "A1, A2, A3"),
        (("A1", "01:00", 2), "no revision 2"),
    ):
        with pytest.raises(BadInputError, match=cause):
            explain(market, day, *arguments)


def test_the_commands_and_their_exit_statuses(operator, tmp_path):
    market, out, saved = shutil.copytree(operator, tmp_path / "market"), tmp_path / "out", tmp_path / "saved.txt"
    saved.write_text(tieline("audit", "checkpoint", market).stdout)
    key = tieline_json("audit", "rotate-key", market)["verifier_key"]
    tieline("audit", "export", market, out, "--to", "2026-01-15")
    assert json.loads((out / "bundle.json").read_text()) == {"format": 1, "first_day": None, "last_day": "2026-01-15"}
    assert key in tieline("audit", "verify", out, "--checkpoint", saved).stdout
    assert tieline_json("audit", "replay", out, "--day", "2026-01-15", "--solve", "--workers", "1")["ok"]
    record = next(out.glob("records/*/*/3-*"))
    record.write_bytes(record.read_bytes() + b" ")
    failed = tieline("audit", "verify", out, status=1)
    assert " 2. FAILED" in failed.stdout
    assert "Record 3 (planned-period, 2026-01-15, run 2)" in failed.stderr
    tieline("audit", "replay", out, "--day", "2026-01-15", "--workers", "1", status=1)
