"""Who is billed what. The operators report each day's surpluses, so its transfers are round sums of our choosing."""

from datetime import date
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import time_machine as clock
from stdnum import iso11649

from tests.support.companies import ACCOUNTS, PARTIES
from tests.support.markets import change_settings, rename_areas, write_day, write_file, write_market
from tests.support.statements import plan_day, settle_day
from tieline.domain.errors import BadInputError
from tieline.settlement.billing.closing import preview_month
from tieline.settlement.billing.drafting import draft_bills
from tieline.settlement.billing.netting import net_payments, plan_of, vat_on
from tieline.settlement.inputs.problems import InputProblems
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import utc_now, write_ledger
from tieline.settlement.runs.decision_steps import hold_days

JANUARY, FEBRUARY, MARCH = (date(2026, month, 1) for month in (1, 2, 3))
NOW = "2026-05-03T22:30Z"  # in Brussels it is 4 May


def january(day):
    return JANUARY.replace(day=day)


def february(day):
    return FEBRUARY.replace(day=day)


def plan(market, day):
    write_day(market, day, periods=1, actual=None)
    plan_day(market, day)


def settle(market, day, **cents):
    """With no gain to share, each area's transfer is what coordination cost it."""
    start = f"{day}T00:00+01:00"
    rows = ["period_start,regime,area,market,consumer_surplus,producer_surplus,congestion_rent"]
    for area, cost in cents.items():
        for name in ("reserve", "day-ahead", "balancing"):
            surplus = -cost / 100 if name == "reserve" else 0
            rows += [f"{start},existing,{area},{name},0,0,0", f"{start},coordinated,{area},{name},{surplus},0,0"]
    write_file(market, f"days/{day}/surplus.csv", "\n".join(rows))
    assert settle_day(market, day, "Reported").settlement.totals.transfer == cents


def deliver(market, day, **cents):
    plan(market, day)
    settle(market, day, **cents)


def close(market, month, with_bills=True):
    """Stores the month as `invoice` does, but signs no documents, which is slow."""
    records = preview_month(market, month).records
    with write_ledger(market, "invoice") as ledger:
        for record in [*records.billings, *(records.bills if with_bills else ())]:
            ledger.append(record)


def story(tell):
    """A fixture with a copy of the market that `tell` makes. That is made once, and not again for each mutant."""

    @cache
    def files():
        with TemporaryDirectory() as folder:
            terms = {"payment_days": 20, "dispute_days": 10, "invoice_prefix": "TL-"}
            market = write_market(Path(folder) / "market", {"parties.csv": PARTIES}, **terms)
            tell(market)
            return {path.relative_to(market): path.read_bytes() for path in market.rglob("*") if path.is_file()}

    @pytest.fixture(name=tell.__name__)
    def copy(tmp_path):
        with clock.travel(NOW):
            for name, content in files().items():
                write_file(tmp_path, name, content)
            yield tmp_path

    return copy


@story
def first_month(market):
    deliver(market, january(1), A1=100_00, A2=-70_00, A3=-30_00)
    deliver(market, january(2), A1=999_00, A2=-999_00, A3=0)
    hold_days(market, [january(2)], "Disputed")
    plan(market, january(3))
    deliver(market, january(31), A1=-10_00, A2=-40_50, A3=50_50)
    deliver(market, february(1), A1=888_00, A2=-888_00, A3=0)
    hold_days(market, [february(1)], "Disputed")


@story
def corrected(market):
    """January is closed at 21% VAT. Then one of its days is corrected twice, another is settled, and VAT falls."""
    deliver(market, date(2025, 12, 31), A1=777_00, A2=-777_00, A3=0)  # its month is never closed
    deliver(market, january(1), A1=-1_00, A2=-2_00, A3=3_00)
    deliver(market, january(2), A1=100_00, A2=-70_00, A3=-30_00)
    close(market, JANUARY)
    settle(market, january(2), A1=666_00, A2=-666_00, A3=0)
    settle(market, january(2), A1=80_00, A2=-60_00, A3=-20_00)
    deliver(market, january(3), A1=5_00, A2=-9_00, A3=4_00)
    deliver(market, february(1), A1=3_00, A2=-41_00, A3=38_00)
    write_file(market, "parties.csv", PARTIES.replace("21%", "12.34561%"))


