"""Who gets what on each page of an eventful market's bundle, in a browser, on a desk and on a phone.

The expected amounts come from the ledger's records, the banks' payment lists and sums worked out here.
"""

import csv
import re
from decimal import Decimal

import pytest

from tests.support.browser import clipped_amounts, faint_texts, open_page
from tests.support.eventful import (
    ANNULLED,
    CORRECTED,
    HELD,
    MISSING,
    PARTY_NAMES,
    PLANNED_DAYS,
    REVISED,
    SECOND_MONTH,
    eventful_market,
)
from tieline.settlement.analysis.backtest import backtest_days
from tieline.settlement.analysis.backtest_report import backtest_report
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.findings.findings_report import find
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.store import open_ledger

DESK, PHONE = 1200, 390
STANDING_DAYS = (CORRECTED, REVISED, HELD, SECOND_MONTH)
BILLED = {"2026-01": {CORRECTED: 1, REVISED: 2}, "2026-02": {CORRECTED: 2, SECOND_MONTH: 1}}  # each day's revision

_TABLES = """() => Object.fromEntries([...document.querySelectorAll("table")].map(table => [
  table.ariaLabel, [...table.rows].map(row => [...row.cells].map(cell => cell.textContent))
]))"""
_TEXT_BOXES = """cells => cells.map(cell => {
  const range = document.createRange();
  range.selectNodeContents(cell);
  return range.getBoundingClientRect().toJSON();
})"""


class Site:
    """The market with its records, and its bundle in a browser."""

    def __init__(self, market, folder, page):
        self.market = market
        self.folder = folder
        self.page = page
        with open_ledger(market) as ledger:
            self.totals = {
                day: [each.record.totals for each in ledger.find(SettlementRecord, day)] for day in PLANNED_DAYS
            }
            self.periods = ledger.plan(HELD).periods  # every day has the same plan

    def transfer(self, party, day, revision=None):
        return self.totals[day][revision - 1 if revision else -1].transfer[party]

    def expected_benefit(self, party):
        """In one day, unrounded: the party's proportion of the saving less the neighbours' gain."""
        plans = [period.plan for period in self.periods]
        return 100 * sum(plan.benefit[party] / plan.value * (plan.value - plan.neighbours_gain) for plan in plans)

    def open(self, pattern, width=DESK):
        [path] = self.folder.glob(pattern)
        self.page.set_viewport_size({"width": width, "height": 900})
        self.page.goto(path.as_uri())
        return self.page.inner_text("body")

    def table(self, title):
        """The cells of the table whose title starts so, by row and column. Amounts are in cents."""
        [(heads, *rows)] = [rows for name, rows in self.page.evaluate(_TABLES).items() if name.startswith(title)]
        return {row[0]: dict(zip(heads[1:], map(_value, row[1:]), strict=True)) for row in rows}


def _value(text):
    return int(re.sub("[,.]", "", text)) if re.fullmatch(r"-?[\d,]+\.\d\d", text) else text


def shown(cents):
    return f"{Decimal(cents) / 100:,.2f}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    market = eventful_market(tmp_path_factory.mktemp("eventful"))
    folder = export_bundle(market, market.with_name("bundle")).folder
    export_bundle(market, folder / "february", SECOND_MONTH, SECOND_MONTH)
    with open_page(folder / "index.html") as page:
        yield Site(market, folder, page)


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_the_overview_accounts_for_every_cent_of_a_transfer(site, width):
    site.open("index.html", width)
    for party in PARTY_NAMES:
        billed = BILLED["2026-01"] | BILLED["2026-02"]
        assert site.table("Who pays")[party] == {
            "Transfer": sum(site.transfer(party, day) for day in STANDING_DAYS),
            "Billed": sum(site.transfer(party, day, revision) for day, revision in billed.items()),
            "Held": site.transfer(party, HELD),
            "Not billed yet": site.transfer(party, SECOND_MONTH, 2) - site.transfer(party, SECOND_MONTH, 1),
        }
        delivered, invoiced = site.table("Transfers by month"), site.table("Billed by month")
        assert delivered["2026-01"][party] == sum(site.transfer(party, day) for day in (CORRECTED, REVISED, HELD))
        assert delivered["2026-02"][party] == site.transfer(party, SECOND_MONTH)
        assert invoiced["2026-01"][party] == site.transfer(party, CORRECTED, 1) + site.transfer(party, REVISED)
        assert invoiced["All months"][party] == site.table("Who pays")[party]["Billed"]
    assert 0 not in site.table("Who pays")["Harbour"].values()


