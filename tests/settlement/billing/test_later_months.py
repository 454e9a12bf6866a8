"""What a month says of other days and months: a correction's type, the days that count, and doubts and old details."""

from datetime import date

import pytest

from tests.settlement.billing.test_who_pays import deliver, plan, settle
from tests.support.accounts import Structured
from tests.support.browser import clipped_amounts, open_page
from tests.support.companies import PARTIES
from tests.support.ledgers import failure, found
from tests.support.live import close_unsigned
from tests.support.markets import write_file
from tests.support.statements import attached, printed_text
from tieline.settlement.billing.closing import preview_month
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.billing.reissuing import store_reissue
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.billing_records import Bill
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.morning.month_tasks import to_do_for_months
from tieline.settlement.runs.agreeing import ProposedRulebook, agree
from tieline.settlement.runs.decision_steps import approve_days
from tieline.settlement.statements.documents import Invoice, Notice
from tieline.settlement.statements.rendering import Renderer
from tieline.settlement.statements.template_trial import sample

JANUARY, FEBRUARY, MARCH, APRIL = (date(2026, month, 1) for month in (1, 2, 3, 4))
GOOD_DAY, BAD_DAY = date(2026, 1, 15), date(2026, 1, 16)


@pytest.fixture
def market(new_market):
    """In January A1 receives 600 in all, and A2 pays that."""
    market = new_market({"parties.csv": PARTIES})
    deliver(market, GOOD_DAY, A1=4600_00, A2=-4600_00, A3=0)
    deliver(market, BAD_DAY, A1=-4000_00, A2=4000_00, A3=0)
    return market


def test_no_credit_note_exceeds_what_is_left_of_the_invoices_that_it_corrects(market):
    close_unsigned(market, JANUARY)
    for month, day, cents in ((FEBRUARY, GOOD_DAY, 4100_00), (MARCH, BAD_DAY, -4500_00), (APRIL, BAD_DAY, -4000_00)):
        settle(market, day, A1=cents, A2=-cents, A3=0)
        close_unsigned(market, month)

    def documents(party):
        return [(bill.document_type, bill.net) for bill in found(market, Bill) if bill.party == party]

    assert documents("A1") == [("389", 600_00), ("261", -500_00), ("380", -500_00), ("381", 500_00)]
    assert documents("A2") == [("380", -600_00), ("381", 500_00), ("389", 500_00), ("261", -500_00)]


def test_a_reissue_names_the_later_months_with_the_old_details_until_they_are_reissued(market):
    def to_reissue():
        with open_ledger(market) as ledger:
            return [each.month for each in to_do_for_months(market, Controls(ledger)) if each.kind == "reissue"]

    issue_invoices(market, JANUARY)
    settle(market, GOOD_DAY, A1=4500_00, A2=-4500_00, A3=0)
    plan(market, date(2026, 1, 20))
    issue_invoices(market, FEBRUARY)
    write_file(market, "parties.csv", PARTIES.replace("Teststraat 4", "Kaai 88"))

    notes = store_reissue(market, JANUARY, "Mistyped", None).notes
    assert "CHECK: later months still have the old details. Reissue these too, in order: 2026-02." in notes
    assert to_reissue() == ["2026-02"]
    assert attached(market / "invoices/2026-01/A2.pdf")["nothing_after"] == "2026-01-16"

    assert "later months" not in " ".join(store_reissue(market, FEBRUARY, "Mistyped", None).notes)
    issue_invoices(market, JANUARY)
    issue_invoices(market, FEBRUARY)
    assert (to_reissue(), failure(market)) == ([], None)
    assert attached(market / "invoices/2026-01/reissue-1/A2.pdf")["nothing_after"] == "2026-01-16"

    # February's credit note is cancelled with an invoice's type, which must not be paid.
    cancellation = Structured((market / "invoices/2026-02/reissue-1/cancellations/A2.ubl.xml").read_bytes())
    assert (cancellation.type, cancellation.received()) == ("380", 0)
    assert cancellation.text("LegalMonetaryTotal/PrepaidAmount") == "121.00"


def test_a_trial_before_the_rulebook_makes_no_day_missing(new_market):
    market = new_market()
    plan(market, date(2026, 1, 27))
    agree(market, ProposedRulebook(date(2026, 1, 29), "Agreed", None), None)
    deliver(market, date(2026, 1, 30), A1=1_00, A2=-1_00, A3=0)
    approve_days(market, [date(2026, 1, 30)], "Checked", None)

    month = preview_month(market, JANUARY)

    assert month.billing.missing_days == (date(2026, 1, 29),)
    assert "For this invoice, nothing is planned or settled after 30 January 2026." in month.notes
    assert "CHECK: planned, but not settled, and so left out: 27 January 2026." in month.notes


def test_a_doubtful_day_is_flagged_and_a_page_with_corrections_fits_a_phone(tmp_path):
    invoice = sample(Invoice)
    doubt = Notice(kind="unusual-input", text="If that input is wrong, North has lost about EUR 27,000 by it.")
    changes = {"warnings": [doubt], "transfer": -1_222_224_24, "billed_before": 4_005_41, "amount": -1_226_229_65}
    invoice = invoice.model_copy(update={"lines": [invoice.lines[0].model_copy(update=changes)]})
    path = tmp_path / "invoice.html"
    path.write_bytes(Renderer(tmp_path).html(invoice, {}))

    assert "Billed with a warning: 30 December 2025." in printed_text(path) and doubt.text in printed_text(path)
    with open_page(path, width=375) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        assert clipped_amounts(page) == []