@story
def renamed(market):
    """A1 becomes North, and 2 January is planned again. Then the currency changes, and February has a day in each."""
    plan(market, january(1))
    plan(market, january(2))
    rename_areas(market, {"A1": "North"})
    plan(market, january(2))
    write_file(market, "parties.csv", "party,former_names,vat_rate,role\nNorth,A1,10%,\nDesk,,,issuer\n")
    settle(market, january(1), A1=10_00, A2=-7_00, A3=-3_00)
    settle(market, january(2), North=20_00, A2=-5_00, A3=-15_00)
    close(market, JANUARY)
    settle(market, january(1), A1=14_00, A2=-8_00, A3=-6_00)
    deliver(market, february(1), North=1_00, A2=-3_00, A3=2_00)
    change_settings(market, currency="PLN")
    deliver(market, february(2), North=-50_00, A2=30_00, A3=20_00)


@story
def closed_without_bills(market):
    """As release 0.1.0 closed a month: with no tax and no numbered documents."""
    write_file(market, "parties.csv", None)
    deliver(market, january(1), A1=10_00, A2=-7_00, A3=-3_00)
    close(market, JANUARY, with_bills=False)
    write_file(market, "parties.csv", PARTIES)
    settle(market, january(1), A1=14_00, A2=-8_00, A3=-6_00)


def paid(payments):
    return [(each.payer, each.payee, each.amount) for each in payments]


def lines(bill):
    return [
        (each.day, each.revision, each.revision_before, each.corrects, each.transfer, each.amount, each.vat_rate)
        for each in bill.lines
    ]


def test_a_month_bills_its_own_days_that_are_settled_and_not_held(first_month):
    records = preview_month(first_month, JANUARY).records
    (billing,) = records.billings

    assert [(each.day, each.revision, each.revision_before, each.amount) for each in billing.days] == [
        (january(1), 1, None, {"A1": 100_00, "A2": -70_00, "A3": -30_00}),
        (january(31), 1, None, {"A1": -10_00, "A2": -40_50, "A3": 50_50}),
    ]
    assert billing.totals == {"A1": 90_00, "A2": -110_50, "A3": 20_50}
    # 21% of 110.50 is 23.205.
    assert paid(billing.payments) == [("A2", "A1", 90_00), ("A2", "A3", 20_50), ("A2", "Desk", 23_21)]
    everything = [billing, *records.bills]
    assert {(each.month, each.currency, each.held_days, each.missing_days) for each in everything} == {
        ("2026-01", "EUR", (january(2),), tuple(map(january, range(3, 31))))
    }
    assert len({each.salt for each in everything}) == 4
    assert {len(each.salt) for each in everything} == {32}


def test_each_party_is_billed_its_own_amount_tax_and_payments(first_month):
    bills = preview_month(first_month, JANUARY).records.bills

    assert [(each.party, each.number, each.recipient.iban, each.net, each.vat, each.vat_note) for each in bills] == [
        ("A1", "TL-000001", ACCOUNTS["A1"], 90_00, 0, "Reverse charge"),
        ("A2", "TL-000002", ACCOUNTS["A2"], -110_50, -23_21, None),
        ("A3", "TL-000003", ACCOUNTS["A3"], 20_50, 0, "Reverse charge"),
    ]
    assert {(each.issuer.iban, each.issued_on, each.dispute_by, each.due_on) for each in bills} == {
        (ACCOUNTS["Desk"], date(2026, 5, 4), date(2026, 5, 14), date(2026, 5, 24))
    }
    # A reference holds the payer's number and then the payee's.
    assert [[(each.amount, each.counterparty.iban, each.reference[-12:]) for each in b.payments] for b in bills] == [
        [(90_00, ACCOUNTS["A2"], "000002000001")],
        [
            (90_00, ACCOUNTS["A1"], "000002000001"),
            (20_50, ACCOUNTS["A3"], "000002000003"),
            (23_21, ACCOUNTS["Desk"], "000002000000"),
        ],
        [(20_50, ACCOUNTS["A2"], "000002000003")],
    ]
    assert [iso11649.is_valid(each.reference) for each in bills[1].payments] == [True] * 3


