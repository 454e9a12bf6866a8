"""What the bank is told: who pays whom how much, into which account, and when."""

from datetime import date

import pytest
from lxml import etree
from sepaxml.validation import ValidationError

from tests.support.companies import ACCOUNTS
from tieline.settlement.billing.payment_files import Order, orders, pain_001, payment_list
from tieline.settlement.ledger.billing_records import Bill, Billing, BillPayment, Company, Payment
from tieline.settlement.statements.sheets import to_csv

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:pain.001.001.09"
DUE = date(2026, 2, 23)
COMPANIES = {
    "A1": Company(name="First Grid", eic="EIC-1", iban=ACCOUNTS["A1"], bic="TESTDEFF"),
    "A2": Company(name="Second Grid", eic="EIC-2", iban=ACCOUNTS["A2"], bic="TESTBEBB"),
    "A3": Company(name="Third Grid", eic="EIC-3", iban=ACCOUNTS["A3"], bic="TESTNL2A"),
    "Desk": Company(name="The Desk", iban=ACCOUNTS["Desk"], bic="DESKBEBB"),
}
# Two parties pay A1. A2 pays its VAT to the issuer, and the issuer pays A1's.
PAYMENTS = [("A2", "A1", 700_05), ("A3", "A1", 300_00), ("A2", "Desk", 147_01), ("Desk", "A1", 60_00)]


def month(currency="EUR", **changed):
    """A billing and its bills, with only the fields that payments are made from."""
    companies = COMPANIES | changed
    payments = [Payment(payer=payer, payee=payee, amount=amount) for payer, payee, amount in PAYMENTS]
    bills = [
        Bill.model_construct(
            party=party,
            due_on=DUE,
            issuer=companies["Desk"],
            recipient=companies[party],
            payments=[
                BillPayment(**dict(each), reference=f"{each.payer}-{each.payee}", counterparty=Company())
                for each in payments
                if party in (each.payer, each.payee)
            ],
        )
        for party in ("A1", "A2", "A3")
    ]
    return Billing.model_construct(month="2026-01", currency=currency, payments=payments), bills


def texts(file, path):
    return [each.text for each in etree.fromstring(file).iterfind(f".//{path}", {None: NAMESPACE})]


def file_paying(payee):
    payment = BillPayment(payer="A2", payee="A1", amount=1, reference="RF", counterparty=payee)
    return pain_001(Order(COMPANIES["A2"], "EUR", DUE, [payment]))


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
    assert list(orders(*month(**{without_account: Company(name="No account")}))) == payers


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


def test_the_bank_is_to_pay_on_the_due_date():
    assert texts(pain_001(orders(*month())["A2"]), "ReqdExctnDt/Dt") == ["2026-02-23"]


@pytest.mark.parametrize(("currency", "service_levels"), [("EUR", ["SEPA"]), ("PLN", [])])
def test_only_euros_go_as_sepa_transfers(currency, service_levels):
    file = pain_001(orders(*month(currency))["A3"])
    assert texts(file, f"InstdAmt[@Ccy='{currency}']") == ["300.00"]
    assert texts(file, "SvcLvl/Cd") == service_levels


def test_a_company_with_no_name_goes_by_its_partys():
    nameless = {party: COMPANIES[party].model_copy(update={"name": None}) for party in ("A1", "A3")}
    file = pain_001(orders(*month(**nameless))["A3"])
    assert (texts(file, "Dbtr/Nm"), texts(file, "Cdtr/Nm")) == (["A3"], ["A1"])


@pytest.mark.parametrize(
    ("name", "written"), [("Sieć Łódź & Co", "Siec Lodz & Co"), ("ß" * 40, "s" * 70), (" ", "NOTPROVIDED")]
)
def test_a_name_is_put_into_at_most_70_latin_letters(name, written):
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
    with pytest.raises(ValidationError):
        file_paying(COMPANIES["A1"].model_copy(update={"iban": "not an account"}))


def test_the_desks_list_has_every_payment_with_or_without_an_account():
    listed = to_csv(payment_list(*month(A3=Company(eic="EIC-3")))).decode("utf-8-sig")
    assert listed.splitlines() == [
        "month,payer,payer_eic,payee,payee_eic,amount,currency,reference,due_on",
        "2026-01,A2,EIC-2,A1,EIC-1,700.05,EUR,A2-A1,2026-02-23",
        "2026-01,A3,EIC-3,A1,EIC-1,300.00,EUR,A3-A1,2026-02-23",
        "2026-01,A2,EIC-2,Desk,,147.01,EUR,A2-Desk,2026-02-23",
        "2026-01,Desk,,A1,EIC-1,60.00,EUR,Desk-A1,2026-02-23",
    ]
