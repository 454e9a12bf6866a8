"""A market that is run in this process, day by day, under a clock that the test moves."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from tests.support import ledgers
from tests.support.companies import key_pair
from tests.support.markets import OUTPUT, write_actuals, write_day
from tieline.settlement.billing.closing import approve_month, ready_to_close
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import utc_now, write_ledger
from tieline.settlement.runs import decision_steps
from tieline.settlement.runs.agreeing import ProposedRulebook, agree

JANUARY, FEBRUARY, MARCH = (date(2026, month, 1) for month in (1, 2, 3))


def close_unsigned(market, month):
    """Stores the month as `invoice` does, but signs no documents, which is slow."""
    with write_ledger(market, "invoice") as writer:
        draft = ready_to_close(market, writer, f"{month:%Y-%m}", utc_now())
        for record in (*draft.billings, *draft.bills):
            writer.append(record)


class Live:
    def __init__(self, market, clock):
        self.market, self._clock = market, clock
        self.key, self.public_key = key_pair(market.parent, "controller")
        self.at(date(2025, 12, 20))

    def at(self, day, hour=6):
        self._clock.move_to(datetime.combine(day, time(hour), ZoneInfo("Europe/Brussels")).timestamp())

    def agree(self, first_day=JANUARY, approvers=True, key=None):
        return agree(self.market, ProposedRulebook(first_day, "Agreed", [self.public_key] if approvers else None), key)

    def plan(self, *days, late=False):
        """Each day on its eve. It keeps any files that it has."""
        for day in days:
            if not (self.market / f"days/{day}").exists():
                write_day(self.market, day, periods=1)
            self.at(day - timedelta(1), 9 if late else 6)
            stored = ledgers.plan(self.market, day, utc_now())
        return stored

    def settle(self, day, actual=None, reason=None):
        if actual:
            write_actuals(self.market, day, OUTPUT.get(actual, actual))
        return ledgers.settle(self.market, day, reason).settlement

    def hold(self, day):
        return decision_steps.hold_days(self.market, [day], "Disputed")

    def approve(self, day, key=True, revision=None):
        return decision_steps.approve_days(self.market, [day], "Checked", self._key(key), revision)[0].tally

    def annul(self, day, key=True):
        """The revision, or none while signatures are missing."""
        _, stored = decision_steps.annul_day(self.market, day, "Never applied", self._key(key))
        return stored and stored.settlement

    def approve_month(self, month, key=True, figures=None):
        return approve_month(self.market, month, "Checked", self._key(key), figures)[0]

    def invoice(self, month):
        return issue_invoices(self.market, month)

    def held(self, day):
        with open_ledger(self.market) as ledger:
            return " ".join(Controls(ledger).reasons_to_hold(day))

    def _key(self, key):
        return self.key if key is True else key
