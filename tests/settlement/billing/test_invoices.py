import csv
import re
import shutil
import subprocess
from datetime import UTC, date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.cli import tieline_json
from tests.support.markets import OUTPUT, change_settings, write_day
from tests.support.statements import (
    attached,
    cents,
    plan_day,
    printed_cents,
    printed_text,
    settle_day,
    stored_settlement,
)
from tieline.domain.errors import BadInputError
from tieline.settlement.audit.ledger_checks import verify
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.billing.netting import net_payments
from tieline.settlement.runs.dismissing import dismiss_days
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.issue import issue_statements

JANUARY, FEBRUARY, MARCH = (date(2026, month, 1) for month in (1, 2, 3))
CORRECTED, UNCHANGED, LATECOMER, IN_FEBRUARY = date(2026, 1, 5), date(2026, 1, 6), date(2026, 1, 31), date(2026, 2, 2)
DISMISSED = date(2026, 1, 8)


def deliver(folder, day, actual, reason=None):
    write_day(folder, day, periods=1, actual=actual)
    if reason is None:
        plan_day(folder, day)
    settle_day(folder, day, reason)


def transfer(folder, day, revision=None):
    return stored_settlement(folder, day, revision).settlement.totals.transfer


@pytest.fixture(scope="module")
def billed(new_market):
    """January is invoiced; then one of its days is corrected twice, and another is settled late. Then February."""
    folder = new_market(invoice_prefix="TL-")
    for day in (CORRECTED, UNCHANGED, IN_FEBRUARY):
        deliver(folder, day, OUTPUT["s1"])
    dismiss_days(folder, [DISMISSED], "The desk was down")
    january = issue_invoices(folder, JANUARY)
    deliver(folder, CORRECTED, (40, 70, 40), "First thought")
    deliver(folder, CORRECTED, OUTPUT["s2"], "Meter replaced")
    deliver(folder, LATECOMER, OUTPUT["s2"])
    january_again = issue_invoices(folder, JANUARY)
    return folder, january, january_again, issue_invoices(folder, FEBRUARY)


def test_every_cent_is_billed_exactly_once(billed):
    folder, january, _, february = billed

    assert [(line.day, line.revision) for line in january.billing.days] == [(CORRECTED, 1), (UNCHANGED, 1)]
    assert [(line.day, line.revision) for line in february.billing.days] == [
        (CORRECTED, 3),
        (LATECOMER, 1),
        (IN_FEBRUARY, 1),
    ]
    for area in ("A1", "A2", "A3"):
        owed = sum(transfer(folder, day)[area] for day in (CORRECTED, UNCHANGED, LATECOMER, IN_FEBRUARY))
        assert january.billing.totals[area] + february.billing.totals[area] == owed
    with pytest.raises(BadInputError, match="no correction to bill"):
        issue_invoices(folder, MARCH)
    assert verify(folder).ok


def test_a_closed_month_stays_as_it_was(billed):
    _, january, again, february = billed

    assert (again.billing, again.files) == (january.billing, january.files)
    assert again.days_to_bill_later == [CORRECTED, LATECOMER]
    assert january.days_to_bill_later == february.days_to_bill_later == []


@pytest.mark.parametrize("form", ["pdf", "html"])
def test_the_invoice_prints_its_lines_and_missing_days(billed, form):
    folder = billed[0]
    path = folder / f"invoices/2026-02/A1.{form}"
    # A1 pays for the month, so the last column has what it pays as positive. The others are in words.
    first, third = (-transfer(folder, CORRECTED, revision)["A1"] for revision in (1, 3))
    own, late = -transfer(folder, IN_FEBRUARY)["A1"], -transfer(folder, LATECOMER)["A1"]

    assert printed_cents(path, r"2026-0\d-\d\d") == [
        [abs(own), own],
        [abs(third), abs(first), third - first],
        [abs(late), late],
    ]
    assert printed_cents(path, "Net amount")[-1] == [abs(own + third + late), abs(first), own + third - first + late]
    assert f"Total to pay {(own + third - first + late) / 100:,.2f}" in printed_text(path)
    assert "Missing days: 1 February 2026. These" in printed_text(path)
    for part in ("Corrects revision 1 in TL-000001", "First thought", "Meter replaced"):
        assert part in printed_text(path.with_suffix(".html"))
    assert "Invoice for 2026-02" in verify_statement(path, folder / "keys/root.pem").checks[-1].detail


@pytest.mark.parametrize("form", ["pdf", "html"])
def test_no_day_is_missing_from_outside_the_recorded_days_or_once_it_is_dismissed(billed, form):
    folder, january, *_ = billed
    text = printed_text(folder / f"invoices/2026-01/A1.{form}")

    assert "Missing days: 7 January 2026, 9 to 31 January 2026." in text
    assert "nothing was planned" not in text
    assert "nothing was planned or settled after 2 February 2026." in printed_text(
        folder / f"invoices/2026-02/A1.{form}"
    )
    assert "Days without a plan: 8 January 2026." in text
    assert "Missing from this invoice: 7 January 2026, 9 to 31 January 2026." in january.notes


