"""What stops a month, what a reissue touches, and that no failure or kill costs a document or a number."""

import shutil
from datetime import date
from hashlib import sha256

import pytest

from tests.settlement.billing.test_who_pays import deliver, settle
from tests.support.accounts import Structured
from tests.support.companies import ACCOUNTS, PARTIES
from tests.support.kills import command_killed, left_by_kills
from tests.support.ledgers import failure, found
from tests.support.live import FEBRUARY, JANUARY, close_unsigned
from tests.support.markets import change_settings, write_file
from tests.support.statements import attached, printed_text
from tests.support.timestamps import timestamp_authority
from tieline.domain.errors import BadInputError, TielineError
from tieline.flows.months import invoice_month, reissue_month
from tieline.flows.steps import Engine
from tieline.settlement.billing.closing import preview_month
from tieline.settlement.billing.reissuing import preview_reissue
from tieline.settlement.billing.structured import ubl_invoice
from tieline.settlement.ledger.billing_records import Bill, Billing
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.morning.status_report import morning
from tieline.settlement.runs.checking import check_market

DAY, OTHER_ACCOUNT = date(2026, 1, 5), "FI2112345600000785"


@pytest.fixture(scope="module")
def originals(new_market, tmp_path_factory):
    """A2 pays A1 and A3, and its VAT. Before the month is closed, and after."""
    before = new_market({"parties.csv": PARTIES})
    deliver(before, DAY, A1=70_00, A2=-100_00, A3=30_00)
    after = shutil.copytree(before, tmp_path_factory.mktemp("closed") / "market")
    invoice(after)
    return before, after


@pytest.fixture
def unclosed(originals, tmp_path):
    return shutil.copytree(originals[0], tmp_path / "unclosed")


@pytest.fixture
def closed(originals, tmp_path):
    return shutil.copytree(originals[1], tmp_path / "closed")


def invoice(market):
    return invoice_month(Engine(), market, JANUARY)


def reissue(market, **options):
    return reissue_month(Engine(), market, JANUARY, "Mistyped", None, **options)


def retype(market, old, new):
    assert old in PARTIES
    write_file(market, "parties.csv", PARTIES.replace(old, new))


def to_do(market, last=DAY):
    """Returns the tasks for the months up to that of `last`. With no limit, every day until today would be examined."""
    return [each.kind for each in morning(market, utc_now(), last=last).to_do if each.month]


def test_a_file_that_cannot_be_made_leaves_the_month_open(unclosed):
    write_file(unclosed, "templates/invoice.j2", "{{ invoice.nothing }}")
    with pytest.raises(BadInputError, match="nothing"):
        invoice(unclosed)
    assert (found(unclosed, Billing), to_do(unclosed)) == ([], ["close-month"])
    assert not (unclosed / "invoices").exists()


def test_a_reissue_that_cannot_be_made_cancels_nothing(closed):
    retype(closed, "Voorbeeld", "Ander")
    write_file(closed, "templates/invoice.j2", "{{ invoice.nothing }}")
    with pytest.raises(BadInputError, match="nothing"):
        reissue(closed)
    assert len(found(closed, Bill)) == 3


def test_an_authority_that_is_down_leaves_the_month_open_and_one_that_stops_half_way_is_shown(unclosed, monkeypatch):
    with timestamp_authority() as authority:
        for name, value in authority.env.items():
            monkeypatch.setenv(name, value)
        for authority.quota, expected in ((0, "close-month"), (3, "invoices")):
            with pytest.raises(TielineError, match="timestamp authority"):
                invoice(unclosed)
            assert to_do(unclosed) == [expected]
        assert not morning(unclosed, utc_now()).is_healthy
        authority.quota = 100
        invoice(unclosed)
    assert to_do(unclosed) == [] and attached(unclosed / "invoices/2026-01/A2.pdf")["seal"]["timestamped"]


