"""Three months of a Swedish desk. The transfers are round sums of our choosing, and totals are worked by hand."""

import json
import shutil
from collections import Counter
from datetime import date

import pytest

from tests.settlement.billing.test_who_pays import deliver, settle
from tests.support.accounts import Structured, bank_movements, broken_rules
from tests.support.cli import tieline_json
from tests.support.ledgers import edit, failure, rewrite
from tests.support.markets import change_settings, write_file
from tests.support.statements import attached, cents, printed_text
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.findings.findings_report import find
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.runs.decision_steps import approve_days, hold_days
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.issue import issue_statements

DESK, SWEDISH, FINNISH = "SE4550000000058398257466", "SE3550000000054910000003", "FI2112345600000785"
MISTYPED, NORWEGIAN = "DE89370400440532013000", "NO9386011117947"
PARTIES = f"""party,role,name,street,postcode,city,country,vat_number,vat_rate,vat_note,iban,bic
Desk,issuer,Avräkning AB,Provgatan 1,111 22,Stockholm,SE,SE556016068001,,,{DESK},TESTSESS
A1,,Nät <&> Söner AB,Mittvägen 3,411 01,Göteborg,SE,SE556036079301,25%,,{SWEDISH},TESTSESS
A2,,Esimerkki Oy,Koekatu 4,00100,Helsinki,FI,FI20774740,,Reverse charge,{FINNISH},TESTFIHH
A3,,Eksempel AS,Prøveveien 2,0150,Oslo,NO,NO 995 525 828,,Reverse charge,NO93\u20118601\u20111117\u2011947,TESTNOKK
"""
RATES = """date,currency,per_euro
2026-01-29,SEK,99
2026-01-30,SEK,10.5
2026-02-02,SEK,99
2026-02-27,SEK,11
2026-03-31,SEK,12
2026-03-31,ISK,150
"""
FIRST, HELD, IN_FEBRUARY, IN_MARCH = date(2026, 1, 5), date(2026, 1, 6), date(2026, 2, 2), date(2026, 3, 2)


@pytest.fixture(scope="module")
def market(new_market):
    """January has a held day. February releases it, and is reissued. March corrects January, and is in krónur."""
    market = new_market({"parties.csv": PARTIES, "exchange_rates.csv": RATES}, invoice_prefix="N-")
    deliver(market, FIRST, A1=-1000_00, A2=600_00, A3=400_00)
    deliver(market, HELD, A1=50_00, A2=-80_00, A3=30_00)
    hold_days(market, [HELD], "Disputed")
    issue_invoices(market, date(2026, 1, 1))

    approve_days(market, [HELD], "Agreed", None)
    deliver(market, IN_FEBRUARY, A1=150_00, A2=-420_00, A3=270_00)
    mistyped = PARTIES.replace("25%", "12%").replace(
        "NO93\u20118601\u20111117\u2011947,TESTNOKK", f"{MISTYPED},TESTDEFF"
    )
    write_file(market, "parties.csv", mistyped)
    issue_invoices(market, date(2026, 2, 1))
    write_file(market, "parties.csv", PARTIES)
    reissued = tieline_json("reissue", market, "--month", "2026-02", "--reason", "Mistyped \x07 <details>")
    write_file(market.parent, "reissued.json", json.dumps(reissued))

    settle(market, FIRST, A1=-900_00, A2=560_00, A3=340_00)
    change_settings(market, currency="ISK")
    deliver(market, IN_MARCH, A1=-1000_40, A2=700_50, A3=299_90)
    issue_invoices(market, date(2026, 3, 1))
    return market


@pytest.fixture(scope="module")
def documents(market):
    """By number: the structured invoice, and the path of its PDF."""
    found = {}
    for path in market.glob("invoices/**/*.ubl.xml"):
        structured = Structured(path.read_bytes())
        assert structured.number not in found
        found[structured.number] = structured, path.with_name(path.name.replace(".ubl.xml", ".pdf"))
    return dict(sorted(found.items()))


