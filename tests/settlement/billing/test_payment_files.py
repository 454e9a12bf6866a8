"""What the bank is told: who pays whom how much, into which account, and when."""

from datetime import date, datetime

import pytest
from lxml import etree

from tests.support.companies import ACCOUNTS
from tieline.domain.errors import TielineError
from tieline.settlement.billing import payment_files
from tieline.settlement.billing.payment_files import PaymentOrder, orders, payment_list
from tieline.settlement.ledger.billing_records import Bill, BilledCompany, Billing, BillPayment, NetPayment
from tieline.settlement.statements.sheets import to_csv

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:pain.001.001.09"
ISSUED, DUE = date(2026, 2, 3), date(2026, 2, 23)
COMPANIES = {
    "A1": BilledCompany(name="First Grid", eic="EIC-1", iban=ACCOUNTS["A1"], bic="TESTDEFF"),
    "A2": BilledCompany(name="Second Grid", eic="EIC-2", iban=ACCOUNTS["A2"], bic="TESTBEBB"),
    "A3": BilledCompany(name="Third Grid", eic="EIC-3", iban=ACCOUNTS["A3"], bic="TESTNL2A"),
    "Desk": BilledCompany(name="The Desk", iban=ACCOUNTS["Desk"], bic="DESKBEBB"),
}
# Two parties pay A1. A2 pays its VAT to the issuer, and the issuer pays A1's.
PAYMENTS = [("A2", "A1", 700_05), ("A3", "A1", 300_00), ("A2", "Desk", 147_01), ("Desk", "A1", 60_00)]


def month(currency="EUR", **changed):
    """A billing and its bills, with only the fields that payments are made from."""
    companies = COMPANIES | changed
    payments = [NetPayment(payer=payer, payee=payee, amount=amount) for payer, payee, amount in PAYMENTS]
    bills = [
        Bill.model_construct(
            party=party,
            sequence=1,
            issued_on=ISSUED,
            due_on=DUE,
            issuer=companies["Desk"],
            recipient=companies[party],
            payments=[
                BillPayment(**dict(each), reference=f"{each.payer}-{each.payee}", counterparty=BilledCompany())
                for each in payments
                if party in (each.payer, each.payee)
            ],
        )
        for party in ("A1", "A2", "A3")
    ]
    return Billing.model_construct(month="2026-01", currency=currency, payments=payments), bills


def pain_001(order):
    return payment_files.pain_001(order, datetime.fromisoformat("2026-02-03T09:15:20.5+01:00"))


def banking_in(country, /, **details):
    return BilledCompany(name="Grid", iban=f"{country}00123456", bic=f"TEST{country}22", **details)


def order_of(payer, *payees, currency="EUR", cents=1234_56, issued=ISSUED, due=DUE):
    payments = [BillPayment(payer="A", payee="B", amount=cents, reference="RF", counterparty=each) for each in payees]
    return PaymentOrder(payer, currency, issued, due, payments)


def texts(file, path):
    return [each.text for each in etree.fromstring(file).iterfind(f".//{path}", {None: NAMESPACE})]


def file_paying(payee):
    payment = BillPayment(payer="A2", payee="A1", amount=1, reference="RF", counterparty=payee)
    return pain_001(PaymentOrder(COMPANIES["A2"], "EUR", ISSUED, DUE, [payment]))


def test_each_payer_orders_its_own_payments_and_the_issuer_is_one_of_them():
    found = {
        name: (order.payer.iban, [(each.counterparty.iban, each.amount, each.reference) for each in order.payments])
        for name, order in orders(*month()).items()
    }
    assert found == {
        "A2": (ACCOUNTS["A2"], [(ACCOUNTS["A1"], 700_05, "A2-A1"), (ACCOUNTS["Desk"], 147_01, "A2-Desk")]),
        "A3": (ACCOUNTS["A3"], [(ACCOUNTS["A1"], 300_00, "A3-A1")]),
        "Desk": (ACCOUNTS["Desk"], [(ACCOUNTS["A1"], 60_00, "Desk-A1")]),
    }


