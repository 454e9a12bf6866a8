"""What banks ask of a payment: its scheme, its day, its characters and its addresses."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

from tieline.settlement.ledger.billing_records import BilledCompany

# By the country in an IBAN. The second list is the European Payments Council's, as of May 2026.
_EEA = frozenset("AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IS IT LI LT LU LV MT NL NO PL PT RO SE SI SK".split())  # noqa: SIM905
_SEPA = _EEA | frozenset("AD AL CH GB GI MC MD ME MK RS SM VA".split())  # noqa: SIM905
_MOST_IN_SEPA = 999_999_999_99  # cents

_STAND_INS = str.maketrans({"&": "+", '"': "'", "<": "(", ">": ")", "[": "(", "]": ")", "_": "-"})
_NOT_IN_THE_EPC_SET = re.compile(r"[^A-Za-z0-9/?:().,'+ -]")

_CLOSED_CATEGORIES = ("public", "de_facto")
_EVES = ((12, 24), (12, 31))  # no public holidays, but many banks close
_ONE_DAY = timedelta(days=1)


def bank_country(company: BilledCompany) -> str:
    return (company.iban or "")[:2]


def is_sepa(payer: BilledCompany, payee: BilledCompany, currency: str, cents: int) -> bool:
    return currency == "EUR" and cents <= _MOST_IN_SEPA and {bank_country(payer), bank_country(payee)} <= _SEPA


def needs_addresses(payer: BilledCompany, payee: BilledCompany) -> bool:
    """Whether a payment must carry addresses. Regulation (EU) 2023/1113 waives that if both banks are in the EEA."""
    return not {bank_country(payer), bank_country(payee)} <= _EEA


def bank_text(text: str | None, length: int) -> str:
    """The text in the basic Latin letters that every bank takes, cut to `length`.

    >>> bank_text('Sieć "Łódź" & Co', 70)
    "Siec 'Lodz' + Co"
    """
    from text_unidecode import unidecode

    latin = _NOT_IN_THE_EPC_SET.sub(" ", unidecode(text or "").translate(_STAND_INS))
    return " ".join(latin.split())[:length].strip()


def execution_day(issued_on: date, due_on: date, countries: Iterable[str]) -> date:
    """The last day up to `due_on` on which TARGET and the banks of these countries are all open.

    No bank takes a day in the past. So if there is none from `issued_on` on, it is the first open day after.
    """
    import holidays

    calendars = [holidays.financial_holidays("XECB")]
    for country in set(countries) & holidays.list_supported_countries(include_aliases=False).keys():
        supported = holidays.country_holidays(country).supported_categories
        categories = [each for each in _CLOSED_CATEGORIES if each in supported]
        calendars.append(holidays.country_holidays(country, categories=categories))

    def is_closed(day: date) -> bool:
        return day.weekday() >= 5 or (day.month, day.day) in _EVES or any(day in each for each in calendars)

    day = due_on
    while is_closed(day):
        day -= _ONE_DAY
    while day < issued_on or is_closed(day):
        day += _ONE_DAY
    return day