def test_each_document_has_its_type_and_its_amounts(documents):
    found = [
        (number, path.stem, each.type, each.received("LegalMonetaryTotal/TaxExclusiveAmount"), each.received())
        for number, (each, path) in documents.items()
    ]
    assert found == [
        ("N-000001", "A1", "380", -1000_00, -1250_00),
        ("N-000002", "A2", "389", 600_00, 600_00),
        ("N-000003", "A3", "389", 400_00, 400_00),
        # February, with the day that was held, at the wrong 12%.
        ("N-000004", "A1", "389", 200_00, 224_00),
        ("N-000005", "A2", "380", -500_00, -500_00),
        ("N-000006", "A3", "389", 300_00, 300_00),
        # Its reissue. A2 is to pay into A3's right account.
        ("N-000007", "A1", "261", -200_00, -224_00),
        ("N-000008", "A1", "389", 200_00, 250_00),
        ("N-000009", "A2", "381", 500_00, 500_00),
        ("N-000010", "A2", "380", -500_00, -500_00),
        ("N-000011", "A3", "261", -300_00, -300_00),
        ("N-000012", "A3", "389", 300_00, 300_00),
        # March in krónur: A1 pays 701 and 300, and 250 of VAT.
        ("N-000013", "A1", "380", -1000_40, -1251_00),
        ("N-000014", "A2", "389", 700_50, 701_00),
        ("N-000015", "A3", "389", 299_90, 300_00),
        # Its corrections in euros only give back part of January.
        ("N-000016", "A1", "381", 100_00, 125_00),
        ("N-000017", "A2", "261", -40_00, -40_00),
        ("N-000018", "A3", "261", -60_00, -60_00),
    ]


def test_the_statements_invoices_and_structured_invoices_add_up(market, documents):
    stated, invoiced = Counter(), Counter()
    for day in (FIRST, HELD, IN_FEBRUARY, IN_MARCH):
        issue_statements(market, day)
        for path in max(market.glob(f"statements/{day}/r*")).glob("*.pdf"):
            stated[path.stem, attached(path)["currency"]] += cents(attached(path)["totals"]["transfer"])
    for structured, path in documents.values():
        data = attached(path)
        assert verify_statement(path, market / "keys/root.pem").ok
        assert (data["number"], data["document_type"]) == (structured.number, structured.type)
        assert cents(data["gross"]) == structured.received("LegalMonetaryTotal/TaxInclusiveAmount")
        assert cents(data["vat"]) == structured.received("TaxTotal/TaxAmount")
        assert f"{abs(cents(data['gross'])) / 100:,.2f}" in printed_text(path)
        invoiced[path.stem, data["currency"]] += cents(data["total"])
    assert invoiced == stated
    assert [stated[party, "EUR"] for party in ("A1", "A2", "A3")] == [-700_00, 60_00, 640_00]


def test_the_payment_files_that_stand_pay_every_document(market):
    withdrawn = set(market.glob("invoices/2026-02/*.pain.001.xml"))
    assert bank_movements(withdrawn)[MISTYPED, "EUR"] == 300_00
    assert bank_movements(set(market.glob("invoices/**/*.pain.001.xml")) - withdrawn) == {
        (SWEDISH, "EUR"): -875_00,
        (FINNISH, "EUR"): 60_00,
        (NORWEGIAN, "EUR"): 640_00,
        (DESK, "EUR"): 175_00,
        (SWEDISH, "ISK"): -1251_00,
        (FINNISH, "ISK"): 701_00,
        (NORWEGIAN, "ISK"): 300_00,
        (DESK, "ISK"): 250_00,
    }


