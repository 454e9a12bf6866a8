"""Reads numbers as people write them. Whether 1.234 is about one or about a thousand is decided for a whole file."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from tieline.settlement.inputs.problems import Unreadable, quoted

_GAPS = {"", "-", "--", "—", "n/e", "n/a", "na", "n.a.", "nan", "null", "none", "#n/a", "#nv"}
_MORE_GAPS = {"nd", "n.d.", "n/d", "n.a", "n.e.", "k.a.", "n.v.", "?", "..", "...", "…", "tbd", "nil"}
_MORE_GAPS |= {"(blank)", "(empty)", "missing", "unknown", "not available", "not applicable", "no data"}
# Turns full-width characters, and typographic dashes, apostrophes and thin spaces, into ASCII.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans("−–’\u2009", "--' ")
_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"(?=\{mark}?\d)(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:\{mark}(?P<fraction>\d*))?(?P<exponent>[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}

Readings = dict[str, float]  # a text's value under each decimal mark that it fits


def is_gap(text: str) -> bool:
    """Whether a text says that a value is missing. Stored days depend on this list, so it must not change."""
    return text.translate(_PLAIN).casefold() in _GAPS


def is_gap_word(text: str) -> bool:
    """Whether a text says that a value is missing, by a longer list of words than that of `is_gap`."""
    return is_gap(text) or text.casefold() in _MORE_GAPS


def readings(text: str, units: Iterable[str] = ()) -> Readings:
    """Returns the text's value under each decimal mark that it fits. It is empty if the text is no number.

    One of `units` may stand before or after the number. The unit "%" divides it by 100.
    """
    if len(text) > 64:
        return {}
    text = text.translate(_PLAIN)
    unit = next((unit for unit in units if unit in text), "")
    if unit:
        around = re.fullmatch(rf"([-(]?) ?{re.escape(unit)} ?(.+)|(.+?) ?{re.escape(unit)}(\)?)", text)
        text = "".join(filter(None, around.groups())) if around else text
    sign, text = _split_sign(text)
    found = {}
    for mark, pattern in _BY_DECIMAL_MARK.items():
        if match := pattern.fullmatch(text):
            whole = match["whole"].replace(match["group"] or " ", "")
            plain = f"{sign}{whole or 0}.{match['fraction'] or 0}{match['exponent'] or ''}"
            value = float(Decimal(plain) / 100 if unit == "%" else plain)
            if math.isfinite(value):
                found[mark] = value + 0.0  # never -0.0
    return found


class DecimalMark:
    """A file's decimal mark, worked out from those of its numbers that fit only one mark."""

    def __init__(self, numbers: Iterable[tuple[str, Readings]], comma_separated: bool, stated: str | None) -> None:
        self._examples: dict[str, list[str]] = {}
        for text, found in numbers:
            if len(found) == 1:
                self._examples.setdefault(next(iter(found)), []).append(text)
        self._comma_separated = comma_separated
        self._stated = stated

    def value(self, text: str, found: Readings) -> float:
        """Chooses among the text's readings. Raises Unreadable if the file leaves the choice in doubt."""
        if not found:
            raise Unreadable(f"{quoted(text)} is not a number")
        if len(self._examples) == 2 and len(found) == 1:
            self._require_usual_mark(text, next(iter(found)))
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if mark := self._mark_for(text):
            return found[mark]
        raise Unreadable(
            f"{quoted(text)} is ambiguous: it may be {min(found.values(), key=abs):g} or "
            f"{max(found.values(), key=abs):g}; write it with no thousands mark and not three decimals, "
            'or for a market set decimal_mark = "." or "," in market.toml'
        )

    def _require_usual_mark(self, text: str, mark: str) -> None:
        usual = max(".,", key=lambda candidate: len(self._examples[candidate]))
        if mark != usual:
            example = quoted(min(self._examples[usual]))
            raise Unreadable(f"{quoted(text)} has another decimal mark than {example} in the same file; use only one")

    def _mark_for(self, text: str) -> str | None:
        if self._comma_separated and "." in text:  # the plain form, unless the file also has decimal commas
            return self._stated if "," in self._examples else "."
        return next(iter(self._examples)) if len(self._examples) == 1 else self._stated


def _split_sign(text: str) -> tuple[str, str]:
    """Returns the sign and the rest of the text. Both (60) and 60- are negative."""
    if text.startswith("(") and text.endswith(")"):
        return "-", text[1:-1].strip()
    if text.startswith(("-", "+")):
        return text[0], text[1:].strip()
    if text.endswith("-"):
        return "-", text[:-1].strip()
    return "", text
