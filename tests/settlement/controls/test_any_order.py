"""Random acts in a live market, with kills between them, against a model that is written from the manual."""

import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import date

import pytest

from tests.support.companies import PARTIES, key_pair
from tests.support.kills import killed
from tests.support.ledgers import failure, found
from tests.support.live import FEBRUARY, JANUARY, MARCH, close_unsigned
from tests.support.markets import OUTPUT, change_settings, write_actuals, write_day, write_file
from tieline.domain.errors import BadInputError
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.billing_records import Bill, Billing
from tieline.settlement.ledger.decisions import Approval, Hold, Proposal
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.agreeing import ProposedRulebook, agree

DAYS = [date(2026, 1, 5), date(2026, 1, 6), date(2026, 2, 5), date(2026, 2, 6)]
LATE_DAY = DAYS[1]
MONTHS = [JANUARY, FEBRUARY, MARCH, date(2026, 4, 1), date(2026, 5, 1)]
SHEDS_LOAD = OUTPUT["s2"]  # in the existing market, which raises a warning; the others raise none
ACTUALS = [OUTPUT["s1"], (49, 64, 50), SHEDS_LOAD]
APPROVERS = ("north", "centre", "coast")


@dataclass
class Day:
    late: bool
    revision: int = 0
    actual: tuple | None = None  # none while it is unsettled or annulled
    has_hold: bool = False
    was_disputed: bool = False  # ever held by hand, or annulled
    released: int | None = None
    billed: int = 0

    @property
    def is_held(self):
        if self.has_hold or self.released == self.revision:
            return self.has_hold
        is_doubtful = self.late or self.actual == SHEDS_LOAD
        return self.was_disputed or (is_doubtful and not 0 < self.billed == self.revision)


@dataclass
class Model:
    quorum: int
    days: dict = field(default_factory=lambda: {day: Day(late=day == LATE_DAY) for day in DAYS})
    signatures: dict = field(default_factory=dict)  # by day or month, what each approver has signed
    approved: set = field(default_factory=set)
    closed: dict = field(default_factory=dict)  # by month, the days and revisions that it billed

    def settle(self, day, actual):
        if self.days[day].actual != actual:
            self.days[day].revision += 1
            self.days[day].actual = actual
            self.signatures.pop(day, None)

    def hold(self, day):
        self.days[day].has_hold = self.days[day].was_disputed = True
        self.signatures.pop(day, None)

    def approve(self, day, signer):
        state = self.days[day]
        if state.is_held and self._is_agreed(day, "approve", signer):
            state.has_hold, state.released = False, state.revision

    def annul(self, day, signer):
        state = self.days[day]
        if state.revision and state.actual is None:
            self.approve(day, signer)
        elif self._is_agreed(day, "annul", signer):
            state.revision += 1
            state.actual, state.has_hold, state.was_disputed, state.released = None, False, True, state.revision

    def approve_month(self, month, signer):
        due = self._due(month)
        if due and (month, due) not in self.approved and self._is_agreed(month, due, signer):
            self.approved.add((month, due))

    def close(self, month):
        due = self._due(month)
        if (month, due) in self.approved:
            self.closed[month] = {(day, revision) for day, revision, _ in due}
            for day, revision, _ in due:
                self.days[day].billed = revision

    def _due(self, month):
        months = [] if month in self.closed else [month, *(each for each in self.closed if each < month)]
        return frozenset(
            (day, state.revision, state.billed)
            for day, state in self.days.items()
            if day.replace(day=1) in months and state.revision != state.billed and not state.is_held
        )

    def _is_agreed(self, subject, content, signer):
        if signer not in APPROVERS:
            return False
        signed = self.signatures.setdefault(subject, {})
        signed[signer] = content
        if list(signed.values()).count(content) < self.quorum:
            return False
        del self.signatures[subject]
        return True


class Desk:
    """The same acts, on the real ledger."""

    def __init__(self, live, keys):
        self._live, self._keys = live, keys
        self.hold = live.hold

    def settle(self, day, actual):
        self._live.settle(day, actual, "Corrected")

    def approve(self, day, signer):
        self._live.approve(day, self._keys.get(signer))

    def annul(self, day, signer):
        self._live.annul(day, self._keys.get(signer))

    def approve_month(self, month, signer):
        self._live.approve_month(month, self._keys.get(signer))

    def close(self, month):
        if all(billing.month != f"{month:%Y-%m}" for billing in found(self._live.market, Billing)):
            close_unsigned(self._live.market, month)

    def attempt(self, name, *arguments):
        try:
            getattr(self, name)(*arguments)
        except BadInputError as error:
            assert "no correction to bill" in str(error)
        except RefusedError:  # the model says whether that was right
            pass