def test_an_expected_benefit_leaves_the_neighbour_out_as_the_realised_one_does(site):
    text = site.open("index.html")
    totals = site.table("Benefits, expected")
    for party in PARTY_NAMES:
        assert totals[party]["Expected"] == pytest.approx(4 * site.expected_benefit(party), abs=8)
        assert totals[party]["Realised"] == sum(site.totals[day][-1].benefit[party] for day in STANDING_DAYS)
    loss = -round(100 * site.periods[1].plan.neighbours_gain)
    assert f"neighbours were expected to lose {shown(4 * loss)}, so the parties' own expected gain is higher" in text

    by_period = 0
    for number in (1, 2):
        site.open(f"pages/{HELD}/*/period-{number}.html")
        gain = site.table("Revision 1: Where the gain came from")
        by_period += gain["Gain"]["Difference"]
    assert gain["Plus what the neighbours lose"]["Expected"] == loss
    assert gain["In all areas"]["Expected"] + loss == gain["Gain"]["Expected"]
    site.open(f"pages/{HELD}/index.html")
    assert site.table("Benefits, expected")["All parties"]["Difference"] == by_period


def test_every_finding_about_a_whole_day_has_its_transfers_at_stake(site):
    def paid(day, revision=None):
        return -site.transfer("Harbour", day, revision)  # the one party that pays

    due = {HELD: paid(HELD), ANNULLED: paid(ANNULLED, 1), MISSING: (paid(REVISED) + paid(HELD)) // 2}
    assert {each.day: each.at_stake for each in find(site.market).findings if each.kind != "revised"} == due
    site.open("index.html")
    findings = site.table("Findings, by money")
    assert findings[str(HELD)]["At stake"] == f"EUR {shown(due[HELD])}"
    assert findings[str(MISSING)]["At stake"] == f"about EUR {shown(due[MISSING])}"


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_a_partys_page_marks_its_days_and_leads_to_its_invoices(site, width):
    assert "Harbour pays" in site.open("pages/party-1.html", width)
    days = site.table("Transfers by day")
    assert [days[str(day)]["Flags"] for day in PLANNED_DAYS] == ["revised", "revised", "annulled", "held", "revised"]
    assert [days[str(day)]["Transfer"] for day in PLANNED_DAYS] == [
        site.transfer("Harbour", day) for day in PLANNED_DAYS
    ]
    february = site.table("Invoices")["2026-02"]
    assert february["Earlier days"] == site.transfer("Harbour", CORRECTED, 2) - site.transfer("Harbour", CORRECTED, 1)
    assert february["VAT"] == round(0.21 * february["Before VAT"])

    with (site.market / "invoices/2026-02/payments.csv").open(encoding="utf-8-sig") as file:
        payments = [[row["payer"], row["payee"], int(100 * Decimal(row["amount"]))] for row in csv.DictReader(file)]
    assert february["Total"] == -sum(cents for payer, _, cents in payments if payer == "Harbour")
    site.page.get_by_role("link", name="2026-02", exact=True).click()
    assert site.table("Invoices")["Harbour"] == february
    on_the_page = site.page.evaluate(_TABLES)["Who pays whom, in EUR"][1:]
    assert [list(map(_value, row)) for row in on_the_page] == payments


def test_a_bundle_for_one_day_says_that_its_invoices_bill_others_too(site):
    assert "also bill days outside this bundle" in site.open("february/index.html")
    assert site.table("Billed by month")["2026-02"]["Isle"] == site.transfer("Isle", SECOND_MONTH, 1)
    for path, count in (("february/index.html", 4), ("february/pages/party-1.html", 3)):
        site.open(path)
        sums = [
            name for name in site.page.evaluate(_TABLES) if name.startswith(("Who", "Transfers", "Bill", "Benefit"))
        ]
        assert [name.endswith("(days in this bundle only)") for name in sums] == [True] * count
    assert "this bundle" not in site.open("index.html")


def test_a_months_page_names_the_days_that_its_invoices_left_off(site):
    site.open("pages/invoices-2026-01.html")
    assert site.page.evaluate(_TABLES)["Days left off these invoices"] == [
        ["Held", "31 January 2026"],
        ["Missing: not settled", "30 January 2026"],
    ]


def test_sums_that_count_a_held_day_say_so_beside_their_figures(site):
    gain = sum(site.totals[HELD][-1].benefit.values())
    assert f"Held days count too: {shown(gain)} of the realised total" in site.open("index.html")
    own = site.totals[HELD][-1].benefit["Harbour"]
    assert f"Held days count too: {shown(own)} of the realised total" in site.open("pages/party-1.html")
    assert "Held days count" not in site.open(f"pages/{REVISED}/index.html")
    benefits, cash, *_ = backtest_report(backtest_days(site.market, None, None, None)).tables()
    assert "may change: 31 January 2026." in benefits.note and "may change: 31 January 2026." in cash.note


def test_the_rulebook_and_a_period_explain_the_existing_share_inside_a_party(site):
    for pattern in ("pages/rulebook-*.html", f"pages/{HELD}/*/period-1.html"):
        assert "between its own areas (Fell+Fjord). There the existing market takes the best" in site.open(pattern)


def test_on_a_phone_a_count_stands_apart_from_its_amount(site):
    site.open("pages/findings.html", PHONE)
    cells = site.page.get_by_role("table", name="Findings by kind").locator("tbody tr").first.locator("td")
    count, amount = cells.evaluate_all(_TEXT_BOXES)
    assert amount["left"] - count["right"] > 40


@pytest.mark.parametrize(
    ("day", "words"),
    [
        (CORRECTED, "2026-01 billed revision 1. The invoices for 2026-02 billed the change from revision 1 to 2."),
        (REVISED, "Revision 2 has replaced their amounts."),
        (ANNULLED, "The day is annulled, so its transfers are zero."),
        (HELD, "when it was issued. The day is held: no invoice bills it until it is released."),
        (SECOND_MONTH, "The change since revision 1 is not billed yet."),
    ],
    ids=str,
)
def test_a_days_page_says_who_pays_and_how_the_day_stands(site, day, words):
    assert words in site.open(f"pages/{day}/index.html", PHONE)
    assert [site.table("Who pays")[each]["Transfer"] for each in PARTY_NAMES] == [
        site.transfer(each, day) for each in PARTY_NAMES
    ]


def test_a_hold_and_a_replaced_revision_show_wherever_their_amounts_do(site):
    site.open(f"pages/{HELD}/*/period-1.html")
    assert site.page.locator(".flag").all_inner_texts() == ["held"]
    assert "The day is held" in str(explain(site.market, HELD, "Isle", "08:00").page())
    assert "Revision 1 (replaced): Transfers" in site.open(f"pages/{ANNULLED}/*/period-1.html")
    assert "since replaced by revision 2" in str(explain(site.market, REVISED, "Isle", "08:00", 1).page())


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_a_periods_page_leads_from_the_target_to_the_transfer_with_one_beta(site, width):
    text = site.open(f"pages/{HELD}/*/period-2.html", width)
    assert "The fairness target is the split that the parties would like: the saving is split equally." in text
    assert "Constraints that bound" in text and "reserve by product" in text
    transfers, last_round = site.table("Revision 1: Transfers"), list(site.table("Constraint generation").values())[-1]
    beta = site.table("How the proportions")["β, the part of the saving"]
    assert len({beta[party] for party in PARTY_NAMES}) == 2  # three equal parts, of which one has the odd cent
    for party in PARTY_NAMES:
        assert beta[party] == last_round[f"β {party}"] == site.periods[1].benefit[party]
        assert transfers["Proportion (benefit share)"][party] == "0.33333333"
        benefits = transfers["Benefit = proportion × gain"]
        assert benefits[party] == pytest.approx(benefits["All parties"] / 3, abs=1)
    site.open(f"pages/{HELD}/index.html", width)
    by_period = site.table("Revision 1: Transfers by period")
    assert by_period["08:00"]["Isle"] == transfers["Transfer = that cost − final cost"]["Isle"]


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_the_changes_page_names_the_file_and_says_who_pays_less(site, width):
    site.open(f"pages/{REVISED}/changes-2.html", width)
    change = {party: site.transfer(party, REVISED, 2) - site.transfer(party, REVISED, 1) for party in PARTY_NAMES}
    assert {party: row["Effect"] for party, row in site.table("How each transfer changed").items()} == {
        "Harbour": f"pays {shown(change['Harbour'])} less",
        "Highland": f"receives {shown(-change['Highland'])} less",
        "Isle": f"receives {shown(change['Isle'])} more",
    }
    states = [(name, row["State"]) for name, row in site.table("Files").items()]
    assert states == [("actuals.csv", "changed"), ("imbalances.csv", "the same")]


def test_every_time_is_by_the_markets_clock(site):
    pages = "".join(
        path.read_text(encoding="utf-8") for path in site.folder.rglob("*.html") if "files" not in path.parts
    )
    assert set(re.findall(r"\d\d:\d\d:\d\d([+-]\d\d:\d\d)", pages)) == {"+01:00"}


@pytest.mark.parametrize("width", [DESK, PHONE])
def test_no_page_clips_an_amount_or_has_faint_text(site, width):
    patterns = ["index.html", "pages/*.html", f"pages/{CORRECTED}/*.html", f"pages/{HELD}/*/*-2.html"]
    paths = [path.relative_to(site.folder).as_posix() for pattern in patterns for path in site.folder.glob(pattern)]
    assert len(paths) == 16
    for path in paths:
        assert "`" not in site.open(path, width), path
        assert clipped_amounts(site.page) == [], path
        assert faint_texts(site.page) == [], path
        assert site.page.evaluate("document.documentElement.scrollWidth") == width, path


def test_on_a_phone_each_figure_of_a_wide_table_has_its_columns_name(site):
    site.open("index.html", PHONE)
    cells = site.page.get_by_role("table", name="Who pays").locator("tbody tr").first.locator("td")
    labels = cells.evaluate_all("cells => cells.map(cell => getComputedStyle(cell, '::before').content)")
    assert labels == ['"Transfer"', '"Billed"', '"Held"', '"Not billed yet"']


def test_no_statement_or_invoice_clips_an_amount_on_a_phone(site):
    documents = [*site.market.glob("statements/*/*/H*.html"), *site.market.glob("invoices/*/H*.html")]
    assert len(documents) == 10
    site.page.set_viewport_size({"width": PHONE, "height": 900})
    for path in documents:
        site.page.goto(path.as_uri())
        assert clipped_amounts(site.page) == [], path
