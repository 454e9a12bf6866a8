"""A month's records, worked out but not yet stored: a billing for each currency, and a bill for each party in it."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import takewhile
from pathlib import Path
from zoneinfo import ZoneInfo

from tieline.domain.errors import BadInputError
from tieline.settlement.billing.currencies import tax_in_currency
from tieline.settlement.billing.month_records import MonthRecords, standing_bills
from tieline.settlement.billing.netting import (
    days_of_the_market,
    missing_days,
    plan_of,
    settlement_of,
    summed,
    unbilled_days,
    vat_of,
    with_tax_payments,
)
from tieline.settlement.billing.numbering import NumberSeries, document_type
from tieline.settlement.billing.remarks import on_trial_days, remarks
from tieline.settlement.inputs.exchange_rates import read_exchange_rates
from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.inputs.own_templates import template_notes
from tieline.settlement.inputs.problems import MissingInput, ProblemLog
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.ledger.billing_records import Bill, BilledDay, Billing, BillLine, BillPayment, NetPayment
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.statements.address_book import AddressBook
from tieline.settlement.statements.filters import date_ranges
from tieline.settlement.statements.party_figures import number_in_release_1


def draft_month(market_dir: Path, ledger: Ledger, month: str, now: datetime) -> MonthRecords:
    """Works out the records that would close a month. Raises if it has nothing to bill."""
    lines, held = unbilled_days(ledger, month)
    if not lines:
        but = f" but those that are held ({date_ranges(held)})" if held else ""
        refusal = f"{month} has no settled day{but}, and there is no correction to bill. It stays open."
        raise BadInputError(" ".join([refusal, *on_trial_days(ledger, held)]))
    clerk = Clerk(market_dir, ledger, lines, now)
    currency_of = {line.day: settlement_of(ledger, line.day, line.revision).currency for line in lines}
    missing = missing_days(ledger, month, accounted_for={*held, *(line.day for line in lines)})
    billings = []
    for currency in dict.fromkeys(reversed(currency_of.values())):  # that of the newest day first
        in_currency = [line for line in lines if currency_of[line.day] == currency]
        billings.append(clerk.billing(month, currency, in_currency, missing, held))
    draft = MonthRecords(billings, clerk.bills(billings))
    return replace(draft, notes=[*remarks(ledger, clerk.book, draft), *clerk.series.notes, *template_notes(market_dir)])


def draft_bills(market_dir: Path, ledger: Ledger, billing: Billing, now: datetime) -> list[Bill]:
    """Draws up the bills of a month that release 0.1.0 closed and did not sign. Its payments are fixed: no VAT."""
    return Clerk(market_dir, ledger, billing.days, now, with_tax=False).bills([billing])


class Clerk:
    """Draws up the bills for some days, from the ledger and from what the market's files say now."""

    def __init__(
        self, market_dir: Path, ledger: Ledger, lines: Sequence[BilledDay], now: datetime, with_tax: bool = True
    ) -> None:
        self._ledger = ledger
        self._with_tax = with_tax
        self._plans = [plan_of(ledger, line) for line in lines]
        self.book = AddressBook(market_dir, ledger, self._plans)
        if self.book.problems:
            raise self.book.problems
        report = ProblemLog()
        self._rates = read_exchange_rates(market_dir, self.book.settings, report)
        report.raise_problems()
        try:
            self._settings: Settings | type[Settings] = read_settings(market_dir)
        except MissingInput:
            self._settings = Settings  # its defaults: the ledger alone is enough to bill from
        self.today = now.astimezone(ZoneInfo(self._plans[-1].market.timezone)).date()
        self._earlier_billings = [entry.record for entry in ledger.find(Billing)]
        self._earlier_bills = [entry.record for entry in ledger.find(Bill)]
        self._standing = standing_bills(self._earlier_bills)
        self.series = NumberSeries.of(ledger.key().name, self._settings.invoice_prefix, self._earlier_bills)
        self.next_sequence = len(self._earlier_bills) + 1

    def billing(
        self, month: str, currency: str, lines: Sequence[BilledDay], missing: Sequence[date], held: Sequence[date]
    ) -> Billing:
        """Nets the days of one currency. A party that was renamed is billed under its newest name."""
        newest_first = list(dict.fromkeys(name for plan in reversed(self._plans) for name in plan.market.parties))
        renamed = {}
        for name in newest_first:
            label = next(each for each in newest_first if each in self.book.names_of(name))
            if label != name and any(name in line.amount for line in lines):
                renamed[name] = label
        billing = Billing(
            month=month,
            currency=currency,
            days=tuple(lines),
            missing_days=tuple(missing),
            held_days=tuple(held),
            renamed=renamed,
            totals=summed((line.amount for line in lines), renamed),
            payments=(),
            salt=secrets.token_hex(16),
        )
        return self.with_payments(billing)

    def with_payments(self, billing: Billing) -> Billing:
        """The billing with its payments, those of VAT at the rates that parties.csv gives today."""
        vat = {party: vat_of(line for line, _ in self._lines(billing, party)) for party in billing.totals}
        issuer = self.book.issuer_name
        if any(vat.values()) and not issuer:
            raise BadInputError("parties.csv: VAT is paid to the issuer, so a row needs the role issuer.")
        return billing.model_copy(update={"payments": with_tax_payments(billing.totals, vat, issuer)})

    def bills(self, billings: Sequence[Billing]) -> list[Bill]:
        bills: list[Bill] = []
        for billing in billings:
            sequence = {party: at for at, party in enumerate(billing.totals, self.next_sequence + len(bills))}
            for party in billing.totals:
                bills.append(self.bill(billing, party, sequence))
        return bills

    def bill(self, billing: Billing, party: str, sequence: Mapping[str, int]) -> Bill:
        """Draws up one party's bill. `sequence` has each party's place in the series, for payment references."""
        lines = []
        corrected: list[Bill | None] = []
        for line, earlier in self._lines(billing, party):
            lines.append(line)
            corrected += earlier or [None]
        vat_note = self.book.row(party).get("vat_note")
        if not vat_note and not all(line.vat_rate for line in lines):
            vat_note = next((bill.vat_note for bill in corrected if bill and bill.vat_note), None)
        own_payments = [each for each in billing.payments if party in (each.payer, each.payee)]
        market_days = days_of_the_market(self._ledger, billing.month)
        bill = Bill(
            month=billing.month,
            currency=billing.currency,
            party=party,
            sequence=sequence[party],
            number=self.series.number(sequence[party]),
            issued_on=self.today,
            due_on=self.today + timedelta(self._settings.payment_days),
            dispute_by=self.today + timedelta(self._settings.dispute_days),
            issuer=self.book.issuer,
            recipient=self.book.company(party),
            lines=tuple(lines),
            net=billing.totals[party],
            vat_note=vat_note,
            vat=vat_of(lines),
            payments=tuple(self._payment(each, party, sequence) for each in own_payments),
            # A month that an earlier release closed also lists days on which the market did not run.
            missing_days=tuple(day for day in billing.missing_days if day in market_days),
            held_days=billing.held_days,
            salt=secrets.token_hex(16),
            document_type=document_type(billing.totals[party], corrected, self._related_bills(billing, party, lines)),
        )
        earlier_bills = [each for each in self._earlier_bills if not each.cancels]
        derived = {
            "tax_in_currency": tax_in_currency(bill, self._rates, earlier_bills),
            "accounts_before": self.accounts_before(bill, earlier_bills),
        }
        return bill.model_copy(update=derived)

    def accounts_before(self, bill: Bill, earlier: Sequence[Bill]) -> dict[str, str]:
        """By holder, the earlier IBAN of each account in a bill that has changed since the `earlier` bills.

        What the bill's own party was last told takes precedence over what only others were told.
        """
        own_names = self.book.names_of(bill.party)
        told: dict[str, str | None] = {}
        for each in sorted(earlier, key=lambda each: (each.party in own_names, each.sequence)):
            for name, account in each.accounts.items():
                told |= dict.fromkeys(self.book.names_of(name), account)
        changed = {}
        for name, account in bill.accounts.items():
            before = told.get(name)
            if before and before != account:
                changed[name] = before
        return changed

    def _lines(self, billing: Billing, party: str) -> Iterator[tuple[BillLine, list[Bill | None]]]:
        """Yields each line of a party's bill, with the bills that it corrects. One of release 0.1.0 is None."""
        rate = self.book.row(party).get("vat_rate") if self._with_tax else None
        if rate:
            rate = round(rate, 6)
        for line in billing.days:
            names = [name for name in line.amount if billing.renamed.get(name, name) == party]
            if not names:
                continue
            transfer = settlement_of(self._ledger, line.day, line.revision).totals.transfer
            before = dict(self._billed_before(line, names))
            rates = [_rate_on(bill, line.day) for bill in before.values()]
            if len({each or 0 for each in rates}) > 1:
                raise BadInputError(
                    f"parties.csv: {' and '.join(names)} were billed for {line.day} at different rates of VAT, so "
                    f"one line of {party} cannot correct it. Take them out of former_names for this month."
                )
            own = BillLine(
                day=line.day,
                revision=line.revision,
                revision_before=line.revision_before,
                corrects=" and ".join(before) or None,
                transfer=sum(transfer[name] for name in names),
                amount=sum(line.amount[name] for name in names),
                vat_rate=rates[0] if rates else rate,  # a correction keeps the rate of what it corrects
            )
            yield own, list(before.values())

    def _billed_before(self, line: BilledDay, names: Sequence[str]) -> Iterator[tuple[str, Bill | None]]:
        """Yields the number and the bill of each document that a line corrects. Release 0.1.0 stored no bills."""
        for billing in self._earlier_billings:
            if any((each.day, each.revision) == (line.day, line.revision_before) for each in billing.days):
                for party in (billing.renamed.get(name, name) for name in names):
                    bill = self._standing.get((billing.month, billing.currency, party))
                    yield bill.number if bill else number_in_release_1(billing.month, party), bill

    def _related_bills(self, billing: Billing, party: str, lines: Sequence[BillLine]) -> list[Bill]:
        """The party's standing bills from before this one that billed its days, or corrected one that did."""
        closed_before = {
            each.month for each in takewhile(lambda each: each.month != billing.month, self._earlier_billings)
        }
        names = self.book.names_of(party)
        earlier = [
            bill
            for (month, currency, name), bill in self._standing.items()
            if month in closed_before and currency == billing.currency and name in names
        ]
        days = {line.day for line in lines}
        while True:
            related = [bill for bill in earlier if any(line.day in days for line in bill.lines)]
            their_days = {line.day for bill in related for line in bill.lines}
            if their_days <= days:
                return related
            days |= their_days

    def _payment(self, payment: NetPayment, party: str, sequence: Mapping[str, int]) -> BillPayment:
        other = payment.payee if payment.payer == party else payment.payer
        return BillPayment(
            **dict(payment),
            reference=self.series.reference(sequence.get(payment.payer, 0), sequence.get(payment.payee, 0)),
            counterparty=self.book.company(other) if other in sequence else self.book.issuer,
        )


def _rate_on(bill: Bill | None, day: date) -> float | None:
    return next(line.vat_rate for line in bill.lines if line.day == day) if bill else None
