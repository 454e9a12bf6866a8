"""The baltic example through every command, as a desk, an accountant and a regulator meet it."""

import json
import shutil
from datetime import date
from decimal import Decimal
from xml.etree import ElementTree

import pytest

from tests.settlement.audit import independent_verifier
from tests.support.cli import tieline, tieline_json
from tests.support.ledgers import edit, rewrite, settle
from tests.support.markets import replace_text, write_file, write_zonal_market
from tests.support.statements import attached, printed_cents, printed_text, rows_of
from tieline import Market
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.replay import replay
from tieline.settlement.runs.agreeing import ProposedRulebook, agree
from tieline.settlement.runs.checking import check_market
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.exports import export_days

PLAIN, ON_REAL_ORDERS, ON_REAL_MW = (date(2026, 1, day) for day in (12, 13, 14))
RANGE = ("--from", PLAIN, "--to", ON_REAL_MW, "--direct")


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    market = write_zonal_market(tmp_path_factory.mktemp("baltic") / "market", (3, 18), "baltic")
    plans = tieline_json("plan", market, *RANGE, at="2026-01-10T12:00Z")["days"]
    return market, plans, tieline_json("settle", market, *RANGE)["days"]


@pytest.fixture
def copy(settled, tmp_path):
    return shutil.copytree(settled[0], tmp_path / "copy")


def test_the_share_file_has_each_product_and_their_sum(settled):
    shares = json.loads((settled[0] / f"shares/{PLAIN}/shares.json").read_text())
    evening = shares["periods"][1]
    assert (shares["format"], evening["allocations"]) == (
        "tieline-shares/3",
        settled[1][0]["periods"][1]["allocations"],
    )
    mw = {(each["from_area"], each["to_area"], each["product"]): each["mw"] for each in evening["allocations"]}
    # Amber needs 30 MW of aFRR and must hold 10 itself. Dune needs 45 and must hold 15.
    assert (len(mw), mw["Birch", "Amber", "aFRR"], mw["Birch", "Dune", "aFRR"]) == (8, 20, 30)
    sums = [
        (mw[*way, "aFRR"] + mw[*way, "mFRR"]) / size
        for way, size in ((("Birch", "Dune"), 450), (("Dune", "Birch"), 380))
    ]
    assert evening["reserve_share"]["Birch+Dune"] == pytest.approx(max(sums))


def test_a_statement_gives_reserve_by_product_and_the_real_capacity(settled):
    pdf = settled[0] / f"statements/{ON_REAL_MW}/r1/Amber.pdf"
    for path in (pdf, pdf.with_suffix(".html")):
        assert verify_statement(path, settled[0] / "keys/root.pem").ok
        # Alone, in each of the two hours, Amber buys 30 MW of aFRR upward at 34 and 25 MW downward at 14.
        assert printed_cents(path, "– of which aFRR")[0][-1] == 2 * (30 * 34 + 25 * 14) * 100
        assert "were settled on these MW instead" in printed_text(path)
    data = attached(pdf)
    [border] = data["periods"][0]["real_borders"]
    assert data["format"] == 3
    assert [each["inward_mw"] for each in border["products"]] == pytest.approx([20, 80])
    assert "real_borders" not in attached(settled[0] / f"statements/{PLAIN}/r1/Amber.pdf")["periods"][0]


def test_the_desk_and_the_regulator_see_the_real_capacity_beside_the_plans(settled, copy):
    remark = "sets aside 340.0 MW in the mean period"  # 20 + 80 + 30 + 100 + 50 + 60
    findings = tieline_json("audit", "findings", settled[0])["findings"]
    assert [(each["day"], remark in each["text"]) for each in findings if each["kind"] == "own-allocation"] == [
        (str(ON_REAL_MW), True)
    ]
    file = copy / f"days/{ON_REAL_MW}/cleared/allocations.csv"
    file.write_text("".join(line for line in file.read_text().splitlines(True) if "T18:00" not in line))
    preview = tieline("settle", copy, "--day", ON_REAL_MW, "--direct", "--preview")
    assert "sets aside 170.0 MW" in " ".join(preview.stdout.split()) and "has no row for 18:00" in preview.stderr


def test_the_regulator_can_check_explain_and_replay_it(settled, tmp_path):
    bundle = export_bundle(settled[0], tmp_path / "bundle")
    assert independent_verifier.verify(bundle.folder, str(bundle.key())) == bundle.size
    tieline("audit", "verify", bundle.folder)
    for day in (ON_REAL_ORDERS, ON_REAL_MW):
        assert replay(bundle.folder, day, solve_again=True).failure is None
    explained = explain(bundle.folder, ON_REAL_MW, "Amber", "18:00").document()
    assert explained["reserve_surplus"]["existing"]["aFRR"]["consumer_surplus"] == f"{-30 * 34 - 25 * 14:.2f}"
    assert explained["delivered"]["Set aside for mFRR from Birch to Amber, MW"] == 80
    assert any(
        "buy order" in name for name in explain(bundle.folder, ON_REAL_ORDERS, "Dune", "18:00").document()["delivered"]
    )
    pages = "".join(path.read_text() for path in bundle.folder.glob(f"pages/{ON_REAL_MW}/**/*.html"))
    for words in ("reserve by product", "mFRR up: of which for Dune", "really set aside", "Reserve limits"):
        assert words in pages


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (edit("planned-period", "plan/coordinated/product_shares/aFRR/forward_share/Birch+Dune", 0.11), "sums of"),
        (edit("planned-period", "plan/coordinated/up_mw/Birch-hydro", 1.0), "not those of its auctions"),
        (edit("settled-period", "reserve_surplus/existing/Dune/mFRR/consumer_surplus", 0), "reserve_surplus"),
        (
            edit("settled-period", "schedules/coordinated/product_shares/mFRR/forward_share/Birch+Dune", 0.3),
            "allocations.csv",
        ),
    ],
)
def test_replay_finds_a_products_figure_that_was_changed(copy, change, fault):
    rewrite(copy, change)
    assert fault in replay(copy, ON_REAL_MW).failure


