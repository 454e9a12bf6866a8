"""How a document differs from the one that today's parties.csv would give."""

from collections.abc import Iterable, Iterator

from tieline.settlement.base.formats import money
from tieline.settlement.billing.currencies import rates_in_words
from tieline.settlement.ledger.billing_records import Bill, BilledCompany

_ADDRESS = ("name", "street", "postcode", "city", "country")
_ACCOUNT = ("iban", "bic")


def differences(old: Bill, new: Bill) -> list[str]:
    """In words, and only in what the party's documents and payment files show. A contact is not worth a reissue."""
    found = [
        *_of_company(old.party, old.recipient, new.recipient, (*_ADDRESS, "vat_number", *_ACCOUNT)),
        *_of_company("the issuer", old.issuer, new.issuer, (*_ADDRESS, "vat_number")),
        *_of_tax(old, new),
    ]
    before = {(each.payer, each.payee): each.counterparty for each in old.payments}
    for each in new.payments:
        other = each.payee if each.payer == old.party else each.payer
        if (each.payer, each.payee) not in before:
            found.append(f"{each.payer} now pays {money(each.amount)} to {each.payee}")
        elif each.counterparty == new.issuer:
            found += _of_company("the issuer", before[each.payer, each.payee], each.counterparty, _ACCOUNT)
        else:
            shown = (*_ADDRESS, *_ACCOUNT) if other == each.payee else ("name",)
            found += _of_company(other, before[each.payer, each.payee], each.counterparty, shown)
    return found


def _of_company(whose: str, old: BilledCompany, new: BilledCompany, fields: Iterable[str]) -> Iterator[str]:
    for field in fields:
        if getattr(old, field) != getattr(new, field):
            yield f"{field} of {whose}: {_change(getattr(old, field), getattr(new, field))}"


def _of_tax(old: Bill, new: Bill) -> Iterator[str]:
    rates = [(a.vat_rate or 0, b.vat_rate or 0) for a, b in zip(old.lines, new.lines, strict=True)]
    for before, now in dict.fromkeys(rates):
        if before != now:
            yield f"vat_rate of {old.party}: {_change(f'{100 * before:g}%', f'{100 * now:g}%')}"
    if old.vat_note != new.vat_note:
        yield f"vat_note of {old.party}: {_change(old.vat_note, new.vat_note)}"
    if old.tax_in_currency != new.tax_in_currency:
        yield f"VAT in {old.party}'s own currency: {_change(_converted(old), _converted(new))}"


def _converted(bill: Bill) -> str | None:
    tax = bill.tax_in_currency
    return f"{tax.currency} {money(abs(tax.vat))} at {rates_in_words(tax, bill.currency)}" if tax else None


def _change(old: str | None, new: str | None) -> str:
    return f"was {old or 'not given'}, and is now {new or 'not given'}"
