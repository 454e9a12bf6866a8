"""Who pays whom: as a list for the desk, and for each payer as an ISO 20022 pain.001 file that its bank can load.

sepaxml writes only SEPA transfers, and no zone in its times. So the file is written here, and checked by its schema.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cache
from hashlib import sha256
from importlib import resources

from lxml import etree
from lxml.builder import ElementMaker
from stdnum import bic, iban

from tieline.domain.errors import TielineError
from tieline.domain.money import format_cents
from tieline.settlement.billing import banks
from tieline.settlement.billing.currencies import has_cents, payable
from tieline.settlement.ledger.billing_records import Bill, BilledCompany, Billing, BillPayment
from tieline.settlement.statements.sheets import Money, Worksheet

_SCHEMA = "pain.001.001.09"
_NAMESPACE = f"urn:iso:std:iso:20022:tech:xsd:{_SCHEMA}"
_ADDRESS = {"StrtNm": ("street", 70), "PstCd": ("postcode", 16), "TwnNm": ("city", 35), "Ctry": ("country", 2)}
_E = ElementMaker(namespace=_NAMESPACE, nsmap={None: _NAMESPACE})


@dataclass(frozen=True)
class PaymentOrder:
    """One payer's payments in one currency. The counterparty of each is its payee."""

    payer: BilledCompany
    currency: str
    issued_on: date
    due_on: date
    payments: list[BillPayment]

    @property
    def obstacle(self) -> str | None:
        """Why the order can have no file, if it cannot. One with only some of the payments would look complete."""
        if not (self.payer.iban and all(each.counterparty.iban for each in self.payments)):
            return "parties.csv lacks the account of a payer or payee"
        for each in self.payments:
            if not banks.needs_addresses(self.payer, each.counterparty):
                continue
            if not (self.payer.street and _has_address(self.payer)):
                return "a bank outside the EEA needs the payer's street, city and country in parties.csv"
            if not (self.is_sepa(each) or _has_address(each.counterparty)):
                return "a payment outside SEPA needs the payee's city and country in parties.csv"
        return None

    def is_sepa(self, payment: BillPayment) -> bool:
        return banks.is_sepa(self.payer, payment.counterparty, self.currency, payment.amount)


def orders(billing: Billing, bills: Sequence[Bill]) -> dict[str, PaymentOrder]:
    """Each payer's payments, rounded to what can be paid. `bills` are those that stand."""
    by_party = {bill.party: bill for bill in bills}
    newest = max(bills, key=lambda bill: bill.sequence)
    references = {(each.payer, each.payee): each.reference for bill in bills for each in bill.payments}

    def company(name: str) -> BilledCompany:
        found = by_party[name].recipient if name in by_party else newest.issuer
        return found.model_copy(update={"name": found.name or name})

    found: dict[str, PaymentOrder] = {}
    for payment in billing.payments:
        if amount := payable(payment.amount, billing.currency):
            dated = by_party.get(payment.payer, newest)
            empty = PaymentOrder(company(payment.payer), billing.currency, dated.issued_on, dated.due_on, [])
            found.setdefault(payment.payer, empty).payments.append(
                BillPayment(
                    payer=payment.payer,
                    payee=payment.payee,
                    amount=amount,
                    reference=references[payment.payer, payment.payee],
                    counterparty=company(payment.payee),
                )
            )
    return found


def gets_a_payment_file(payer: str, billing: Billing, issued: Sequence[Bill]) -> bool:
    """Whether the bills that one run issues call for a new payment file of this payer.

    The issuer has no bill of its own: it pays the VAT on those of others.
    """
    issued = [bill for bill in issued if bill.currency == billing.currency]
    if payer in billing.totals:
        return any(bill.party == payer for bill in issued)
    return any(bill.vat < 0 if bill.cancels else bill.vat > 0 for bill in issued)


def pain_001(order: PaymentOrder, created_at: datetime) -> bytes:
    """Writes an order's payment file. The same order and time give the same bytes, so a bank notices a duplicate."""
    created = created_at.astimezone(UTC).isoformat(timespec="seconds")
    message_id = sha256(f"{created_at.isoformat()}{order}".encode()).hexdigest()[:24].upper()
    header = _E.GrpHdr(
        _E.MsgId(message_id),
        _E.CreDtTm(created),
        *_count_and_sum(order.payments, order.currency),
        _E.InitgPty(_name(order.payer)),
    )
    batches = []
    for number, is_sepa in enumerate((True, False), 1):
        payments = [each for each in order.payments if order.is_sepa(each) == is_sepa]
        if payments:
            batches.append(_batch(order, payments, f"{message_id}-{number}", is_sepa))
    document = _E.Document(_E.CstmrCdtTrfInitn(header, *batches))
    if not _schema().validate(document):
        raise TielineError(
            f"The payment file of {order.payer.name} breaks its schema: {_schema().error_log[0].message}"
        )
    return bytes(etree.tostring(document, xml_declaration=True, encoding="UTF-8", pretty_print=True))


