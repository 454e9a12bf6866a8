"""Reads a company's codes as people write them, and returns the form that banks and tax offices take.

Each reader raises ValueError with the rest of a sentence that begins with the code.
"""

import re
import unicodedata
from collections.abc import Callable

from stdnum import bic, iban, vatin
from stdnum.eu import eic
from stdnum.exceptions import InvalidChecksum, ValidationError

# The digits of the VAT numbers whose check the library does not know.
_UNCHECKED_VAT = {"BA": (12, 13), "GE": (9,), "MD": (7, 13), "UA": (9, 10, 12), "XK": (9,)}
# A company's number is its VAT number only with this suffix, which people leave out.
_VAT_SUFFIXES = {"NO": "MVA", "CH": "MWST"}
_MISTAKEN_COUNTRIES = {"UK": "GB", "EL": "GR"}


def read_iban(text: str) -> str:
    """Returns an IBAN without spaces or marks.

    >>> read_iban("IBAN be68‑5390 0754 7034")
    'BE68539007547034'
    """
    try:
        # The check by country would refuse a bank that is newer than the library's list.
        return iban.validate(_compact(text).removeprefix("IBAN").removeprefix(":"), check_country=False)
    except ValidationError:
        raise ValueError("is not an IBAN: its length, form or check digits are wrong") from None


def read_bic(text: str) -> str:
    try:
        return bic.validate(_compact(text))
    except ValidationError:
        raise ValueError("is not a BIC of 8 or 11 characters") from None


def read_vat_number(text: str) -> str:
    """Returns a VAT number in its country's standard form.

    >>> read_vat_number("NO 995 525 828")
    'NO995525828MVA'
    """
    number = _compact(text)
    country = number[:2]
    if lengths := _UNCHECKED_VAT.get(country):
        if re.fullmatch("[0-9]+", number[2:]) and len(number[2:]) in lengths:
            return number
        raise ValueError(f"is not a VAT number: {country} must be followed by {' or '.join(map(str, lengths))} digits")
    if number[-1:].isdigit():
        number += _VAT_SUFFIXES.get(country, "")
    try:
        return vatin.validate(number)
    except InvalidChecksum:
        raise ValueError("is not a VAT number: its check digits are wrong") from None
    except ValidationError:
        raise ValueError("is not a VAT number: it needs its country's prefix, and that country's form") from None


def has_no_known_check(vat_number: str) -> bool:
    return vat_number[:2] in _UNCHECKED_VAT


def read_country(text: str) -> str:
    code = _compact(text)
    if code in _MISTAKEN_COUNTRIES:
        raise ValueError(f"is not a country's code in ISO 3166; write {_MISTAKEN_COUNTRIES[code]}")
    # A BIC has its country in the middle, and the library has the list.
    if len(code) != 2 or not bic.is_valid(f"BANK{code}00"):
        raise ValueError("is not a country's code of two letters in ISO 3166")
    return code


def read_company_eic(text: str) -> str:
    code = "".join("-" if unicodedata.category(each) == "Pd" else each for each in text.upper().replace(" ", ""))
    if not eic.is_valid(code):
        raise ValueError("is not an EIC: it has 16 characters, and the last is a check")
    if not is_company_eic(code):
        raise ValueError("is not a company's EIC, whose third character is X. An area's belongs in areas.csv")
    return code


def is_company_eic(code: str) -> bool:
    return code[2:3] == "X"


def _compact(text: str) -> str:
    """Returns the text in capitals, without spaces, dots, dashes or invisible characters."""
    letters = unicodedata.normalize("NFKC", text).upper()
    return "".join(each for each in letters if each not in " .−" and unicodedata.category(each) not in ("Pd", "Cf"))


READERS: dict[str, Callable[[str], str]] = {
    "iban": read_iban,
    "bic": read_bic,
    "vat_number": read_vat_number,
    "country": read_country,
    "eic": read_company_eic,
}
