"""Finds the unit that a text states, and converts values to MW."""

import re
from collections.abc import Iterable

from tieline.settlement.importing.reader.timeline import Step
from tieline.settlement.inputs.problems import either, quoted

_UNIT = re.compile(
    r"(?:(?<![A-Za-z])(?i:[kMG]Wh?)|(?<=[a-z])[kMG]Wh?)(?![A-Za-z])(?P<per> ?(?:/|per ) ?(?:h(?:our)?\b|\w+))?"
)
# A size class such as "Ge50kW", or a multiple such as "100 MW". The zone in "DK1 MW" is neither.
_AFTER_A_NUMBER = re.compile(r"(?:^|[^A-Z\d]|GE|GT|LE|LT)\d+ ?$|(?i:thousands?|tsd\.?|millions?)(?: of)? $")
_AFTER_A_SLASH = re.compile(r"(?:/|\bper)[ _]?$", re.IGNORECASE)


def unit_in(texts: Iterable[str]) -> tuple[str | None, str]:
    """Returns the one unit that the texts state, or None and the reason why there is none. MWh/h counts as MW."""
    units = set()
    doubts = []
    for text in texts:
        for found in _UNIT.finditer(text):
            before = text[: found.start()]
            per = (found["per"] or "").replace("per ", "/").replace(" ", "").lower()
            unit = {"k": "k", "m": "M", "g": "G"}[found[0][0].lower()] + "W"
            if found[0][2:3].lower() == "h":
                unit += "h"
            if _AFTER_A_SLASH.search(before):
                return None, f"looks like a price per {unit}, and not like power or energy"
            if _AFTER_A_NUMBER.search(before):
                doubts.append(f"has {unit} after a number, which may be a size or a multiple and not its unit")
            elif per in ("/h", "/hour") and unit.endswith("h"):
                units.add(unit.removesuffix("h"))
            elif per:
                return None, f"is in {quoted(found[0])}, which is no unit that Tieline knows"
            else:
                units.add(unit)
    if len(units) > 1:
        return None, f"may be in {either(sorted(units))}"
    if units:
        return units.pop(), ""
    return None, doubts[0] if doubts else "does not say whether it is in MW or MWh"


def is_only_a_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.strip("[]() ")))


def is_per_hour(text: str) -> bool:
    return any(found["per"] and unit_in([found[0]])[0] for found in _UNIT.finditer(text))


def in_mw(value: float, unit: str, minutes: int) -> float:
    """Converts a value to MW. Energy is for the step's length, so 25 MWh in a quarter of an hour are 100 MW."""
    power = value * {"k": 1e-3, "M": 1.0, "G": 1e3}[unit[0]]
    return power * 60 / minutes if unit.endswith("h") else power


def step_in_mw(step: Step[float], unit: str) -> Step[float]:
    return step if step.value is None else step._replace(value=in_mw(step.value, unit, step.minutes))