def test_a_later_month_bills_what_has_changed_in_the_closed_ones(corrected):
    records = preview_month(corrected, FEBRUARY).records
    (billing,), (_, second, _) = records.billings, records.bills

    # A1: (80 − 100) + 5 + 3.  A2: (−60 + 70) − 9 − 41.  A3: (−20 + 30) + 4 + 38.
    assert billing.totals == {"A1": -12_00, "A2": -40_00, "A3": 52_00}
    assert lines(second) == [
        (january(2), 3, 1, "TL-000002", -60_00, 10_00, 0.21),
        (january(3), 1, None, None, -9_00, -9_00, 0.123456),
        (february(1), 1, None, None, -41_00, -41_00, 0.123456),
    ]
    # A2 gets back 21% of 10.00, and owes 12.3456% of 50.00, which is 6.1728. A rate has six decimals.
    assert (second.number, second.sequence, second.vat) == ("TL-000005", 5, 2_10 - 6_17)
    assert paid(billing.payments) == [("A2", "A3", 40_00), ("A1", "A3", 12_00), ("A2", "Desk", 4_07)]
    assert billing.missing_days == ()  # nothing is recorded after the first
    assert "are not closed: 2025-12" in " ".join(records.notes)


def test_each_correction_names_its_last_document_and_keeps_its_own_days_rate(corrected):
    close(corrected, FEBRUARY)
    settle(corrected, january(2), A1=81_00, A2=-61_00, A3=-20_00)
    settle(corrected, february(1), A1=3_00, A2=-43_00, A3=40_00)

    assert lines(preview_month(corrected, MARCH).records.bills[1]) == [
        (january(2), 4, 3, "TL-000005", -61_00, -1_00, 0.21),
        (february(1), 2, 1, "TL-000005", -43_00, -2_00, 0.123456),
    ]


def test_an_earlier_month_bills_nothing_of_a_later_one(corrected):
    assert preview_month(corrected, date(2025, 12, 1)).billing.totals == {"A1": 777_00, "A2": -777_00, "A3": 0}


def test_a_renamed_party_gets_one_bill_in_each_currency(renamed):
    records = preview_month(renamed, FEBRUARY).records

    assert [(each.currency, each.totals, each.renamed) for each in records.billings] == [
        ("PLN", {"A2": 30_00, "A3": 20_00, "North": -50_00}, {}),
        # A2: (−8 + 7) − 3.  A3: (−6 + 3) + 2.  North: A1's (14 − 10), and its own 1.
        ("EUR", {"A2": -4_00, "A3": -1_00, "North": 5_00}, {"A1": "North"}),
    ]
    assert [(each.currency, each.party, each.sequence) for each in records.bills] == [
        *(("PLN", "A2", 4), ("PLN", "A3", 5), ("PLN", "North", 6)),
        *(("EUR", "A2", 7), ("EUR", "A3", 8), ("EUR", "North", 9)),
    ]
    north = records.bills[-1]
    assert lines(north) == [
        (january(1), 2, 1, "TL-000003", 14_00, 4_00, 0.1),
        (february(1), 1, None, None, 1_00, 1_00, 0.1),
    ]
    assert paid(north.payments) == [("A2", "North", 4_00), ("A3", "North", 1_00), ("Desk", "North", 50)]
    assert north.payments[-1].reference[-12:] == "000000000009"


def test_a_day_is_billed_under_the_names_of_the_plan_that_it_was_settled_on(renamed):
    billing = preview_month(renamed, JANUARY).billing
    assert billing.totals == {"A2": -12_00, "A3": -18_00, "North": 30_00}
    with open_ledger(renamed) as ledger:
        assert [sorted(plan_of(ledger, line).market.parties) for line in billing.days] == [
            ["A1", "A2", "A3"],
            ["A2", "A3", "North"],
        ]


