"""What can be paid in a currency, and VAT in the currency of the country that levies it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import TYPE_CHECKING

from babel.numbers import get_territory_currencies
from iso4217 import raw_table

from tieline.settlement.billing.netting import month_name
from tieline.settlement.controls.standing import last_day_of
from tieline.settlement.ledger.billing_records import Bill, ConvertedVat, RecordedRate

if TYPE_CHECKING:
    from tieline.settlement.inputs.exchange_rates import RatesByDay

_OLDEST_RATE = timedelta(days=7)  # none is published on weekends and holidays
_RATE_DIGITS = 8


def is_in_iso_4217(currency: str) -> bool:
    return currency in raw_table


def has_cents(currency: str) -> bool:
    return not is_in_iso_4217(currency) or raw_table[currency]["CcyMnrUnts"] != "0"


def payable(cents: int | Decimal, currency: str) -> int:
    """Rounds an amount to the currency's smallest unit. Half a unit goes away from zero.

    >>> payable(1234_50, "ISK"), payable(1234_50, "EUR")
    (123500, 123450)
    """
    unit = 1 if has_cents(currency) else 100
    return unit * int((Decimal(cents) / unit).to_integral_value(ROUND_HALF_UP))


def tax_currency(bill: Bill) -> str | None:
    """The second currency, if any, that a bill's VAT must be stated in, by Article 230 of Directive 2006/112/EC."""
    if not bill.vat or not bill.recipient.country:
        return None
    national = get_territory_currencies(bill.recipient.country, last_day_of(bill.month))
    return national[-1] if national and bill.currency not in national else None


def taxed_months(bill: Bill) -> dict[str, Decimal]:
    """The VAT on the days of each month, in cents that are not rounded."""
    vat: dict[str, Decimal] = defaultdict(Decimal)
    for line in bill.lines:
        if line.vat_rate:
            vat[month_name(line.day)] += line.amount * Decimal(f"{line.vat_rate:.6f}")
    return vat


def tax_in_currency(bill: Bill, published: "RatesByDay", earlier: Sequence[Bill]) -> ConvertedVat | None:
    """The bill's VAT in the currency of the party's country. None if that is not needed, or a rate is lacking.

    Each day is converted at the last rate of its own month, so that a correction takes back what was stated.
    A rate that has left the file since is taken from the `earlier` bills.
    """
    currency = tax_currency(bill)
    if currency is None:
        return None
    known: dict[str, RecordedRate] = {}
    for each in earlier:
        converted = each.tax_in_currency
        if converted and (each.currency, converted.currency) == (bill.currency, currency):
            known |= {rate.month: rate for rate in converted.rates}
    vat = taxed_months(bill)
    rates = []
    for month in vat:
        rate = _last_rate(month, currency, bill.currency, published) or known.get(month)
        if rate is None:
            return None
        rates.append(rate)
    # The bill's own VAT is rounded, and a reader will multiply that. So the rounding goes with its last month.
    vat[rates[-1].month] += bill.vat - sum(vat.values())
    total = sum((vat[each.month] * Decimal(each.rate) for each in rates), Decimal())
    return ConvertedVat(currency=currency, rates=tuple(rates), vat=payable(total, currency))


def rates_in_words(tax: ConvertedVat, per: str) -> str:
    return " and ".join(
        f"{each.rate} {tax.currency} per {per} for {each.month}, the rate of {each.published_on}" for each in tax.rates
    )


def _last_rate(month: str, currency: str, per: str, published: "RatesByDay") -> RecordedRate | None:
    """The last rate published in a month's last week. Two currencies other than the euro are converted through it."""
    last_day = last_day_of(month)
    days = [day for day in published if last_day - _OLDEST_RATE < day <= last_day]
    day = max((each for each in days if currency in published[each] and per in published[each]), default=None)
    if day is None:
        return None
    rate = Decimal(f"{published[day][currency] / published[day][per]:.{_RATE_DIGITS}g}")
    return RecordedRate(month=month, rate=f"{rate.normalize():f}", published_on=day)
