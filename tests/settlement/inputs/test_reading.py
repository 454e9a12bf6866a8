"""One table, saved in every ordinary way."""

from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

import pytest

from tests.support.inputs import refusal, workbook
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog
from tieline.settlement.inputs.reading.table import Column, Conventions, Layout, read_table

OFFERS = Layout((Column("unit_name", "name"), Column("capacity_mw", "mw"), Column("price", "money")))
CLEAN = "unit_name,capacity_mw,price\nNA,1234.5,-20\n007,0.125,3000\nZürich,7,0\n"
VALUES = [("NA", 1234.5, -20.0), ("007", 0.125, 3000.0), ("Zürich", 7.0, 0.0)]
HEADER = ["unit_name", "capacity_mw", "price"]


def read(content, layout=OFFERS, notes=None, **conventions):
    report = ProblemLog()
    data = content.encode() if isinstance(content, str) else content
    table = read_table("t.csv", data, layout, Conventions(currency="EUR", **conventions), report)
    report.raise_problems()
    if notes is not None:
        notes.extend(report.notes)
    return [tuple(record[column.name] for column in layout.columns) for record in table.records]


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "german": "unit_name;capacity_mw;price\nNA;1.234,5;-20\n007;0,125;3.000\nZürich;7;0,00 €",
    "french": "unit_name;capacity_mw;price\nNA;1\u202f234,5;−20\n007;0,125;3\xa0000\nZürich;7;0\n",
    "swiss": "unit_name;capacity_mw;price\nNA;1’234.5;20-\n007;.125;3'000\nZürich;7 MW;-0\n",
    "accountant": 'unit_name,capacity_mw,price\nNA,"1,234.50",(€20)\n="007",1.25E-01,"3,000"\nZürich,+7.,0 EUR\n',
    "title": "Offers, by unit_name\nExported: 2026-01-14;;\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n \n,,\n") + ",,\n" * 600_000,
    "case and spaces": CLEAN.replace("unit_name,capacity_mw", "\ufeff Unit Name\xa0,CAPACITY (MW)").replace(",", " , "),
    "units in the header": CLEAN.replace("price", "Price [EUR/MWh]"),
    "row of units": CLEAN.replace("price\n", "price\n,MW,€/MWh\n"),
    "joined files": CLEAN.replace("007", "unit_name,capacity_mw,price\n007"),
    "quoted": '"unit_name","capacity_mw","price"\n"NA" ,"1234.5","-20"\n"007","0.125","3000"\n"Zürich","7","0"\n',
    "extra columns": ',price,Note,capacity_mw,unit_name,\n0,-20,"a\nb",1234.5,NA,\n1,3000,,0.125,007,\n2,0,,7,Zürich',
    "xlsx": workbook(Notes=[["see next sheet"]], Data=[["Offers"], [], HEADER, *VALUES]),
    "xlsx of text": workbook(S=[HEADER, ["NA", "1.234,5", ("=-4*5", -20)], ["007", 0.125, "3.000"], ["Zürich ", 7, 0]]),
    "xlsx with its own sheet": workbook(Old=[HEADER, ["x", 1, 1]], T=[HEADER, *VALUES]),
}


@pytest.mark.parametrize("form", SAVED)
def test_an_ordinary_file_gives_the_clean_values(form):
    assert read(SAVED[form]) == VALUES


def test_what_is_assumed_or_passed_over_is_noted():
    notes = []
    read(("Title\n" + CLEAN.replace("price", "price,Remarks")).encode("cp1252"), notes=notes)
    assert notes == [
        "t.csv: is not UTF-8, and was read as Western European Windows text (cp1252).",
        "t.csv, row 1: passed over as a title.",
        "t.csv, row 2: the column 'Remarks' is not used.",
    ]


@pytest.mark.parametrize(("name", "code_page"), [("Łódź", "cp1250"), ("Αθήνα", "cp1253"), ("Київ", "cp1251")])
def test_another_code_page_must_be_named(name, code_page):
    data = CLEAN.replace("Zürich", name).encode(code_page)
    assert refusal(read, data).startswith("t.csv, row 4: is not UTF-8, and its code page is unclear")
    assert read(data, encoding=code_page)[2][0] == name
    assert read(CLEAN, encoding=code_page) == VALUES