@pytest.mark.parametrize(
    ("without_account", "payers"),
    [("A1", []), ("Desk", ["A3"]), ("A3", ["A2", "Desk"])],
    ids=["everybody's payee", "one of A2's two payees", "a payer"],
)
def test_there_is_no_file_unless_the_payer_and_all_its_payees_have_an_account(without_account, payers):
    found = orders(*month(**{without_account: BilledCompany(name="No account")}))
    assert [payer for payer, order in found.items() if not order.obstacle] == payers


def test_the_file_pays_each_payee_from_the_payers_account():
    file = pain_001(orders(*month())["A2"])
    expected = {
        "Dbtr/Nm": ["Second Grid"],
        "DbtrAcct//IBAN": [ACCOUNTS["A2"]],
        "DbtrAgt//BICFI": ["TESTBEBB"],
        "Cdtr/Nm": ["First Grid", "The Desk"],
        "CdtrAcct//IBAN": [ACCOUNTS["A1"], ACCOUNTS["Desk"]],
        "CdtrAgt//BICFI": ["TESTDEFF", "DESKBEBB"],
        "InstdAmt[@Ccy='EUR']": ["700.05", "147.01"],
        "GrpHdr/CtrlSum": ["847.06"],
        "Ustrd": ["A2-A1", "A2-Desk"],
        "EndToEndId": ["A2-A1", "A2-Desk"],
    }
    assert {path: texts(file, path) for path in expected} == expected


@pytest.mark.parametrize(
    ("country", "issued", "due", "executed"),
    [
        ("DE", "2026-02-03", "2026-02-23", "2026-02-23"),
        ("DE", "2026-02-03", "2026-02-22", "2026-02-20"),
        ("DE", "2026-12-02", "2027-01-01", "2026-12-30"),
        ("DE", "2026-03-07", "2026-04-06", "2026-04-02"),
        ("NO", "2026-03-07", "2026-04-06", "2026-04-01"),
        ("SE", "2026-05-20", "2026-06-19", "2026-06-18"),
        ("DE", "2026-02-21", "2026-02-21", "2026-02-23"),
    ],
    ids=["a Monday", "a Sunday", "New Year", "Easter", "Maundy Thursday too", "Midsummer Eve", "due at once"],
)
def test_the_bank_pays_on_its_last_open_day_up_to_the_due_date(country, issued, due, executed):
    order = order_of(
        banking_in(country), banking_in("BE"), issued=date.fromisoformat(issued), due=date.fromisoformat(due)
    )
    assert texts(pain_001(order), "ReqdExctnDt/Dt") == [executed]


@pytest.mark.parametrize(
    ("payer", "payee", "currency", "cents", "scheme"),
    [
        ("DE", "NO", "EUR", 100, ["SEPA", "SLEV"]),
        ("CH", "MD", "EUR", 100, ["SEPA", "SLEV"]),
        ("UA", "BA", "EUR", 100, ["NURG", "SHAR"]),
        ("DE", "XK", "EUR", 100, ["NURG", "SHAR"]),
        ("NO", "NO", "NOK", 100, ["NURG", "SHAR"]),
        ("DE", "FR", "EUR", 10**11, ["NURG", "SHAR"]),
    ],
)
def test_only_euros_between_sepa_countries_go_as_sepa_transfers(payer, payee, currency, cents, scheme):
    file = pain_001(order_of(banking_in(payer), banking_in(payee), currency=currency, cents=cents))
    assert texts(file, "SvcLvl/Cd") + texts(file, "ChrgBr") == scheme


def test_a_payer_with_both_kinds_of_payee_gets_a_batch_of_each():
    file = pain_001(order_of(banking_in("DE"), banking_in("UA"), banking_in("FR"), banking_in("NL")))
    assert texts(file, "SvcLvl/Cd") == ["SEPA", "NURG"]
    assert (texts(file, "PmtInf/CtrlSum"), texts(file, "GrpHdr/CtrlSum")) == (["2469.12", "1234.56"], ["3703.68"])
    assert len(set(texts(file, "PmtInfId"))) == 2


