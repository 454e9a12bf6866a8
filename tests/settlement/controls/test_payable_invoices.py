"""What an accountant and a bank need from an invoice, and who it is addressed to."""

import csv
import json
import shutil
from datetime import UTC, date, datetime
from importlib import resources

import pytest
from lxml import etree
from stdnum import iso11649

from tests.support.companies import ACCOUNTS, PARTIES
from tests.support.ledgers import failure, found, plan, settle
from tests.support.live import FEBRUARY, JANUARY
from tests.support.markets import DAY, SECOND_DAY, change_settings, rename_areas, write_day, write_file, write_market
from tests.support.statements import attached, cents, printed_text
from tieline.settlement.billing.closing import preview_month
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.billing.netting import vat_on
from tieline.settlement.inputs.problems import InputProblems
from tieline.settlement.ledger.billing_records import Billing
from tieline.settlement.runs.checking import check_market
from tieline.settlement.runs.decision_steps import annul_day
from tieline.settlement.statements.issue import issue_statements

NAMESPACE = {"p": "urn:iso:std:iso:20022:tech:xsd:pain.001.001.09"}


@pytest.fixture(scope="module")
def billed(tmp_path_factory, keys):
    """One day is invoiced in February, then annulled, and credited in March."""
    market = write_market(
        tmp_path_factory.mktemp("billed") / "market", {"parties.csv": PARTIES}, payment_days=20, invoice_prefix="TL-"
    )
    shutil.copytree(keys, market / "keys")
    plan(market)
    transfer = settle(market).settlement.totals.transfer
    issue_invoices(market, JANUARY, now=lambda: datetime(2026, 2, 3, 12, tzinfo=UTC))
    annul_day(market, DAY, "Never applied", None)
    issue_invoices(market, FEBRUARY, now=lambda: datetime(2026, 3, 3, 12, tzinfo=UTC))
    return market, transfer


@pytest.mark.parametrize("form", ["pdf", "html"])
def test_it_has_all_that_article_226_asks_for(billed, form):
    market, transfer = billed
    assert transfer["A2"] < 0
    text = printed_text(market / f"invoices/2026-01/A2.{form}")
    net = -transfer["A2"] / 100
    for part in (
        *("TL-000002", "3 February 2026", "15 January 2026", "settlement of cross-border reserve exchange"),
        *("Example Settlement SA", "Rue du Test 1", "1000 Brussels, BE", "VAT number BE0123456749"),
        *("Example Transmission NV", "Teststraat 4", "2000 Antwerp, BE", "VAT number BE0999999922"),
        *(f"Taxable amount {net:,.2f}", f"VAT at 21% {0.21 * net:,.2f}", f"Total to pay {1.21 * net:,.2f}"),
        *("Due 23 February 2026", "Write to disputes@example.org by 17 February 2026"),
    ):
        assert part in text
    assert "Not a tax invoice" not in text
    assert "VAT: Reverse charge" in printed_text(market / f"invoices/2026-01/A1.{form}")


def test_money_that_goes_back_is_a_credit_note_for_the_invoice_that_billed_it(billed):
    market, _ = billed
    invoice, credit = (attached(market / f"invoices/{month}/A2.pdf") for month in ("2026-01", "2026-02"))
    assert (invoice["title"], credit["title"], credit["number"]) == ("Invoice", "Credit note", "TL-000005")
    assert [cents(credit[name]) for name in ("total", "vat")] == [-cents(invoice[name]) for name in ("total", "vat")]
    assert "Annulled · Corrects revision 1 in TL-000002" in printed_text(market / "invoices/2026-02/A2.html")


@pytest.mark.parametrize("month", ["2026-01", "2026-02"])
def test_the_payment_files_are_valid_and_pay_every_invoice_and_the_tax(billed, month):
    folder, left = billed[0] / "invoices" / month, dict.fromkeys(ACCOUNTS.values(), 0)
    schema = etree.XMLSchema(file=str(resources.files("sepaxml") / "schemas/pain.001.001.09.xsd"))
    references = set()
    for path in folder.glob("*.pain.001.xml"):
        schema.assertValid(order := etree.parse(path))
        assert path.with_name(f"{path.name}.p7s").exists()
        for payment in order.xpath("//p:CdtTrfTxInf", namespaces=NAMESPACE):
            amount = cents(payment.findtext(".//p:InstdAmt", namespaces=NAMESPACE))
            left[order.findtext(".//p:DbtrAcct//p:IBAN", namespaces=NAMESPACE)] -= amount
            left[payment.findtext(".//p:IBAN", namespaces=NAMESPACE)] += amount
            references.add(iso11649.validate(payment.findtext(".//p:Ustrd", namespaces=NAMESPACE)))
    invoices = {area: attached(folder / f"{area}.pdf") for area in ("A1", "A2", "A3")}
    assert left == {ACCOUNTS[area]: cents(each["gross"]) for area, each in invoices.items()} | {
        ACCOUNTS["Desk"]: -cents(invoices["A2"]["vat"])
    }
    listed = csv.DictReader((folder / "payments.csv").read_text("utf-8-sig").splitlines())
    printed = {payment["reference"] for each in invoices.values() for payment in each["payments"]}
    assert references == printed == {row["reference"] for row in listed}


def test_an_invoice_shows_nobody_elses_amount(billed):
    market, transfer = billed
    path = market / "invoices/2026-01/A1.pdf"
    everything = json.dumps([attached(path), attached(path, "ledger-proof.json")]) + printed_text(path)
    for area, amount in transfer.items():
        forms = (str(abs(amount)), f"{abs(amount) / 100:.2f}", f"{abs(amount) / 100:,.2f}")
        assert any(form in everything for form in forms) == (area == "A1")
    assert len({each.salt for each in found(market, Billing)}) == 2