@pytest.mark.parametrize("written", ["a;1.234;5", "a\t1,234\t5", 'a,"1,234",5'])
def test_a_number_that_fits_both_decimal_marks_needs_the_setting(written):
    content = written[1].join(HEADER) + "\n" + written
    assert "is ambiguous: it may be 1.234 or 1234" in refusal(read, content)
    own, other = (".", ",") if "." in written else (",", ".")
    assert read(content, decimal_mark=own) == [("a", 1.234, 5)]
    assert read(content, decimal_mark=other) == [("a", 1234, 5)]


def test_the_plain_form_needs_no_setting_and_ignores_it():
    assert read("unit_name,capacity_mw,price\na,1.234,5", decimal_mark=",") == [("a", 1.234, 5)]


def test_the_last_name_keeps_a_separator_character():
    assert read("price,capacity_mw,unit_name\n1,2,a;") == [("a;", 2, 1)]


@pytest.mark.parametrize("gap", ["", "-", "n/e", "N/A", "NaN", "#N/A", " "])
def test_a_gap_is_never_zero(gap):
    message = refusal(read, CLEAN.replace("0.125", gap))
    assert message.startswith("t.csv, row 3: capacity_mw") and message.endswith("a gap is never read as zero.")


@pytest.mark.parametrize("text", ["inf", "1e999", "1_000", "12 5", "1.2.3", "2²", "5 kW", "5 MWh", "0x10", "--5", "5%"])
def test_what_is_not_a_number(text):
    assert refusal(read, CLEAN.replace("0.125", text)) == f"t.csv, row 3: capacity_mw {text!r} is not a number."


