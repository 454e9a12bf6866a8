"""The nordic example the whole way, on a night hour and an evening hour of the day that has cleared/domain.csv.

By hand, for the evening. aFRR costs 7 in Fjord and 5 in Fell, against 41 in Harbour, 47 on Isle and 23 in Lakes.
So 60 MW are set aside from Fjord to Harbour, for Harbour's 45 and Isle's 15, and 25 MW from Fell to Lakes. Two zones'
prices differ by the sum, over the rows, of the shadow price times the difference of their PTDFs.
"""

import json
import shutil

import pytest

from tests.settlement.audit import independent_verifier
from tests.support.cli import tieline_json
from tests.support.inputs import loaded, refusal
from tests.support.ledgers import EARLY, edit, plan, rewrite, settle
from tests.support.markets import SECOND_DAY as DAY
from tests.support.markets import replace_text, write_file, write_market, write_zonal_market
from tests.support.statements import attached, printed_text, rows_of
from tieline import BadInputError, Market
from tieline.settlement.analysis.changes import Change, Question, checked_question, notes_on
from tieline.settlement.analysis.variations import with_balancing
from tieline.settlement.audit import domain_tables
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.findings.findings_report import find
from tieline.settlement.audit.replay import replay
from tieline.settlement.controls.terms import terms_of
from tieline.settlement.inputs.folder import read_market_files
from tieline.settlement.inputs.standing_files import load_market
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.agreeing import ProposedRulebook, agree
from tieline.settlement.runs.checking import check_market
from tieline.settlement.runs.json_documents import plan_document
from tieline.settlement.runs.share_files import share_file_fault
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.exports import export_days

SHORE, VALLEY = "Shore 1 south without Shore 2", "Valley south without Ridge"
CLEARED = f"days/{DAY}/cleared"
TAKEN = {SHORE: 60 * 0.64 + 25 * (0.414 - 0.189), VALLEY: 25}
SHORE_PRICE = (52 - 29) / 0.64  # gas sets Harbour's price, and water Fjord's
VALLEY_PRICE = 52 - 24 - 0.414 * SHORE_PRICE


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    market = write_zonal_market(tmp_path_factory.mktemp("nordic") / "market", (3, 18), "nordic")
    planned = plan_document(plan(market, DAY))
    return market, planned, tieline_json("settle", market, "--day", DAY, "--direct", "--workers", 1)


@pytest.fixture
def copy(settled, tmp_path):
    return shutil.copytree(settled[0], tmp_path / "copy")


@pytest.fixture
def unplanned(tmp_path):
    return write_zonal_market(tmp_path / "market", [18], "nordic")


def test_the_plan_the_share_file_and_the_settlement_give_the_ram_that_is_taken(settled):
    shares = json.loads((settled[0] / f"shares/{DAY}/shares.json").read_text())
    for document in (*settled[1:], shares):
        night, evening = (period["ram_taken"] for period in document["periods"])
        assert {name: evening[name] for name in TAKEN} == pytest.approx(TAKEN)
        assert "Valley north without Ridge" not in evening
        assert night[SHORE] == pytest.approx(0.1 * 620)  # max_ram_share binds


def test_a_share_file_with_other_ram_is_at_fault(unplanned):
    plan(unplanned, DAY)
    replace_text(unplanned, f"shares/{DAY}/shares.json", f'"{VALLEY}": 25', f'"{VALLEY}": 15')
    with open_ledger(unplanned) as ledger:
        assert "did not have the shares" in share_file_fault(unplanned, ledger, DAY)


def test_a_statement_gives_the_rows_that_bound(settled):
    pdf = settled[0] / f"statements/{DAY}/r1/Harbour.pdf"
    for path in (pdf, pdf.with_suffix(".html")):
        assert verify_statement(path, settled[0] / "keys/root.pem").ok
        assert f"{SHORE} 1 35.94 35.94 540.0 44.0" in " ".join(printed_text(path).split())
    rows = {(each["regime"], each["constraint"]): each for each in attached(pdf)["periods"][1]["constraints"]}
    valley = rows["coordinated", VALLEY]
    assert (valley["ram_mw"], valley["taken_mw"], valley["day_ahead_price"]) == pytest.approx((800, 25, VALLEY_PRICE))
    assert rows["existing", SHORE]["taken_mw"] == 0