def test_a_statement_leaves_to_bill_what_the_next_invoice_bills(billed, tmp_path):
    folder = shutil.copytree(billed[0], tmp_path / "market")
    issue_statements(folder, CORRECTED)
    first, third = (transfer(folder, CORRECTED, revision)["A1"] for revision in (1, 3))
    correction = attached(folder / "invoices/2026-02/A1.pdf")["lines"][0]
    assert cents(correction["amount"]) == third - first

    for form in ("pdf", "html"):
        path = folder / f"statements/{CORRECTED}/r3/A1.{form}"
        text = printed_text(path)
        assert re.search(r"EUR ([\d,.]+)", text)[1] == f"{abs(third - first) / 100:,.2f}"  # the first amount
        assert "The day was invoiced in TL-000001." in text
        assert "Reason for revision 2: First thought Reason for revision 3: Meter replaced" in text
        assert "against revision 1" in text and "gainst revision 2" not in text
        assert printed_cents(path, r"\d\d:00")[0][-1] == printed_cents(path, "Day ")[0][-1] == third - first
        gains = [stored_settlement(folder, CORRECTED, revision).settlement.totals.gain for revision in (1, 3)]
        assert printed_cents(path, "Joint gain of all") == [[*gains, gains[1] - gains[0]]]
        assert printed_cents(path, r"Transfer \(positive") == [[first, third, third - first]]
    verified = verify_statement(path, folder / "keys/root.pem")
    assert "in all, including what was invoiced before" in verified.checks[5].detail
    assert "what is left to bill" in verified.taken_on_trust[-1]


def test_the_signed_payment_list_settles_every_invoice(billed):
    folder, *_, february = billed
    left = dict(february.billing.totals)
    for row in csv.DictReader((folder / "invoices/2026-02/payments.csv").read_text("utf-8-sig").splitlines()):
        left[row["payer"]] += cents(row["amount"])
        left[row["payee"]] -= cents(row["amount"])

    assert any(february.billing.totals.values())
    assert left == {"A1": 0, "A2": 0, "A3": 0}
    command = "openssl cms -verify -binary -inform DER -in payments.csv.p7s -content payments.csv -CAfile"
    subprocess.run([*command.split(), folder / "keys/root.pem"], cwd=folder / "invoices/2026-02", check=True)


def test_the_command_restores_lost_invoices(billed, tmp_path):
    folder = shutil.copytree(billed[0], tmp_path / "market")
    shutil.rmtree(folder / "invoices")

    result = tieline_json("invoice", folder, "--month", "2026-02")

    assert {area: cents(amount) for area, amount in result["totals"].items()} == billed[3].billing.totals
    assert (result["missing_days"], result["nothing_after"]) == (["2026-02-01"], "2026-02-02")
    assert len(billed[3].files) == 3 * 3 + 2  # each party's documents, and the signed list of payments
    for path in billed[3].files:
        assert (folder / path.relative_to(billed[0])).read_bytes() == path.read_bytes()


def test_an_open_month_keeps_its_days_when_a_later_one_is_closed_first(settled):
    deliver(settled, IN_FEBRUARY, OUTPUT["s2"])

    assert [line.day for line in issue_invoices(settled, FEBRUARY).billing.days] == [IN_FEBRUARY]
    assert [line.day for line in issue_invoices(settled, JANUARY).billing.days] == [date(2026, 1, 15)]


def test_a_month_is_closed_only_once_it_is_over_in_the_markets_zone(settled):
    with pytest.raises(BadInputError, match="not over"):
        issue_invoices(settled, JANUARY, now=lambda: datetime(2026, 1, 31, 22, 59, tzinfo=UTC))

    issued = issue_invoices(settled, JANUARY, now=lambda: datetime(2026, 1, 31, 23, 0, tzinfo=UTC))
    assert issued.billing.totals == transfer(settled, date(2026, 1, 15))


def test_currencies_are_never_netted(settled):
    change_settings(settled, currency="PLN")
    deliver(settled, UNCHANGED, OUTPUT["s2"])

    billings = issue_invoices(settled, JANUARY).records.billings

    assert [(each.currency, each.totals) for each in billings] == [
        ("EUR", transfer(settled, date(2026, 1, 15))),
        ("PLN", transfer(settled, UNCHANGED)),
    ]
    assert billings[0].totals != billings[1].totals


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(-(10**12), 10**12), max_size=12))
def test_payments_clear_any_balanced_totals(amounts):
    totals = {f"A{index}": amount for index, amount in enumerate([*amounts, -sum(amounts)])}
    payments = net_payments(totals)

    assert len(payments) < len(totals)
    assert all(totals[each.payer] < 0 < totals[each.payee] and each.amount > 0 for each in payments)
    for area, total in totals.items():
        assert sum(each.amount * ((each.payee == area) - (each.payer == area)) for each in payments) == total