def test_a_day_that_was_billed_with_no_tax_is_corrected_with_none(closed_without_bills):
    second = preview_month(closed_without_bills, FEBRUARY).records.bills[1]
    assert (lines(second), second.vat) == ([(january(1), 2, 1, "2026-01/A2", -8_00, -1_00, None)], 0)


def test_bills_that_are_made_after_the_payments_were_fixed_add_no_tax(closed_without_bills):
    billing = preview_month(closed_without_bills, JANUARY).billing
    with open_ledger(closed_without_bills) as ledger:
        bills = draft_bills(closed_without_bills, ledger, billing, utc_now())
    assert [(each.party, each.net, each.vat) for each in bills] == [
        ("A1", 10_00, 0),
        ("A2", -7_00, 0),
        ("A3", -3_00, 0),
    ]


def test_the_ledger_alone_is_enough_to_bill_from(first_month):
    write_file(first_month, "market.toml", None)
    write_file(first_month, "parties.csv", None)
    records = preview_month(first_month, JANUARY).records
    assert paid(records.billings[0].payments) == [("A2", "A1", 90_00), ("A2", "A3", 20_50)]
    assert records.bills[0].number.endswith("-000001")


@pytest.mark.parametrize(
    ("month", "refusal"),
    [(FEBRUARY, r"2026-02 has no settled day but those that are held \(1 February"), (MARCH, "no settled day, and")],
)
def test_a_month_with_nothing_to_bill_stays_open(first_month, month, refusal):
    with pytest.raises(BadInputError, match=refusal):
        preview_month(first_month, month)


@pytest.mark.parametrize(
    ("parties", "error", "refusal"),
    [("party,vat_rate\nA2,21%\n", BadInputError, "role issuer"), ("party,vat_rate\nA2,21\n", InputProblems, "0 to 1")],
)
def test_tax_needs_an_issuer_and_a_rate_that_can_be_read(first_month, parties, error, refusal):
    write_file(first_month, "parties.csv", parties)
    with pytest.raises(error, match=refusal):
        preview_month(first_month, JANUARY)


def test_the_largest_debtor_pays_the_largest_creditor():
    # D has 20 left to pay after A, so C with its 30 goes next.
    totals = {"A": 50, "B": 35, "C": -30, "D": -70, "E": 15, "F": 0}
    assert paid(net_payments(totals)) == [("D", "A", 50), ("C", "B", 30), ("D", "E", 15), ("D", "B", 5)]


def test_equal_totals_are_paid_in_the_order_of_the_names():
    assert paid(net_payments({"D": 5, "C": 5, "B": -5, "A": -5})) == [("A", "C", 5), ("B", "D", 5)]


def test_totals_that_do_not_sum_to_zero_are_not_paid():
    with pytest.raises(LedgerError, match="do not sum to zero"):
        net_payments({"A": 100, "B": -99})


@pytest.mark.parametrize(
    ("net", "rate", "vat"), [(1000_00, 0.077, 77_00), (1000_00, None, 0), (-1000_00, 0.2, -200_00)]
)
def test_vat_is_the_rate_times_the_net_amount(net, rate, vat):
    assert vat_on(net, rate) == vat


def test_parties_that_were_billed_at_two_rates_of_vat_are_not_corrected_as_one(tmp_path, time_machine):
    time_machine.move_to(NOW)
    parties = "party,former_names,vat_rate,role\nDesk,,,issuer\n"
    market = write_market(tmp_path, {"parties.csv": f"{parties}A1,,10%,\nA2,,20%,\n"})
    deliver(market, january(1), A1=-100_00, A2=-200_00, A3=300_00)
    close(market, JANUARY)
    settle(market, january(1), A1=0, A2=0, A3=0)
    assert [bill.vat for bill in preview_month(market, FEBRUARY).records.bills] == [10_00, 40_00, 0]
    rename_areas(market, {"A2": "A1"})
    write_file(market, "parties.csv", f"{parties}A1,A2,10%,\n")
    with pytest.raises(BadInputError, match="A1 and A2 were billed for 2026-01-01 at different rates of VAT"):
        preview_month(market, FEBRUARY)