@pytest.mark.parametrize(
    ("net", "rate", "vat"), [(50, 0.21, 11), (-50, 0.21, -11), (10**13 + 10, 0.255, 255 * 10**10 + 3), (7, None, 0)]
)
def test_vat_is_rounded_half_away_from_zero(net, rate, vat):
    assert vat_on(net, rate) == vat


@pytest.mark.parametrize(
    ("right", "typed", "problem"),
    [
        (ACCOUNTS["A1"], "DE89370400440532013001", "row 3: iban 'DE89370400440532013001' is not an IBAN"),
        ("TESTDEFF", "TEST", "row 3: bic 'TEST' is not a BIC"),
        ("TESTDEFF", "", "row 3: iban and bic go together"),
        ("DE123456788", "DE123456789", "row 3: vat_number 'DE123456789' is not a VAT number"),
        ("Arnhem,NL", "Arnhem,Holland", "row 5: country 'Holland' is not a country's code"),
        ("21%", "21", "row 4: vat_rate is 21; it must be from 0 to 1"),
        ("21%,", "21%,Reverse charge", "row 4: vat_note is for a party that is charged no VAT"),
        ("A2,,", "A22,,", "row 4: party 'A22' is no party that this market has or had (is it 'A2'?)"),
        ("Desk,", "A2,", "the issuer needs a name that no party has"),
    ],
)
def test_bad_details_are_refused_by_check_and_by_invoice_but_stop_no_statement(market, right, typed, problem):
    write_file(market, "parties.csv", PARTIES.replace(right, typed))
    plan(market), settle(market)
    assert problem in "\n".join(map(str, check_market(market, [DAY]).problems))
    with pytest.raises(InputProblems) as refusal:
        issue_invoices(market, JANUARY)
    assert problem in str(refusal.value) and not found(market, Billing)
    if typed == "21":
        assert len(issue_statements(market, DAY)) == 9


def test_a_correction_keeps_the_rate_that_was_billed_and_changed_accounts_are_pointed_out(market):
    write_file(market, "parties.csv", PARTIES.replace("21%", "12%"))
    write_day(market, day := date(2026, 2, 2), periods=1)
    for each in (DAY, day):
        plan(market, each), settle(market, each)
    assert "are not closed: 2026-01" in " ".join(preview_month(market, FEBRUARY).notes)
    issue_invoices(market, JANUARY)
    annul_day(market, DAY, "Never applied", None)
    write_file(market, "parties.csv", PARTIES.replace(ACCOUNTS["A3"], ACCOUNTS["A1"]))

    february = issue_invoices(market, FEBRUARY)

    taxes = attached(market / "invoices/2026-02/A2.pdf")["taxes"]
    assert taxes == [
        {"rate": 0.12, "net": "5373.13", "vat": "644.78"},
        {"rate": 0.21, "net": "-5373.13", "vat": "-1128.36"},
    ]
    assert "Total to pay 483.58" in printed_text(market / "invoices/2026-02/A2.html")
    notes = " ".join(february.notes)
    assert "A1 and A3 have the same account" in notes and f"the account of A3 was {ACCOUNTS['A3']}" in notes
    assert failure(market) is None


def test_without_details_it_is_numbered_and_says_what_it_lacks(market):
    plan(market), settle(market)
    change_settings(market, invoice_prefix="RX/")
    issued = issue_invoices(market, JANUARY)
    assert [bill.number for bill in issued.records.bills] == ["RX/000001", "RX/000002", "RX/000003"]
    assert "Not a tax invoice: It lacks the issuer's name" in printed_text(market / "invoices/2026-01/A1.pdf")
    assert any(note.startswith("No payment file") for note in issued.notes)
    assert not list(market.glob("invoices/*/*.xml"))


@pytest.mark.parametrize(
    ("before", "after", "parties", "is_one"),
    [
        ("A1,,First Grid", "North,,Other Grid", None, False),
        ("A1,,First Grid", "North,,Other Grid", "party,former_names\nNorth,A1\n", True),
        ("A1,10YPL-AREA-----S,First Grid", "North,10YPL-AREA-----S,Other Grid", None, True),
        ("A1,,First Grid", "North,,First Grid", None, True),
        ("A1,,First Grid", "North,,First Grid", "party\nA1\nNorth\n", False),
    ],
    ids=["another operator", "a former name", "the same EIC", "the same operator", "two rows"],
)
def test_whether_a_new_name_is_the_same_party(market, before, after, parties, is_one):
    write_file(market, "areas.csv", f"area,eic,operator\n{before}\n")
    plan(market, DAY)
    rename_areas(market, {"A1": "North"})
    write_file(market, "areas.csv", f"area,eic,operator\n{after}\n")
    plan(market, SECOND_DAY)
    first, second = (settle(market, day).settlement.totals.transfer for day in (DAY, SECOND_DAY))
    if parties:
        write_file(market, "parties.csv", parties)

    totals = preview_month(market, date(2026, 1, 1)).billing.totals

    expected = {"North": first["A1"] + second["North"]} if is_one else {"A1": first["A1"], "North": second["North"]}
    assert {name: totals[name] for name in totals.keys() - {"A2", "A3"}} == expected
    if parties:
        assert (issue_invoices(market, JANUARY).billing.totals, failure(market)) == (totals, None)