@pytest.mark.parametrize("command", ["invoice", "reissue"])
def test_a_kill_at_any_step_loses_no_document_and_uses_no_number_twice(unclosed, closed, tmp_path, command):
    if command == "invoice":
        market, repeat, documents = unclosed, invoice, 3
        options = ("--month", "2026-01")
    else:
        market, repeat, documents = closed, reissue, 7
        options = ("--month", "2026-01", "--reason", "Mistyped")
        retype(market, ACCOUNTS["A3"], OTHER_ACCOUNT)
    untouched = shutil.copytree(market, tmp_path / "untouched")
    copies = left_by_kills(market, tmp_path / "copies", command, market, *options)
    assert len(copies) > 60, "the steps are not all seen"

    # Real kills, on both sides of the commit and at the last file, show that the copies are what a kill leaves.
    committed = min(step for step, copy in copies.items() if ledger_size(copy) == ledger_size(market))
    last = len(copies) - 1
    for step in (committed - 1, committed, last):
        really_killed = shutil.copytree(untouched, tmp_path / f"killed at {step}")
        assert command_killed(step, command, really_killed, *options)
        assert file_names(really_killed) == file_names(copies[step])
        assert_repeating_mends(really_killed, repeat, documents, was_killed=True)

    distinct = {contents(copy): step for step, copy in copies.items()}
    for step in distinct.values():
        print(f"Killed before step {step}.")
        assert_repeating_mends(copies[step], repeat, documents, was_killed=step <= last)


def ledger_size(market):
    return (market / "ledger.sqlite").stat().st_size


def file_names(market):
    """Lists the files of a market. One that is not yet in place has a random name, which is left out."""
    paths = (path.with_name(".part") if path.suffix == ".part" else path for path in market.rglob("*"))
    return sorted(path.relative_to(market) for path in paths)


def contents(market):
    """Returns what tells this state of a market from another.

    Of SQLite's journal only the name counts. While the database is unchanged, it holds nothing but copies of its pages.
    """
    files = [path for path in sorted(market.rglob("*")) if path.is_file() and not path.name.endswith("-journal")]
    return *file_names(market), *(sha256(path.read_bytes()).digest() for path in files)


def assert_repeating_mends(market, repeat, documents, was_killed):
    seen = {path: path.read_bytes() for path in market.glob("invoices/**/[!.]*.*")}
    if was_killed and len(found(market, Bill)) == documents:
        assert to_do(market) == ["invoices"]
    repeat(market)

    numbers = sorted(attached(path)["number"][-2:] for path in market.glob("invoices/**/*.pdf"))
    assert numbers == [f"{each:02}" for each in range(1, documents + 1)]
    assert {path: path.read_bytes() for path in seen} == seen
    assert (to_do(market), failure(market)) == ([], None)


@pytest.mark.parametrize(
    ("old", "new", "parties"),
    [
        ("disputes@", "help@", []),
        (ACCOUNTS["A3"], OTHER_ACCOUNT, ["A2", "A3"]),
        (ACCOUNTS["A2"], OTHER_ACCOUNT, ["A2"]),
        (ACCOUNTS["Desk"], OTHER_ACCOUNT, ["A2"]),
        ("21%", "6%", ["A2"]),
        ("21%,", ",Reverse charge", ["A2"]),
        ("DE123456788", "DE136695976", ["A1"]),
        ("Example Transmission", "Other Transmission", ["A1", "A2", "A3"]),
        ("Rue du Test 1", "Rue du Test 2", ["A1", "A2", "A3"]),
    ],
    ids=["a contact", "a payee", "the payer", "the issuer", "a rate", "no VAT", "a VAT number", "a name", "an address"],
)
def test_only_the_documents_that_show_a_change_are_reissued(closed, old, new, parties):
    retype(closed, old, new)
    bills = preview_reissue(closed, JANUARY).bills
    nets = {"A1": 70_00, "A2": -100_00, "A3": 30_00}
    assert [(each.party, each.net) for each in bills] == [(p, sign * nets[p]) for p in parties for sign in (-1, 1)]


def test_a_reissue_can_be_reissued_and_later_corrections_follow_it(closed):
    retype(closed, "21%", "6%")
    with pytest.raises(RefusedError, match="does not have the code"):
        reissue(closed, seen_figures="0" * 16)
    assert reissue(closed).is_stored and not reissue(closed).bills
    settle(closed, DAY, A1=80_00, A2=-110_00, A3=30_00)
    close_unsigned(closed, FEBRUARY)
    [line] = found(closed, Bill)[-2].lines
    assert (line.corrects[-2:], line.vat_rate) == ("05", 0.06)

    retype(closed, "21%", "12%")
    again = reissue(closed)

    assert [(each.cancels or each.replaces)[-2:] for each in again.bills] == ["05", "05"]
    assert "Reissue 2026-02 too" in " ".join(again.notes) and to_do(closed, FEBRUARY) == ["invoices", "reissue"]
    assert [each.vat for each in preview_reissue(closed, FEBRUARY).bills] == [60, -1_20]
    assert [each.vat for each in invoice(closed).records.bills] == [0, -12_00, 0]
    assert (closed / "invoices/2026-01/reissue-2/A2.pain.001.xml").exists() and failure(closed) is None