@pytest.mark.parametrize(
    ("number", "kronor", "printed"),
    [
        ("N-000001", "2625.00", "VAT in SEK: 2,625.00, at 10.5 SEK per EUR, the rate of 30 January 2026"),
        ("N-000007", "261.00", "VAT in SEK: 261.00, at 10.5 SEK per EUR for 2026-01"),
        ("N-000008", "543.75", "; and at 11 SEK per EUR for 2026-02"),
        ("N-000016", "262.50", "VAT in SEK: 262.50, at 10.5 SEK per EUR, the rate of 30 January 2026"),
        ("N-000013", "20.01", "VAT in SEK: 20.01, at 0.08 SEK per ISK"),
    ],
)
def test_swedish_vat_is_stated_in_kronor_too(documents, number, kronor, printed):
    """Each day at its own month's rate. On N-000008 that is 25% of 50 at 10.5, and of 150 at 11."""
    structured, path = documents[number]
    assert (structured.text("TaxCurrencyCode"), structured.texts("TaxTotal/TaxAmount")[1]) == ("SEK", kronor)
    assert printed in printed_text(path) and "Not a tax invoice" not in printed_text(path)


def test_a_party_that_receives_is_the_supplier(documents):
    structured, path = documents["N-000002"]
    assert (structured.name("Supplier"), structured.name("Customer")) == ("Esimerkki Oy", "Avräkning AB")
    assert structured.text("TaxTotal/TaxSubtotal/TaxCategory/ID") == "AE"
    assert structured.text("PaymentMeans/PayeeFinancialAccount/ID") == FINNISH
    assert "Self-billing" in printed_text(path) and "Credit note" not in printed_text(path)
    invoice = documents["N-000001"][0]
    assert (invoice.name("Supplier"), invoice.name("Customer")) == ("Avräkning AB", "Nät <&> Söner AB")
    assert invoice.text("PaymentMeans/PayeeFinancialAccount/ID") is None  # it has three payees


def test_each_credit_note_names_what_it_corrects(documents):
    credit_notes = {number: each for number, (each, _) in documents.items() if each.type in ("381", "261")}
    assert {
        number: each.texts("BillingReference/InvoiceDocumentReference/ID") for number, each in credit_notes.items()
    } == {f"N-{own:06}": [f"N-{earlier:06}"] for own, earlier in ((7, 4), (9, 5), (11, 6), (16, 1), (17, 2), (18, 3))}


def test_a_payer_is_told_of_a_changed_account_and_its_references_stay(documents):
    wrong, right = (documents[number][1] for number in ("N-000005", "N-000010"))
    assert "That of A3 was NO93 8601 1117 947, and is now DE89 3704" in printed_text(wrong)
    assert "That of A3 was DE89 3704 0044 0532 0130 00, and is now NO93" in printed_text(right)
    assert "This takes the place of N-000005" in printed_text(right)
    assert [[each["reference"] for each in attached(path)["payments"]] for path in (wrong, right)] == 2 * [
        [each["reference"] for each in attached(wrong)["payments"]]
    ]
    assert "Changed account" not in printed_text(documents["N-000013"][1])


@pytest.mark.parametrize("form", [".pdf", ".html"])
def test_a_reissue_says_what_changed_and_its_cancellation_names_it(documents, form):
    cancellation, replacement = (documents[number][1].with_suffix(form) for number in ("N-000007", "N-000008"))
    assert "N-000008 takes the place of N-000004" in printed_text(cancellation)
    assert "Changed: VAT rate of A1: was 12%, and is now 25%." in printed_text(replacement)


@pytest.mark.parametrize("form", [".pdf", ".html"])
@pytest.mark.parametrize(
    ("number", "verdict", "correction"),
    [
        ("N-000016", "A1 is credited", "pays 1,000.00 pays 900.00 pays 100.00 less"),
        ("N-000017", "A2 gives back", "receives 600.00 receives 560.00 receives 40.00 less"),
    ],
)
def test_a_correction_is_put_in_words(documents, form, number, verdict, correction):
    text = printed_text(documents[number][1].with_suffix(form))
    assert f"{verdict} for days of earlier months" in text
    assert f"5 January 2026 {correction}" in text


