"""Finds the cell formats that turn a number into a code, or show a unit. Calamine does not give a cell's format."""

import io
import re
import zipfile
from functools import lru_cache

from defusedxml.ElementTree import fromstring, iterparse

_PART = re.compile(r'"([^"]*)"|\\(.)|([0#])|([-+/(): ])')
_DIGITS_AND_TEXT = re.compile(rf"(?:\[[^\]]*\])*((?:{_PART.pattern})+)(?:;.*)?")


def telling_formats(data: bytes) -> dict[str, dict[tuple[int, int], str]]:
    """Returns the formats that change what a cell means, by sheet and then by row and column from 0.

    The caller must have checked the workbook's size.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        if "xl/styles.xml" not in book.namelist():
            return {}
        styles = fromstring(book.read("xl/styles.xml"))
        codes = {"9": "0%", "10": "0.00%"}  # built in
        codes |= {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
        by_style = {}
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            code = codes.get(style.get("numFmtId"), "")
            if _DIGITS_AND_TEXT.fullmatch(code) or unit_shown(code):
                by_style[str(number)] = code
        if not by_style:
            return {}
        targets = {each.get("Id"): each.get("Target") for each in fromstring(book.read("xl/_rels/workbook.xml.rels"))}
        formats = {}
        for sheet in fromstring(book.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
            target = next(targets[value] for name, value in sheet.items() if name.endswith("}id"))
            path = target[1:] if target[0] == "/" else f"xl/{target}"
            formats[sheet.get("name")] = _formats_by_cell(book.read(path), by_style)
        return formats


def column_number(letters: str) -> int:
    """Returns the number of a column from its letters: A is 1, and AA is 27."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


@lru_cache  # a sheet has few formats, and many cells
def unit_shown(code: str) -> str:
    """Returns what a format writes beside a positive number, such as kW, € or %."""
    # A currency such as [$€-407] becomes quoted text. Colours, conditions and padding become empty text.
    plain = re.sub(r"\[\$([^-\]]*)[^\]]*\]|\[[^\]]*\]|[_*].", lambda found: f'"{found[1] or ""}"', code)
    for_positives = plain.split(";")[0]
    if re.search(r"[0#],+(?![0#,])", for_positives):  # a comma after the last digit divides by 1,000
        return "thousands"
    return "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)|([%€$£])', for_positives))).strip(" ()+-")


def written_in(number: float, code: str) -> str:
    """Returns a whole number as a format of digits and text shows it: 1067 in `00000` is `01067`.

    Digits fill the format's places from the right, and the first place takes all that are left. The result is empty for
    any other number or format.
    """
    found = _DIGITS_AND_TEXT.fullmatch(code)
    if not found or number < 0 or number % 1:
        return ""
    parts = _PART.findall(found[1])
    digits = f"{number:.0f}"
    text = ""
    places = len([place for _, _, place, _ in parts if place])
    for quoted, escaped, place, plain in reversed(parts):
        if place:
            places -= 1
            own = digits[-1:] if places else digits
            digits = digits.removesuffix(own)
            text = (own or place.replace("#", "")) + text
        else:
            text = quoted + escaped + plain + text
    return text.strip()


def _formats_by_cell(sheet: bytes, by_style: dict[str, str]) -> dict[tuple[int, int], str]:
    found = {}
    for _, cell in iterparse(io.BytesIO(sheet)):
        name = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        if name and cell.get("s") in by_style and cell.findtext("{*}v"):
            found[int(name[2]) - 1, column_number(name[1]) - 1] = by_style[cell.get("s")]
        if cell.tag.endswith("row"):
            cell.clear()
    return found