def payment_list(billing: Billing, bills: Sequence[Bill]) -> Worksheet:
    """The desk's table of all payments in one currency."""
    eic = {bill.party: bill.recipient.eic for bill in bills}
    by_payer = orders(billing, bills)
    ordered = {(each.payer, each.payee): each for order in by_payer.values() for each in order.payments}
    payments = filter(None, (ordered.get((each.payer, each.payee)) for each in billing.payments))
    return Worksheet(
        ("month", "payer", "payer_eic", "payee", "payee_eic", "amount", "currency", "reference", "due_on"),
        [
            (
                billing.month,
                each.payer,
                eic.get(each.payer),
                each.payee,
                eic.get(each.payee),
                Money(each.amount),
                billing.currency,
                each.reference,
                str(by_payer[each.payer].due_on),
            )
            for each in payments
        ],
    )


def _batch(order: PaymentOrder, payments: Sequence[BillPayment], batch_id: str, is_sepa: bool) -> etree._Element:
    companies = [order.payer, *(each.counterparty for each in payments)]
    day = banks.execution_day(order.issued_on, order.due_on, map(banks.bank_country, companies))
    return _E.PmtInf(
        _E.PmtInfId(batch_id),
        _E.PmtMtd("TRF"),
        _E.BtchBookg("true"),
        *_count_and_sum(payments, order.currency),
        _E.PmtTpInf(_E.SvcLvl(_E.Cd("SEPA" if is_sepa else "NURG"))),
        _E.ReqdExctnDt(_E.Dt(day.isoformat())),
        _E.Dbtr(_name(order.payer), *_address(order.payer)),
        _E.DbtrAcct(_account(order.payer)),
        _E.DbtrAgt(_bank(order.payer)),
        _E.ChrgBr("SLEV" if is_sepa else "SHAR"),
        *(_transfer(each, order.currency) for each in payments),
    )


def _transfer(payment: BillPayment, currency: str) -> etree._Element:
    payee = payment.counterparty
    return _E.CdtTrfTxInf(
        _E.PmtId(_E.EndToEndId(payment.reference)),
        _E.Amt(_E.InstdAmt(_amount(payment.amount, currency), Ccy=currency)),
        _E.CdtrAgt(_bank(payee)),
        _E.Cdtr(_name(payee), *_address(payee)),
        _E.CdtrAcct(_account(payee)),
        _E.RmtInf(_E.Ustrd(payment.reference)),
    )


def _count_and_sum(payments: Sequence[BillPayment], currency: str) -> list[etree._Element]:
    return [_E.NbOfTxs(str(len(payments))), _E.CtrlSum(_amount(sum(each.amount for each in payments), currency))]


def _amount(cents: int, currency: str) -> str:
    return format_cents(cents) if has_cents(currency) else str(cents // 100)


def _name(company: BilledCompany) -> etree._Element:
    return _E.Nm(banks.bank_text(company.name, 70) or "NOTPROVIDED")


def _account(company: BilledCompany) -> etree._Element:
    return _E.Id(_E.IBAN(iban.compact(company.iban or "")))  # release 0.2.0 stored any typographic hyphens


def _bank(company: BilledCompany) -> etree._Element:
    return _E.FinInstnId(_E.BICFI(bic.compact(company.bic or "")))


def _has_address(company: BilledCompany) -> bool:
    """Whether a company has the town and country without which banks take no address."""
    return bool(banks.bank_text(company.city, 35) and company.country)


def _address(company: BilledCompany) -> Iterator[etree._Element]:
    if _has_address(company):
        texts = {tag: banks.bank_text(getattr(company, field), length) for tag, (field, length) in _ADDRESS.items()}
        yield _E.PstlAdr(*(_E(tag, text) for tag, text in texts.items() if text))


@cache
def _schema() -> etree.XMLSchema:
    return etree.XMLSchema(etree.XML((resources.files("sepaxml") / "schemas" / f"{_SCHEMA}.xsd").read_bytes()))