def test_a_currency_without_cents_is_paid_in_whole_units():
    file = pain_001(orders(*month("ISK"))["A2"])
    assert (texts(file, "InstdAmt[@Ccy='ISK']"), texts(file, "GrpHdr/CtrlSum")) == (["700", "147"], ["847"])


def test_the_time_of_the_file_has_its_zone():
    assert texts(pain_001(orders(*month())["A2"]), "CreDtTm") == ["2026-02-03T08:15:20+00:00"]


def test_a_payment_that_leaves_the_eea_needs_addresses():
    address = {"street": "Weg 1", "city": "Bonn", "country": "DE"}
    assert order_of(banking_in("DE"), banking_in("NO")).obstacle is None
    assert "the payer's street" in order_of(banking_in("DE"), banking_in("CH")).obstacle
    assert "the payee's city" in order_of(banking_in("DE", **address), banking_in("UA")).obstacle
    complete = order_of(banking_in("DE", **address), banking_in("CH"))
    assert (complete.obstacle, texts(pain_001(complete), "Dbtr/PstlAdr/*")) == (None, ["Weg 1", "Bonn", "DE"])


def test_an_account_that_an_earlier_release_stored_with_typographic_hyphens_can_be_paid():
    payee = COMPANIES["A1"].model_copy(update={"iban": "DE89\u20113704\u20110044\u20110532\u20110130\u201100"})
    assert texts(file_paying(payee), "CdtrAcct//IBAN") == [ACCOUNTS["A1"]]


def test_a_company_with_no_name_goes_by_its_partys():
    nameless = {party: COMPANIES[party].model_copy(update={"name": None}) for party in ("A1", "A3")}
    file = pain_001(orders(*month(**nameless))["A3"])
    assert (texts(file, "Dbtr/Nm"), texts(file, "Cdtr/Nm")) == (["A3"], ["A1"])


@pytest.mark.parametrize(
    ("name", "written"),
    [("Sieć Łódź & Co", "Siec Lodz + Co"), ('"A" <B> C#D', "'A' (B) C D"), ("ß" * 40, "s" * 70), (" ", "NOTPROVIDED")],
)
def test_a_name_is_put_into_at_most_70_of_the_characters_that_every_bank_takes(name, written):
    assert texts(file_paying(COMPANIES["A1"].model_copy(update={"name": name})), "Cdtr/Nm") == [written]


@pytest.mark.parametrize(
    ("changes", "written"),
    [
        ({}, ["Musterstrasse 2", "50667", "Koln", "DE"]),
        ({"street": "s" * 71, "postcode": "p" * 17, "city": "c" * 36}, ["s" * 70, "p" * 16, "c" * 35, "DE"]),
        ({"street": None, "postcode": None}, ["Koln", "DE"]),
        ({"city": None}, []),
        ({"country": None}, []),
    ],
)
def test_an_address_is_given_only_with_its_town_and_country(changes, written):
    address = {"street": "Musterstraße 2", "postcode": "50667", "city": "Köln", "country": "DE"} | changes
    assert texts(file_paying(COMPANIES["A1"].model_copy(update=address)), "Cdtr/PstlAdr/*") == written


def test_a_file_that_breaks_the_schema_is_not_written():
    with pytest.raises(TielineError, match="breaks its schema"):
        file_paying(COMPANIES["A1"].model_copy(update={"iban": "not an account"}))


def test_the_desks_list_has_every_payment_with_or_without_an_account():
    listed = to_csv(payment_list(*month(A3=BilledCompany(eic="EIC-3")))).decode("utf-8-sig")
    assert listed.splitlines() == [
        "month,payer,payer_eic,payee,payee_eic,amount,currency,reference,due_on",
        "2026-01,A2,EIC-2,A1,EIC-1,700.05,EUR,A2-A1,2026-02-23",
        "2026-01,A3,EIC-3,A1,EIC-1,300.00,EUR,A3-A1,2026-02-23",
        "2026-01,A2,EIC-2,Desk,,147.01,EUR,A2-Desk,2026-02-23",
        "2026-01,Desk,,A1,EIC-1,60.00,EUR,Desk-A1,2026-02-23",
    ]