def test_the_regulator_can_check_explain_and_replay_it(settled, tmp_path):
    bundle = export_bundle(settled[0], tmp_path / "bundle")
    assert independent_verifier.verify(bundle.folder, str(bundle.key())) == bundle.size
    assert replay(bundle.folder, DAY).failure is None
    explained = explain(bundle.folder, DAY, "Fjord", "18:00").document()
    assert explained["domain_changes"] == [
        {"constraint": SHORE, "ram_before_mw": 620, "ram_mw": 540, "has_other_ptdfs": False}
    ]
    assert explained["constraints"][0]["day_ahead_price"] == pytest.approx(SHORE_PRICE)
    [page] = bundle.folder.glob(f"pages/{DAY}/*/period-2.html")
    for words in ("Constraints that bound in the coordinated markets", "35.94", "RAM that the plan takes"):
        assert words in page.read_text()
    [finding] = [each for each in find(bundle.folder).findings if each.kind == "domain-changed"]
    assert "in 1 of 2 periods: 1 row with another RAM" in finding.text and "from 620 to 540 MW" in finding.text
    assert finding.at_stake is None


def test_a_table_says_what_it_leaves_out(settled, monkeypatch):
    monkeypatch.setattr(domain_tables, "_MOST_ROWS", 1)
    tables = {table.title: table for table in explain(settled[0], DAY, "Isle", "18:00").page().tables()}
    bound = tables["Constraints that bound in the coordinated markets"]
    assert [row[0] for row in bound.rows] == [SHORE] and "Not listed: 1 with lower prices" in bound.note
    assert "16, which are too many to list" in tables["The plan's flow-based domain"].rows[0][1]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (edit("planned-period", f"plan/coordinated/ram_taken_mw/{VALLEY}", 20.0), "misstates what its shares take"),
        (edit("settled-period", f"outcomes/existing/day_ahead_row_price/{SHORE}", 30.0), "day_ahead_row_price"),
        (edit("plan", "market/max_ram_share", 0.2), "market is stored as"),
    ],
)
def test_replay_finds_a_figure_of_the_domain_that_was_changed(copy, change, fault):
    rewrite(copy, change)
    assert fault in replay(copy, DAY).failure


def test_what_was_really_set_aside_may_take_more_than_max_ram_share(copy, tmp_path):
    write_file(copy, f"{CLEARED}/allocations.csv", "period_start,from_area,to_area,mw\n18:00,Fjord,Harbour,150\n")
    replace_text(copy, f"{CLEARED}/domain.csv", f"{SHORE},540", f"{SHORE},550")
    settle(copy, DAY, "The operators used their own method.")
    night, evening = Market(copy).stored_settlement(DAY).document["periods"]
    assert (night["ram_taken"], evening["ram_taken"][SHORE]) == ({}, pytest.approx(150 * 0.64))
    assert replay(copy, DAY).failure is None
    changes = (export_bundle(copy, tmp_path / "bundle").folder / f"pages/{DAY}/changes-2.html").read_text()
    assert "Constraints that changed" in changes and ">550<" in changes


def test_a_cleared_domain_with_no_room_for_the_frozen_shares_names_its_row(copy):
    demand_mw = loaded(copy, DAY).periods[1].demand_mw["Fell"]
    # Fell can import all of its demand, but then has no room for the 25 MW that it holds for Lakes.
    replace_text(copy, f"{CLEARED}/domain.csv", f"T18:00+01:00,{VALLEY},800", f"T18:00+01:00,{VALLEY},{10 - demand_mw}")
    message = refusal(settle, copy, DAY, "The domain was narrower.")
    assert f"the coordinated auctions cannot clear at 18:00: constraint '{VALLEY}' of domain.csv needs 15 MW" in message


