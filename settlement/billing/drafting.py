"""A month's records, worked out but not yet stored: a billing for each currency, and a bill for each party in it."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from stdnum.iso7064 import mod_97_10

from tieline.domain.errors import BadInputError
from tieline.settlement.billing.amounts import (
    days_of,
    net_payments,
    plan_of,
    settlement_of,
    summed,
    unbilled_days,
    vat_of,
)
from tieline.settlement.billing.month_records import MonthRecords
from tieline.settlement.billing.remarks import on_the_study, remarks
from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.inputs.own_templates import template_notes
from tieline.settlement.inputs.problems import MissingInput
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.ledger.billing_records import Bill, BilledDay, Billing, BillLine, BillPayment, Payment
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.statements.address_book import AddressBook
from tieline.settlement.statements.filters import date_ranges


def draft_month(market_dir: Path, ledger: Ledger, month: str, now: datetime) -> MonthRecords:
    lines, held = unbilled_days(ledger, month)
    if not lines:
        but = f" but those that are held ({date_ranges(held)})" if held else ""
        refusal = f"{month} has no settled day{but}, and there is no correction to bill. It stays open."
        raise BadInputError(" ".join([refusal, *on_the_study(ledger, held)]))
    clerk = _Clerk(market_dir, ledger, lines, now)
    currencies = [settlement_of(ledger, line.day, line.revision).currency for line in lines]
    missing = sorted(set(days_of(month)) - {line.day for line in lines} - set(held))
    billings = [
        clerk.billing(
            month,
            currency,
            [line for line, each in zip(lines, currencies, strict=True) if each == currency],
            missing,
            held,
        )
        for currency in dict.fromkeys(reversed(currencies))
    ]
    draft = MonthRecords(billings, clerk.bills(billings))
    return replace(draft, notes=[*remarks(ledger, clerk.book, draft), *template_notes(market_dir)])


def draft_bills(market_dir: Path, ledger: Ledger, billing: Billing, now: datetime) -> list[Bill]:
    """For a month that release 0.1.0 closed and did not sign. Its payments are fixed, so it gets no tax."""
    return _Clerk(market_dir, ledger, billing.days, now, with_tax=False).bills([billing])


class _Clerk:
    def __init__(
        self, market_dir: Path, ledger: Ledger, lines: Sequence[BilledDay], now: datetime, with_tax: bool = True
    ) -> None:
        self._ledger, self._with_tax = ledger, with_tax
        self._plans = [plan_of(ledger, line) for line in lines]
        self.book = AddressBook(market_dir, ledger, self._plans)
        if self.book.problems:
            raise self.book.problems
        try:
            self._settings: Settings | type[Settings] = read_settings(market_dir)
        except MissingInput:
            self._settings = Settings  # its defaults: the ledger alone is enough to bill from
        self._today = now.astimezone(ZoneInfo(self._plans[-1].market.timezone)).date()
        self._earlier_billings = [entry.record for entry in ledger.find(Billing)]
        self._earlier_bills = {(e.record.month, e.record.currency, e.record.party): e.record for e in ledger.find(Bill)}
        newest_first = list(dict.fromkeys(name for plan in reversed(self._plans) for name in plan.market.parties))
        labels = {
            name: next(each for each in newest_first if each in self.book.names_of(name)) for name in newest_first
        }
        self._renamed = {name: label for name, label in labels.items() if name != label}

    def billing(
        self, month: str, currency: str, lines: Sequence[BilledDay], missing: Sequence[date], held: Sequence[date]
    ) -> Billing:
        totals = summed((line.amount for line in lines), self._renamed)
        issuer = self.book.issuer[0]
        taxes = [
            payment
            for party in totals
            if (vat := vat_of(self._lines(lines, party)))
            for payment in net_payments({party: vat, issuer: -vat})
        ]
        if taxes and not issuer:
            raise BadInputError("parties.csv: VAT is paid to the issuer, so a row needs the role issuer.")
        return Billing(
            month=month,
            currency=currency,
            days=tuple(lines),
            missing_days=tuple(missing),
            held_days=tuple(held),
            renamed={old: new for old, new in self._renamed.items() if any(old in line.amount for line in lines)},
            totals=totals,
            payments=(*net_payments(totals), *taxes),
            salt=secrets.token_hex(16),
        )

    def bills(self, billings: Sequence[Billing]) -> list[Bill]:
        bills: list[Bill] = []
        for billing in billings:
            sequence = {party: at for at, party in enumerate(billing.totals, len(self._earlier_bills) + len(bills) + 1)}
            bills += [self._bill(billing, party, sequence) for party in billing.totals]
        return bills

    def _bill(self, billing: Billing, party: str, sequence: dict[str, int]) -> Bill:
        lines = tuple(self._lines(billing.days, party))
        return Bill(
            month=billing.month,
            currency=billing.currency,
            party=party,
            sequence=sequence[party],
            number=f"{self._settings.invoice_prefix}{sequence[party]:06d}",
            issued_on=self._today,
            due_on=self._today + timedelta(self._settings.payment_days),
            dispute_by=self._today + timedelta(self._settings.dispute_days),
            issuer=self.book.issuer[1],
            recipient=self.book.company(party),
            lines=lines,
            net=billing.totals[party],
            vat_note=self.book.row(party).get("vat_note"),
            vat=vat_of(lines),
            payments=tuple(
                self._payment(each, party, sequence) for each in billing.payments if party in (each.payer, each.payee)
            ),
            missing_days=billing.missing_days,
            held_days=billing.held_days,
            salt=secrets.token_hex(16),
        )

    def _lines(self, days: Sequence[BilledDay], party: str) -> Iterator[BillLine]:
        rate = self.book.row(party).get("vat_rate") if self._with_tax else None
        for line in days:
            if names := [name for name in line.amount if self._renamed.get(name, name) == party]:
                transfer = settlement_of(self._ledger, line.day, line.revision).totals.transfer
                before = dict(self._billed_before(line, names))
                if len({earlier_rate or 0 for earlier_rate in before.values()}) > 1:
                    raise BadInputError(
                        f"parties.csv: {' and '.join(names)} were billed for {line.day} at different rates of VAT, so "
                        f"one line of {party} cannot correct it. Take them out of former_names for this month."
                    )
                yield BillLine(
                    day=line.day,
                    revision=line.revision,
                    revision_before=line.revision_before,
                    corrects=" and ".join(before) or None,
                    transfer=sum(transfer[name] for name in names),
                    amount=sum(line.amount[name] for name in names),
                    vat_rate=next(iter(before.values()), rate and round(rate, 6)),
                )

    def _billed_before(self, line: BilledDay, names: Sequence[str]) -> Iterator[tuple[str, float | None]]:
        """Each document's number and rate of VAT. One of release 0.1.0 has only a reference, and no tax."""
        for billing in self._earlier_billings:
            if any((each.day, each.revision) == (line.day, line.revision_before) for each in billing.days):
                for party in (billing.renamed.get(name, name) for name in names):
                    if bill := self._earlier_bills.get((billing.month, billing.currency, party)):
                        yield bill.number, next(each.vat_rate for each in bill.lines if each.day == line.day)
                    else:
                        yield f"{billing.month}/{party}", None

    def _payment(self, payment: Payment, party: str, sequence: dict[str, int]) -> BillPayment:
        other = payment.payee if payment.payer == party else payment.payer
        return BillPayment(
            **dict(payment),
            reference=payment_reference(sequence.get(payment.payer, 0), sequence.get(payment.payee, 0)),
            counterparty=self.book.company(other) if other in sequence else self.book.issuer[1],
        )


def payment_reference(payer_sequence: int, payee_sequence: int) -> str:
    """An ISO 11649 reference that names both sides' documents. The issuer has none, and counts as 0."""
    digits = f"{payer_sequence:06d}{payee_sequence:06d}"
    return f"RF{mod_97_10.calc_check_digits(f'{digits}RF')}{digits}"