def test_a_payment_file_with_a_wrong_account_is_never_put_back(closed):
    retype(closed, ACCOUNTS["A3"], OTHER_ACCOUNT)
    reissue(closed)
    wrong, right = (closed / f"invoices/2026-01/{folder}A2.pain.001.xml" for folder in ("", "reissue-1/"))
    wrong.unlink()
    assert to_do(closed) == []
    right.unlink()
    assert to_do(closed) == ["invoices"]
    notes = " ".join(invoice(closed).notes)
    assert (wrong.exists(), right.exists()) == (False, True)
    assert (
        "not to be paid: invoices/2026-01/A2.pain.001.xml. The payment files now are: invoices/2026-01/reissue-1/A2"
        in notes
    )


def test_an_open_month_cannot_be_reissued(unclosed):
    with pytest.raises(BadInputError, match="not closed"):
        reissue(unclosed)


def test_two_markets_share_no_number_and_no_reference(unclosed, new_market):
    def codes(market):
        bills = preview_month(market, JANUARY).records.bills
        return {bill.number for bill in bills} | {each.reference for bill in bills for each in bill.payments}

    other = new_market({"parties.csv": PARTIES})
    deliver(other, DAY, A1=70_00, A2=-100_00, A3=30_00)
    own = codes(unclosed)
    assert len(own) == 6 and not own & codes(other)
    change_settings(unclosed, invoice_prefix="B-")
    assert not own & codes(unclosed)


def test_vat_that_lacks_its_own_currency_is_said_to_and_a_reissue_adds_it(unclosed):
    retype(unclosed, "Antwerp,BE,BE0999999922,21%", "Malmö,SE,SE556036079301,25%")
    write_file(unclosed, "exchange_rates.csv", "date,currency,per_euro\n2026-01-20,SEK,10\n2026-02-02,SEK,10")
    assert "no rate of SEK from the last week of 2026-01" in " ".join(invoice(unclosed).notes)
    assert "Not a tax invoice: It lacks the VAT in SEK." in printed_text(unclosed / "invoices/2026-01/A2.pdf")
    write_file(unclosed, "exchange_rates.csv", "date;currency;per_euro\n30.01.2026;sek;10,25")
    assert [each.tax_in_currency and each.tax_in_currency.vat for each in preview_reissue(unclosed, JANUARY).bills] == [
        *(None, -256_25)
    ]


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        ("2026-01-30,SEK,10\n2026-01-30,sek,11", "rows 2-3: there is more than one row for"),
        ("2026-01-30,SKR,10", "row 2: currency 'SKR' must be a code in ISO 4217"),
        ("2026-01-30,SEK,0.095", "row 2: per_euro is 0.095; it must be what one euro buys"),
        ("soon,SEK,10", "row 2: date 'soon' is not a time"),
    ],
)
def test_a_bad_exchange_rate_is_refused_by_check_and_by_invoice(unclosed, rows, problem):
    write_file(unclosed, "exchange_rates.csv", f"date,currency,per_euro\n{rows}")
    assert problem in " ".join(map(str, check_market(unclosed, []).problems))
    with pytest.raises(BadInputError, match=problem):
        preview_month(unclosed, JANUARY)


@pytest.mark.parametrize(
    ("country", "vat_number", "note", "category"),
    [
        ("XK", "XK330123456", "Reverse-charge, Art. 196", "AE"),
        ("SE", "SE556036079301", "Omvänd betalningsskyldighet", "AE"),
        ("GR", "EL094259216", "Exempt, Art. 135", "E"),
    ],
)
def test_a_party_of_any_country_gets_a_valid_structured_invoice(unclosed, country, vat_number, note, category):
    retype(unclosed, "NL,NL123456782B01,,Reverse charge", f'{country},{vat_number},,"{note}"')
    month = preview_month(unclosed, JANUARY)
    structured = Structured(ubl_invoice(month.records.bills[2], "Market"))
    assert structured.text("TaxTotal/TaxSubtotal/TaxCategory/ID") == category
    assert ("structured invoice says exempt" in " ".join(month.notes)) == (category == "E")