def test_planning_again_keeps_to_a_narrower_domain(unplanned):
    plan(unplanned, DAY)
    replace_text(unplanned, f"days/{DAY}/domain.csv", "Valley south,640", "Valley south,300")
    [period] = plan(unplanned, DAY, EARLY.replace(minute=5)).periods
    assert 0 < period.plan.coordinated.ram_taken_mw["Valley south"] <= 30 + 1e-6
    assert any("on changes to domain.csv" in each.text for each in find(unplanned).findings)


def test_exports_and_python_give_the_rows(settled, tmp_path):
    export_days(settled[0], tmp_path, DAY, DAY)
    [row] = [
        r for r in rows_of(tmp_path / "constraints.csv") if (r["regime"], r["constraint"]) == ("coordinated", SHORE)
    ]
    assert (float(row["ram_mw"]), float(row["taken_mw"])) == pytest.approx((540, TAKEN[SHORE]))
    market = Market(settled[0], workers=1)
    assert market.stored_plan(DAY).ram_taken[SHORE].tolist() == pytest.approx([62, TAKEN[SHORE]])
    bound = market.stored_settlement(DAY).constraints.xs(("existing", SHORE), level=[1, 2])
    assert bound["day_ahead_price"].tolist() == pytest.approx([SHORE_PRICE])


def test_python_takes_a_domain_and_doubts_a_flow_based_capacity(settled):
    market = Market(settled[0], workers=1)
    domain, lines = market.table("domain", DAY), market.table("lines")
    wider = market.with_table("domain", domain.assign(ram_mw=10 * domain["ram_mw"]), DAY)
    study = wider.with_table("lines", lines.assign(capacity_mw=2 * lines["capacity_mw"])).study(DAY, period="18:00")
    assert study.prices["existing", "day-ahead"].iloc[0].nunique() == 1
    assert any("neither widens nor narrows the domain" in each for each in study.warnings)


@pytest.mark.parametrize(
    ("file", "old", "new", "difference"),
    [
        ("market.toml", "max_ram_share = 0.1", "", "max_ram_share is none, but the rulebook from 2026-01-16 has 0.1"),
        ("lines.csv", "700,yes", "700,no", "border 'Fell+Lakes' is not flow-based, but"),
    ],
)
def test_the_rulebook_holds_the_flow_based_terms(unplanned, file, old, new, difference):
    agree(unplanned, ProposedRulebook(DAY, "Agreed", None), None)
    replace_text(unplanned, file, old, new)
    assert any(each.file == file and difference in each.cause for each in check_market(unplanned, [DAY]).problems)


def test_another_market_has_no_such_term(tmp_path):
    assert "max_ram_share" not in terms_of(load_market(read_market_files(write_market(tmp_path)))).settings


def test_an_analysis_neither_scales_nor_freezes_a_flow_based_line(unplanned):
    periods = loaded(unplanned, DAY).periods
    with pytest.raises(BadInputError, match="only the domain limits the flow-based lines of Fell\\+Lakes"):
        checked_question(Question([Change("capacity", "Fell+Lakes", (2,))], []), periods)
    everywhere = checked_question(Question([Change("capacity", None, (2,))], []), periods)
    assert [line.capacity_mw for line in everywhere.changed(periods[0], None).lines] == [600, 700, 800, 600, 600]
    assert "are not changed, and the domain stays" in notes_on(everywhere, periods)[0]
    assert with_balancing(periods[0], is_open=False).frozen_borders(()) == ("Harbour+Isle",)


def test_a_sweep_says_where_max_ram_share_ends(settled):
    sweep = Market(settled[0], workers=1).sweep(DAY, "Fjord+Harbour", period="03:00", toward="Harbour", points=2)
    assert sweep.document["totals"]["most_allowed"] == pytest.approx(62 / 0.64 / 800)
    assert any("max_ram_share lets a plan set aside only 0.1211" in each for each in sweep.warnings)
