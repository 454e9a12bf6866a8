"""A revision's summary, the times in messages, and the days that `status` lists."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support import ledgers
from tests.support.live import FEBRUARY, Live, close_unsigned
from tests.support.markets import DAY, write_market
from tieline.settlement.base.formats import money
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.reporting.transfer_words import change_in_words
from tieline.settlement.runs.plan_steps import record_no_plan, why_final
from tieline.settlement.runs.revisions import newest_revision
from tieline.settlement.runs.status import day_statuses
from tieline.settlement.runs.summaries import plan_flags, settlement_summary


@pytest.fixture
def live(tmp_path, time_machine):
    return Live(write_market(tmp_path / "market"), time_machine)


@pytest.mark.parametrize(
    "before, after, words",
    [
        (-10_000, -8_555, "pays 14.45 less"),
        (-10_000, -11_445, "pays 14.45 more"),
        (10_000, 8_555, "receives 14.45 less"),
        (10_000, 11_445, "receives 14.45 more"),
        (-300, 0, "no longer pays 3.00"),
        (0, 300, "receives 3.00 in place of nothing"),
        (-300, 500, "receives 5.00 in place of paying 3.00"),
        (300, -500, "pays 5.00 in place of receiving 3.00"),
        (300, 300, "receives the same"),
    ],
)
def test_a_change_of_transfer_is_worded_by_what_the_party_does(before, after, words):
    assert change_in_words(after, before) == words


def test_a_revision_leads_with_what_is_not_yet_billed(live):
    def first_row_of_a3():
        table = next(settlement_summary(newest_revision(live.market, DAY)).tables())
        return table.title, table.rows[2]

    live.plan(DAY)
    live.at(FEBRUARY)
    first = live.settle(DAY, "s2").totals.transfer["A3"]
    second = live.settle(DAY, "s1", "Meter corrected").totals.transfer["A3"]
    assert 0 < first < second
    title, row = first_row_of_a3()
    assert "nothing is billed" in title
    assert row == ["A3", f"{money(second)} to receive", f"receives {money(second - first)} more"]

    close_unsigned(live.market, DAY)
    live.settle(DAY, "s2", "The first meter was right")
    title, row = first_row_of_a3()
    assert "revision 2 is billed" in title
    assert row == ["A3", f"{money(second - first)} to pay", f"receives {money(second - first)} less"]

    # A further revision is still compared with the billed one, and not with the one that no invoice saw.
    live.settle(DAY, "s1", "The second meter was right after all")
    assert first_row_of_a3()[1] == ["A3", "nothing", "receives the same"]


def test_a_time_that_the_ledger_has_in_utc_is_printed_on_the_markets_clock(live, time_machine):
    time_machine.move_to(datetime(2026, 1, 14, 5, 10, tzinfo=UTC))
    record_no_plan(live.market, DAY, "Input never came.")  # the gate counts as closed from here on
    time_machine.shift(timedelta(hours=3))
    stored = ledgers.plan(live.market, DAY, utc_now())
    assert "gate, 2026-01-14 06:10+01:00" in plan_flags(stored)[0]
    with open_ledger(live.market) as ledger:
        assert "closed at 2026-01-14 06:10+01:00" in why_final(ledger, DAY, utc_now())


def test_a_live_day_without_a_folder_between_late_plans_is_missed(live):
    days = [DAY + timedelta(offset) for offset in (5, 6, 7, 8)]  # the example has no folder for these
    live.agree(days[2], approvers=False)
    live.plan(days[0], days[3], late=True)
    statuses = day_statuses(live.market, utc_now(), days[0])
    assert [(each.day, each.state) for each in statuses] == [
        (days[0], "planned"),  # the next is a day of the trial market, which nobody had to plan
        (days[2], "missed"),
        (days[3], "planned"),
    ]
