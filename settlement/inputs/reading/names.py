"""Reads and compares names. A reference may differ from the name in case and spacing, where that leaves no doubt."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable
from difflib import get_close_matches

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import Unreadable, quoted

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad")) | {0xA0: " ", 0x202F: " "}
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_NOT_A_NAME = re.compile(r"-|#(N/A|NV|(REF|VALUE|DIV/0|NULL|NUM|BEZUG|WERT)!|NAME\?)")


def tidy(text: str) -> str:
    """Removes the differences that nobody can see: outer spaces, zero-width marks, and how an accent is stored."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def read_name(text: str) -> str:
    if guarded := re.fullmatch(r'="([^"]+)"', text):  # how exports keep Excel from turning 007 into 7
        text = guarded[1]
    if _NOT_A_NAME.fullmatch(text):
        raise Unreadable(f"{quoted(text)} is a gap, not a name")
    if _CONTROL.search(text):
        raise Unreadable(f"{quoted(text)} has a line break, tab or other control character in it")
    if len(text) > limits.NAME_CHARACTERS:
        raise Unreadable(f"{quoted(text)} is longer than the limit of {limits.NAME_CHARACTERS} characters")
    return text


def loose(name: str) -> str:
    """Returns the form that all spellings of a name have in common.

    A spreadsheet may have written bus 101 as 101.0 or 1.01E+02, so those come to 101 too.
    """
    folded = re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold())
    if re.fullmatch(r"[1-9]\d*\.0+|[1-9](\.\d+)?e\+0\d", folded, re.ASCII):
        return f"{float(folded):.15g}" if len(folded) < 16 else folded
    return folded.rstrip(".") or folded


def squashed(label: str) -> str:
    """Returns a label without case, spaces or punctuation, so that "Capacity (MW)" matches capacity_mw."""
    return re.sub(r"[^\w%€$£]|_", "", unicodedata.normalize("NFKC", label).casefold())


def nearest(name: str, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    """Returns the known name that is most like `name`, or None if none is close."""
    by_spelling = {loose(other).lstrip("0"): other for other in sorted(known)}
    close = get_close_matches(loose(name).lstrip("0")[: limits.NAME_CHARACTERS], by_spelling, n=1, cutoff=cutoff)
    return by_spelling[close[0]] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """Returns " (is it 'x'?)" to end a message about an unknown name, or nothing if no known name is close."""
    near = nearest(name, known)
    return "" if near is None else f" (is it {quoted(near)}?)"


class Spellings:
    """A set of names that can be looked up by any of their `loose` spellings."""

    def __init__(self, names: Collection[str]) -> None:
        self._exact = set(names)
        self._loose: dict[str, list[str]] = defaultdict(list)
        for name in self._exact:
            self._loose[loose(name)].append(name)

    def find(self, text: str) -> str | None:
        """Returns the name that the text means, or None if it fits none or several."""
        if text in self._exact:
            return text
        matches = self._loose.get(loose(text), [])
        return matches[0] if len(matches) == 1 else None

    def lookalikes(self) -> list[list[str]]:
        """Returns the groups of names that differ only in spelling."""
        return sorted(sorted(names) for names in self._loose.values() if len(names) > 1)