def some_acts(draw, closed):
    next_months = [month for month in MONTHS if month not in closed][:1]
    day, month = draw.choice(DAYS), draw.choice([*MONTHS, *next_months * 8])
    signers = draw.sample([*APPROVERS, *APPROVERS, "stranger", None], draw.randint(1, 4))
    choices = [
        (5, [("settle", day, draw.choice(ACTUALS))]),
        (1, [("hold", day)]),
        (3, [("approve", day, signer) for signer in signers]),
        (1, [("annul", day, signer) for signer in signers]),
        (1, [("approve_month", month, signer) for signer in signers]),
        (1, [("close", month)]),
        (3, [*(("approve_month", month, signer) for signer in signers), ("close", month)]),
    ]
    return draw.choices([acts for _, acts in choices], [weight for weight, _ in choices])[0]


def stored_acts(market):
    with open_ledger(market) as ledger:
        return sum(len(ledger.index(each.kind)) for each in (SettlementRecord, Hold, Approval, Proposal, Billing))


@pytest.mark.parametrize(("seed", "quorum"), [(seed, 1 + seed % 2) for seed in range(6)])
def test_any_order_of_acts_with_kills_between_them(live, seed, quorum):
    draw, market = random.Random(seed), live.market
    pairs = {name: key_pair(market.parent, name) for name in (*APPROVERS, "stranger")}
    write_file(market, "parties.csv", PARTIES)
    agree(market, ProposedRulebook(JANUARY, "Agreed", [pairs[name][1] for name in APPROVERS], quorum), None)
    for day in DAYS:
        if day == DAYS[2]:
            change_settings(market, currency="PLN")
            for name in APPROVERS[:quorum]:
                agree(market, ProposedRulebook(FEBRUARY, "In złoty"), pairs[name][0])
        write_day(market, day, periods=1, actual=None)
        live.plan(day, late=day == LATE_DAY)
    live.at(date(2026, 8, 1))
    model, desk = Model(quorum), Desk(live, {name: private for name, (private, _) in pairs.items()})

    kills = []

    def perform(act, kill_at=None):
        before = stored_acts(market) if kill_at else None
        was_killed = killed(kill_at, lambda: desk.attempt(*act)) if kill_at else desk.attempt(*act)
        kills.append(bool(was_killed))
        if not was_killed or stored_acts(market) > before:
            getattr(model, act[0])(*act[1:])
        elif act[0] == "settle" and (actual := model.days[act[1]].actual):
            write_actuals(market, act[1], actual)  # the desk takes the correction back
        elif act[0] == "settle":
            write_file(market, f"days/{act[1]}/actuals.csv", None)
        with open_ledger(market) as ledger:
            controls = Controls(ledger)
            held = {day: bool(controls.reasons_to_hold(day)) for day in DAYS}
            billings = [entry.record for entry in ledger.find(Billing)]
        assert held == {day: model.days[day].is_held for day in DAYS}, act
        billed = {}
        for each in billings:
            month = date.fromisoformat(f"{each.month}-01")
            billed.setdefault(month, set()).update((line.day, line.revision) for line in each.days)
        assert billed == model.closed, act

    perform(("settle", DAYS[0], ACTUALS[0]))
    for turn in range(120):
        if turn >= 30 and model.closed:
            break
        for act in some_acts(draw, model.closed):
            perform(act, draw.randint(1, 12) if draw.random() < 0.25 else None)
    assert model.closed and any(kills), "this seed shows too little"

    for day in DAYS:
        if not model.days[day].revision:
            perform(("settle", day, ACTUALS[0]))
        for name in APPROVERS[:quorum]:
            perform(("approve", day, name))
    for month in (*MONTHS, date(2026, 6, 1)):
        for act in (*(("approve_month", month, name) for name in APPROVERS[:quorum]), ("close", month)):
            perform(act)
    billed, final, bills = Counter(), {}, found(market, Bill)
    for bill in bills:
        for line in bill.lines:
            billed[line.day, bill.currency, bill.party] += line.amount
    with open_ledger(market) as ledger:
        for entry in ledger.find(SettlementRecord):
            final |= {(entry.day, entry.record.currency, p): cents for p, cents in entry.record.totals.transfer.items()}
    assert dict(billed) == final
    assert [bill.sequence for bill in bills] == list(range(1, len(bills) + 1))
    assert failure(market) is None
