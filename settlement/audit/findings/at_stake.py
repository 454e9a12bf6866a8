"""The money that findings put in doubt: a whole day's transfers, and the total of several findings."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property

from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.base.formats import money
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.settlement_records import SettlementRecord

AT_STAKE_NOTE = (
    "At stake is the money between the parties that a finding puts in doubt. For a whole day that is its transfers: "
    "the sum that the payers pay. For a revision, a new plan, a warning or a reissue it is the amount concerned, and "
    "for a hold it is what had not been billed. “About” marks an estimate."
)


def changing_hands(amounts: Mapping[str, int]) -> int:
    """Returns the sum that the payers pay, or the sum that the others receive if that is larger."""
    received = sum(cents for cents in amounts.values() if cents > 0)
    paid = -sum(cents for cents in amounts.values() if cents < 0)
    return max(received, paid)


def total_at_stake(findings: Iterable[Finding]) -> int:
    """Adds up findings of one kind and currency, so that a day's transfers count once however many findings doubt them.

    Separate amounts on one day, such as two parties' gains from their inputs, are added.
    """
    covering: Counter[date | None] = Counter()
    separate: Counter[date | None] = Counter()
    for each in findings:
        if each.covers_the_day:
            covering[each.day] = max(covering[each.day], each.at_stake or 0)
        else:
            separate[each.day] += each.at_stake or 0
    return sum(max(covering[day], separate[day]) for day in {*covering, *separate})


class DayTransfers:
    """Gives a finding its day's transfers as the amount at stake."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._newest: dict[date, SettlementRecord | None] = {}

    def at_stake_in(self, finding: Finding) -> Finding:
        """Returns the finding with the transfers of the day's newest revision, or with an estimate if it has none."""
        if finding.day is None:
            return finding
        if settlement := self._newest_revision(finding.day):
            paid = changing_hands(settlement.totals.transfer)
            return replace(finding, at_stake=paid, currency=settlement.currency, covers_the_day=True)
        return self.estimated_in(finding)

    def estimated_in(self, finding: Finding) -> Finding:
        """Returns the finding with the mean transfers of the nearest settled day on each side, if there is any."""
        assert finding.day
        at = bisect(self._days, finding.day)
        sides = (self._first_with_transfers(reversed(self._days[:at])), self._first_with_transfers(self._days[at:]))
        nearest = [settlement for settlement in sides if settlement]
        if not nearest:
            return finding
        currency = nearest[0].currency
        amounts = [changing_hands(each.totals.transfer) for each in nearest if each.currency == currency]
        mean = sum(amounts) // len(amounts)
        if len(amounts) > 1:
            basis = f"The settled days on either side had transfers of {money(mean)} on average."
        else:
            basis = f"The nearest settled day had transfers of {money(mean)}."
        text = f"{finding.text.removesuffix('.')}. {basis}"
        return replace(finding, text=text, at_stake=mean, currency=currency, is_estimate=True, covers_the_day=True)

    @cached_property
    def _days(self) -> list[date]:
        return sorted({date.fromisoformat(day) for _, day in self._ledger.index(SettlementRecord.kind) if day})

    def _newest_revision(self, day: date) -> SettlementRecord | None:
        if day not in self._newest:
            entry = self._ledger.latest(SettlementRecord, day)
            self._newest[day] = entry.record if entry else None
        return self._newest[day]

    def _first_with_transfers(self, days: Iterable[date]) -> SettlementRecord | None:
        return next((each for each in map(self._newest_revision, days) if each and not each.annulled), None)