REFUSED = {
    "t.csv: is empty": b"",
    "row 3: column 4 has a value but no name in the header; a comma": CLEAN.replace("0.125", "0,125"),
    "row 3: capacity_mw '0,125' has another decimal mark": CLEAN.replace("0.125", '"0,125"'),
    "row 3: a quote is opened and not closed": CLEAN.replace("007", '"007'),
    "row 1: looks like data, but stands above the header in row 2": "b,1,2\n" + CLEAN,
    "row 1: there are two columns for 'price'": CLEAN.replace("price", "price,Price"),
    "the column 'capacity_mw (kW)' is unknown": CLEAN.replace("capacity_mw", "capacity_mw (kW)"),
    "row 2: capacity_mw 'kW' is not a number": CLEAN.replace("price\n", "price\n,kW,\n"),
    "row 3: price '$3000' is not an amount in the market's EUR": CLEAN.replace("3000", "$3000"),
    "row 4: has NUL bytes": CLEAN[:-2] + "\0" * 20,
    "row 2: unit_name '-' is a gap, not a name": CLEAN.replace("NA", "-"),
    "control character": CLEAN.replace("NA", "\x1b[31mNA"),
    "its code page is unclear": CLEAN.encode() + "Genève,1,1".encode("cp1252"),
    "is not valid utf-16": CLEAN.encode("utf-16")[:-1],
    "has no header in its first 50 rows; one row must name unit_name, capacity_mw, price": "a,1,2\n",
    "is an old .xls workbook": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "is not a complete xlsx workbook": workbook(S=[HEADER])[:-30],
    "row 2: price '#DIV/0!' is not a number": workbook(S=[HEADER, ["a", 1, ("=1/0", "#DIV/0!")]]),
    "row 2: the formula in C2 has no stored result": workbook(S=[HEADER, ["a", 1, ("=1+1", "")]]),
    "row 2: price 'True' is not a number": workbook(S=[HEADER, ["a", 1, True]]),
    "the sheets 'A', 'B' all look like this table": workbook(A=[HEADER], B=[HEADER]),
    "has cells as far as SF30001": workbook(S=[HEADER, *[[]] * 29_999, [None] * 499 + [1]]),
    "is larger than the limit of 32 MB": b" " * (limits.FILE_BYTES + 1),
    "more than the limit of 500,000 rows": CLEAN + "a,1,2\n" * limits.ROWS,
    "more than the limit of 16,384 columns": CLEAN + "x," * 20_000,
    "longer than the limit of 200 characters": CLEAN.replace("NA", "n" * 201),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    assert cause in refusal(read, REFUSED[cause])


TIMES = Layout((Column("period_start", "time"), Column("mw", "mw")))
BRUSSELS = ZoneInfo("Europe/Brussels")


def times(*written, day=date(2026, 2, 1), label="period_start"):
    content = "\n".join([f"{label};mw", *(f"{text};1" for text in written)])
    return [moment for moment, _ in read(content, TIMES, zone=BRUSSELS, day=day)]


@pytest.mark.parametrize(
    "written",
    [
        *("2026-02-01T18:00+01:00", "2026-02-01 18:00:00.000+0100", "2026-02-01T17:00Z", "2026-02-01 17:00 UTC"),
        *("2026-02-01T22:30:00+05:30", "2026-02-01 12:00 GMT-5", "2026-02-01 18:00 (CET)", "01.02.2026 19:00 EET"),
        *("2026-02-01 18:00", "2026/2/1 18:00", "20260201T1800", "01.02.2026 18:00", "1.2.26 18.00"),
        *("01/02/2026 18:00", "2/1/2026 6:00 PM", "01-02-2026 18:00:00", "1-Feb-26 18:00", "Feb 1, 2026 6 p.m."),
        *("Sunday, 1 February 2026 18:00", "18:00", "18:00 - 19:00", "46054,75", "2026-02-01 17:59:59.997"),
    ],
)
def test_spellings_of_a_time(written):
    assert times(written) == [datetime(2026, 2, 1, 17, tzinfo=UTC)]


def test_midnight_and_noon():
    assert [moment.hour for moment in times("2026-02-01", "2/1/2026 12:00 AM", "2/1/2026 12:00 PM")] == [23, 23, 11]


@pytest.mark.parametrize("label", ["period_start (UTC)", "period_start_utc", "Period Start [GMT]"])
def test_a_header_can_name_the_zone(label):
    assert times("2026-02-01 17:00", label=label) == [datetime(2026, 2, 1, 17, tzinfo=UTC)]


@pytest.mark.parametrize("cell", [datetime(2026, 2, 1, 18), time(18), 46054.75])  # noqa: DTZ001
def test_a_workbooks_times(cell):
    rows = read(workbook(S=[["period_start", "mw"], [cell, 1]]), TIMES, zone=BRUSSELS, day=date(2026, 2, 1))
    assert rows == [(datetime(2026, 2, 1, 17, tzinfo=UTC), 1)]


def test_a_row_of_totals_is_passed_over():
    assert len(read("period_start,mw\n2026-02-01 18:00,5\nTotal,5", TIMES, zone=BRUSSELS)) == 1


AUTUMN = date(2026, 10, 25)


def test_the_repeated_hour_follows_the_order_of_the_rows():
    found = times("01:30", "02:00", "02:30", "02:00", "02:30", "03:00", day=AUTUMN)
    assert [f"{moment:%H:%M}" for moment in found] == ["23:30", "00:00", "00:30", "01:00", "01:30", "02:00"]
    assert [moment.hour for moment in times("02:00 CET", "02:00 CEST", day=AUTUMN)] == [1, 0]


@pytest.mark.parametrize(
    "written", [("01:00", "02:00", "03:00"), ("02:00", "02:00", "02:30", "02:30"), ("03:00", "02:00", "02:00")]
)
def test_the_repeated_hour_is_not_guessed(written):
    assert "the time is ambiguous: it comes twice in Europe/Brussels" in refusal(times, *written, day=AUTUMN)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("2026-03-29 02:00", "the clocks skip it"),
        ("2026-07-01 18:00 CET", "2026-07-01 18:00 CET is not a time in Europe/Brussels"),
        ("01/02/2026 18:00", "the day or the month may come first"),
        ("2026-02-30 18:00", "is not a time"),
        ("2026-02-01 24:00", "is not a time"),
        ("18", "is not a time"),
    ],
)
def test_times_that_are_refused(written, cause):
    assert cause in refusal(times, written, day=None)