@pytest.mark.parametrize(
    ("number", "parts"),
    [
        ("N-000001", ["Total to pay 1,250.00", "Now to pay", "pays 1,000.00 nothing 1,000.00"]),
        ("N-000002", ["Total to receive 600.00", "Now to receive", f"Into your own account: IBAN {FINNISH[:4]}"]),
        ("N-000016", ["Total to receive 125.00", "Now to receive", "pays 900.00 pays 1,000.00 100.00"]),
        ("N-000017", ["Total to pay 40.00", "Now to pay", "receives 560.00 receives 600.00 40.00"]),
        ("N-000007", ["Total cancelled (was to receive) 224.00", "Was to receive", "receives 150.00 nothing 150.00"]),
        ("N-000009", ["Total cancelled (was to pay) 500.00", "Was to pay", "pays 420.00 nothing 420.00"]),
    ],
)
def test_every_kind_of_document_says_which_way_the_money_goes(documents, number, parts):
    text = printed_text(documents[number][1].with_suffix(".html"))
    assert [part for part in parts if part not in text] == []


def test_a_cancellation_is_titled_so_and_only_a_payer_is_told_to_withdraw_its_file(documents):
    cancellations = [number for number, (_, path) in documents.items() if attached(path)["title"] == "Cancellation"]
    assert cancellations == ["N-000007", "N-000009", "N-000011"]
    assert documents["N-000009"][0].text("PaymentMeans/PaymentMeansCode") == "97"  # set off
    assert "Any file that came with N-000005 must not be used" in printed_text(documents["N-000010"][1])
    assert "any later document that corrects these days still stands" in printed_text(documents["N-000010"][1])
    assert "Withdraw" not in printed_text(documents["N-000012"][1])


def test_an_invoice_warns_that_a_held_days_statement_is_not_billed(documents):
    assert "Held days: 6 January 2026. Their newest statements are not billed" in printed_text(documents["N-000001"][1])
    assert "A2 pays for this month and earlier days" in printed_text(documents["N-000005"][1])


def test_the_desk_is_told_what_to_withdraw_and_the_regulator_what_changed(market, tmp_path):
    notes = " ".join(json.loads((market.parent / "reissued.json").read_text())["notes"])
    assert "WITHDRAW the earlier payment files in EUR of A2, Desk" in notes
    assert "Desk pays A1 EUR 50.00 in place of 24.00" in notes
    export_bundle(market, tmp_path / "bundle", IN_FEBRUARY, IN_FEBRUARY)
    assert failure(market) is None and failure(tmp_path / "bundle") is None
    found = [each for each in find(tmp_path / "bundle").findings if each.kind == "reissued"]
    assert [each.at_stake for each in found] == [500_00, 300_00, 250_00]
    assert f"iban of A3: was {MISTYPED}, and is now {NORWEGIAN}" in found[0].text


@pytest.mark.parametrize(
    ("forgery", "cause"),
    [
        (edit("bill", "vat", 0, which=6), "N-000007 does not reverse N-000004"),
        (edit("bill", "recipient/iban", MISTYPED, which=11), "it was signed for other figures"),
        (edit("bill", "payments/0/counterparty/iban", MISTYPED, which=9), "the bill of A2 does not follow"),
        (edit("bill", "cancels", "N-000001", which=8), "do not cancel and replace a document that stood"),
    ],
    ids=["a cancellation", "a replacement", "an account to pay into", "another month's document"],
)
def test_a_forged_reissue_fails_the_audit(market, tmp_path, forgery, cause):
    forged = shutil.copytree(market, tmp_path / "market")
    rewrite(forged, forgery)
    assert cause in failure(forged)


def test_the_standards_rules_do_find_a_wrong_sum(market):
    content = (market / "invoices/2026-01/A1.ubl.xml").read_bytes()
    assert "BR-CO-16" in broken_rules(content.replace(b">1250.00</cbc:PayableAmount", b">1250.01</cbc:PayableAmount"))
