"""How a document differs from the one that is to replace it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tieline.settlement.base.formats import money
from tieline.settlement.billing.currencies import rates_in_words
from tieline.settlement.ledger.billing_records import Bill, BilledCompany

_ADDRESS = ("name", "street", "postcode", "city", "country")
_ACCOUNT = ("iban", "bic")
_PLAIN_WORDS = {
    "iban": "IBAN",
    "bic": "BIC",
    "vat_number": "VAT number",
    "vat_rate": "VAT rate",
    "vat_note": "VAT wording",
}


class _ChangedCell(NamedTuple):
    column: str  # of parties.csv
    whose: str
    before: str | None
    now: str | None


def differences(old: Bill, new: Bill, in_plain_words: bool = False) -> list[str]:
    """Lists what differs in a party's documents and payment files. A new contact is not worth a reissue.

    The desk is told the columns of parties.csv. A party has never seen that file, and gets them `in_plain_words`.
    """

    def described(cells: Iterable[_ChangedCell]) -> Iterator[str]:
        for column, whose, before, now in cells:
            what = _PLAIN_WORDS.get(column, column) if in_plain_words else column
            yield f"{what} of {whose}: {_change(before, now)}"

    found = [
        *described(_of_company(old.party, old.recipient, new.recipient, (*_ADDRESS, "vat_number", *_ACCOUNT))),
        *described(_of_company("the issuer", old.issuer, new.issuer, (*_ADDRESS, "vat_number"))),
        *described(_of_tax(old, new)),
    ]
    if old.tax_in_currency != new.tax_in_currency:
        found.append(f"VAT in {old.party}'s own currency: {_change(_converted(old), _converted(new))}")

    counterparties_before = {(each.payer, each.payee): each.counterparty for each in old.payments}
    for payment in new.payments:
        before = counterparties_before.get((payment.payer, payment.payee))
        if before is None:
            found.append(f"{payment.payer} now pays {money(payment.amount)} to {payment.payee}")
        elif payment.counterparty == new.issuer:
            found += described(_of_company("the issuer", before, payment.counterparty, _ACCOUNT))
        elif payment.payer == old.party:
            found += described(_of_company(payment.payee, before, payment.counterparty, (*_ADDRESS, *_ACCOUNT)))
        else:  # of those who pay it, a party is shown only the name
            found += described(_of_company(payment.payer, before, payment.counterparty, ("name",)))
    return found


def company_details(bill: Bill) -> dict[tuple[str, str], str | None]:
    """The cells of the party and the issuer whose change calls for a reissue of this bill, by role and column."""
    has_vat_payment = any(each.counterparty == bill.issuer for each in bill.payments)
    of_issuer = (*_ADDRESS, "vat_number", *_ACCOUNT) if has_vat_payment else (*_ADDRESS, "vat_number")
    details = {("party", column): getattr(bill.recipient, column) for column in (*_ADDRESS, "vat_number", *_ACCOUNT)}
    return details | {("issuer", column): getattr(bill.issuer, column) for column in of_issuer}


def _of_company(whose: str, old: BilledCompany, new: BilledCompany, columns: Iterable[str]) -> Iterator[_ChangedCell]:
    for column in columns:
        before, now = getattr(old, column), getattr(new, column)
        if before != now:
            yield _ChangedCell(column, whose, before, now)


def _of_tax(old: Bill, new: Bill) -> Iterator[_ChangedCell]:
    rates = [(before.vat_rate or 0, now.vat_rate or 0) for before, now in zip(old.lines, new.lines, strict=True)]
    for before, now in dict.fromkeys(rates):
        if before != now:
            yield _ChangedCell("vat_rate", old.party, f"{100 * before:g}%", f"{100 * now:g}%")
    if old.vat_note != new.vat_note:
        yield _ChangedCell("vat_note", old.party, old.vat_note, new.vat_note)


def _converted(bill: Bill) -> str | None:
    tax = bill.tax_in_currency
    return f"{tax.currency} {money(abs(tax.vat))} at {rates_in_words(tax, bill.currency)}" if tax else None


def _change(old: str | None, new: str | None) -> str:
    return f"was {old or 'not given'}, and is now {new or 'not given'}"