def test_exports_have_a_row_and_a_series_for_each_product(settled, tmp_path):
    export_days(settled[0], tmp_path, ON_REAL_MW, ON_REAL_MW)
    used, allocated = (rows_of(tmp_path / f"capacity-{name}.csv") for name in ("used", "allocated"))
    planned = [way["mw"] for period in settled[1][2]["periods"] for way in period["allocations"]]
    assert sorted(float(row["allocated_mw"]) for row in allocated) == pytest.approx(sorted(planned))
    to_amber = [(row["product"], row["allocated_mw"], row["used_mw"]) for row in used if row["to_area"] == "Amber"]
    assert to_amber[2:] == [("aFRR", "20.0", "20.0"), ("mFRR", "80.0", "80.0")]
    report = ElementTree.parse(tmp_path / f"settlement-reports/{ON_REAL_MW}/Amber.xml")
    series = [
        (each.findtext("{*}businessType"), each.findtext(".//{*}quantity")) for each in report.findall("{*}TimeSeries")
    ]
    assert series == [("C87", "100.000"), ("C22", "20.000"), ("C22", "80.000")]
    amounts = [Decimal(each.text) for each in report.iter() if each.tag.endswith("monetaryValue_Quantity.quantity")]
    assert sum(amounts) == Decimal(settled[2][2]["totals"]["transfer"]["Amber"])


def test_the_plans_own_mw_change_nothing_and_other_mw_only_the_coordinated_regime(settled, copy):
    rows = [
        f"{period['period_start']},{way['from_area']},{way['to_area']},{way['product']},{way['mw']}\n"
        for period in settled[1][0]["periods"]
        for way in period["allocations"]
    ]
    file, header = f"days/{PLAIN}/cleared/allocations.csv", "period_start,from_area,to_area,product,mw\n"
    write_file(copy, file, header + "".join(rows))
    same = settle(copy, PLAIN, "The operators confirmed the plan.")
    assert set(same.settlement.transfer_change.values()) == {0}
    write_file(copy, file, header + "".join(rows[:8]))
    night, evening = settle(copy, PLAIN, "The evening's shares were not applied.").periods
    assert (night.amounts, evening.amounts.base_cost) == (same.periods[0].amounts, same.periods[1].amounts.base_cost)
    assert evening.amounts.gain == 0 < same.periods[1].amounts.gain
    assert replay(copy, PLAIN).failure is None


@pytest.mark.parametrize(
    ("file", "old", "new", "difference"),
    [
        ("products.csv", "mFRR,sharing", "mFRR,exchange", "cooperation of product 'mFRR' is exchange, but"),
        ("products.csv", "600", "700", "shortage_price of product 'aFRR' is 700, but"),
        ("products.csv", "mFRR,sharing,,\n", "mFRR,sharing,,\nFCR,,,\n", "the products are 'aFRR', 'mFRR', 'FCR', but"),
        ("borders.csv", "aFRR,0.1", "aFRR,0.15", "max_share for 'aFRR' of border 'Birch+Dune' is 0.15, but"),
        ("reserve_limits.csv", "Dune,15,", "Dune,,15", "min_mw of upward aFRR in 'Dune' is none, but"),
    ],
)
def test_the_rulebook_holds_the_products_their_caps_and_the_limits(tmp_path, file, old, new, difference):
    market = write_zonal_market(tmp_path, [18], "baltic")
    agree(market, ProposedRulebook(PLAIN, "Agreed", None), None)
    assert not check_market(market, [PLAIN]).problems
    replace_text(market, file, old, new)
    assert any(each.file == file and difference in each.cause for each in check_market(market, [PLAIN]).problems)


def test_python_gives_frames_by_product(settled):
    market = Market(settled[0], workers=1)
    plan, costs = market.stored_plan(PLAIN), market.stored_settlement(PLAIN).reserve_costs
    assert plan.allocations.xs(("Birch", "Amber", "aFRR"), level=[1, 2, 3])["mw"].tolist() == [20, 20]
    assert plan.prices["existing", "reserve-up aFRR", "Amber"].tolist() == [34, 34]
    assert costs.loc[("Amber", "aFRR"), "existing"] == 2 * (30 * 34 + 25 * 14)


def test_a_sweep_holds_the_sum_of_the_products_shares(settled):
    sweep = Market(settled[0], workers=1).sweep(PLAIN, "Birch+Dune", period="18:00", toward="Dune", up_to=0.8, points=3)
    best = float(settled[1][0]["periods"][1]["expected_cost_coordinated"])
    costs = sweep.costs["expected_cost"]
    assert costs.notna().all() and costs.min() >= best - 0.5 and costs[0.0] > best + 100
