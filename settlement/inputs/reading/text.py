"""Decodes a file's bytes into text."""

import codecs
import re

from tieline.settlement.inputs.problems import Unreadable, quoted

ASSUMED_WESTERN = "is not UTF-8, and was read as Western European Windows text (cp1252)"

_MARKS = (  # UTF-32 first: its mark starts like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ACCENTED = "À-ÏÑ-ÖØ-Üß-ïñ-öø-üŒœŠšŽž"
_SIGNS = "€£–—‘’‚“”„…•°µ§·«»²©®\xa0"
# What text in another code page, or partly in UTF-8, looks like when it is read as cp1252.
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_ACCENTED}{_SIGNS}]|[{_ACCENTED}]{{3}}|\b[{_ACCENTED}]{{2}}\b"
    rf"|[ÂÃÄÅâ][{_SIGNS}]|£[^\W\d]|[‘‚“„][{_ACCENTED}{_SIGNS}]"
)


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Returns the text, with "\\n" for every line end, and whether its code page had to be assumed.

    `encoding` applies only to a file that is not Unicode.
    """
    text, assumed = _decode(data, encoding)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise Unreadable("has NUL bytes, so it is not plain text or was only partly copied; save it again", row)
    return text.lstrip("\ufeff").rstrip("\x1a"), assumed


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    if marked := _marked_encoding(data):
        return _strictly(data, marked), False
    try:
        return data.decode("utf-8"), False
    except UnicodeDecodeError:
        pass
    if encoding:
        return _strictly(data, encoding), False
    text = data.decode("cp1252", errors="replace")
    if odd := _NOT_WESTERN.search(text):
        around = text[max(0, odd.start() - 10) : odd.end() + 10]
        raise Unreadable(
            f"is not UTF-8, and its code page is unclear: as Western European text it reads {quoted(around)}; "
            'save it as UTF-8, or for a table name the code page in market.toml, such as encoding = "cp1250"',
            text.count("\n", 0, odd.start()) + 1,
        )
    return text, True


def _marked_encoding(data: bytes) -> str | None:
    """Returns the encoding that a byte order mark shows, or UTF-16 if every other byte at the start is NUL."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){4}", data) else None


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise Unreadable(f"is not valid {encoding.removesuffix('-sig')} text; save it as UTF-8", row) from None
