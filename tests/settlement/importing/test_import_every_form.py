"""One known series, written in every form that the manual claims, gives that series or a refusal."""

import random
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from itertools import cycle, pairwise, product
from zoneinfo import ZoneInfo

import pytest

from tests.support.exports import zipped
from tests.support.inputs import entsoe_document, entsoe_series
from tests.support.markets import write_file
from tieline.settlement.importing.formats.any_series import open_export
from tieline.settlement.importing.reader.series import TableOptions
from tieline.settlement.inputs.problems import InputProblems, ProblemLog
from tieline.settlement.inputs.reading.layout import Conventions

BRUSSELS, MARKET = ZoneInfo("Europe/Brussels"), ZoneInfo("Europe/Helsinki")
# How the zone is stated, and the clock that the times are then written on.
ZONES = {
    **dict.fromkeys(("offset", "label CET", "cell CET", "column CET", "title CET", "option"), BRUSSELS),
    **dict.fromkeys(("Z", "label UTC", "cell UTC", "title UTC"), UTC),
    "not at all": MARKET,
}
STAMPS = ("start", "end by label", "end by option", "end untold", "interval", "end column", "date and time", "numbered")
ORDERS = {"ymd": "%Y-%m-%d", "dots": "%d.%m.%Y", "dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y"}
UNITS = {"MW": 1, "kW": 1e3, "GW": 1e-3, "MWh": 1, "kWh": 1e3, "GWh": 1e-3, "MWh/h": 1}
MARKS = [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]
# Both clock changes; and dates that could be read either way round.
FIRST_DAYS = (date(2026, 3, 28), date(2026, 10, 25), date(2026, 7, 4))


def known_series(first_day, minutes, clock):
    start, end = (datetime.combine(first_day + timedelta(days), time(), clock).astimezone(UTC) for days in (0, 2))
    step = timedelta(minutes=minutes)
    return {start + index * step: 1200 + 8.4 * index for index in range((end - start) // step)}


@cache
def date_and_time(moment, zone, order, is_end, names_zone):
    """Returns the two texts of a moment. An end at midnight is 24:00 of the day before, except in ISO dates."""
    local = moment.astimezone(ZONES[zone])
    suffix = {"offset": local.isoformat()[-6:], "Z": "Z"}.get(zone, "")
    if names_zone:
        suffix = " (UTC)" if ZONES[zone] is UTC else " (CET/CEST)"
    if is_end and local.time() == time() and order != "ymd":
        return (local - timedelta(1)).strftime(ORDERS[order]), f"24:00{suffix}"
    return local.strftime(ORDERS[order]), f"{local:%H:%M}{suffix}"


def written(series, zone, minutes, stamp, order, unit, marks):
    """The file, and the options that its user would give."""
    clock = ZONES[zone]
    separator, mark = marks
    is_end = stamp.startswith("end ") and stamp != "end column"

    def texts(moment, as_end=False):
        names_zone = zone.startswith("cell") and (stamp != "interval" or as_end)
        return date_and_time(moment, zone, order, as_end, names_zone)

    labels = {"end by label": ["End time"], "end column": ["From", "To"], "date and time": ["Date", "Time"]}
    labels = (labels | {"numbered": ["Date", "Period"]}).get(stamp, ["timestamp"])
    if zone.startswith("label"):
        labels[0] += f" ({zone[-3:]})"
    if zone == "column CET":
        labels.append("Time zone")
    rows = [[*labels, f"Load [{unit}]"]]
    for start, mw in series.items():
        first, last = " ".join(texts(start)), " ".join(texts(start + timedelta(minutes=minutes), as_end=True))
        midnight = datetime.combine(start.astimezone(clock).date(), time(), clock).astimezone(UTC)
        cells = {
            "interval": [f"{first} - {last}"],
            "end column": [first, last],
            "date and time": list(texts(start)),
            "numbered": [texts(start)[0], str((start - midnight) // timedelta(minutes=minutes) + 1)],
        }.get(stamp, [last if is_end else first])
        if zone == "column CET":
            stamped = start + timedelta(minutes=minutes) if is_end else start
            cells.append(stamped.astimezone(clock).tzname())
        value = mw * UNITS[unit] * (minutes / 60 if unit.endswith("Wh") else 1)
        rows.append([*cells, f"{value:.7f}".replace(".", mark)])
    title = f"Times are in {zone[-3:]}\n" if zone.startswith("title") else ""
    options = TableOptions(zone=clock if zone == "option" else None, stamp="end" if stamp == "end by option" else None)
    return title + "\n".join(map(separator.join, rows)), options


def is_read(path, first_day, zone, minutes, stamp, order, unit, marks):
    series = known_series(first_day, minutes, ZONES[zone])
    content, options = written(series, zone, minutes, stamp, order, unit, marks)
    path.write_text(content)
    try:
        [found] = open_export(path, options, Conventions(zone=MARKET), ProblemLog())
        steps = found.read().steps
    except InputProblems as error:
        assert "give --stamp" in str(error), content[:300]
        return False
    assert {step.start: step.value for step in steps} == pytest.approx(series), content[:300]
    assert {step.minutes for step in steps} == {minutes}, content[:300]
    return True


@pytest.mark.parametrize(("minutes", "stamp"), list(product((60, 30, 15), STAMPS)))
def test_the_series_or_a_refusal(tmp_path, minutes, stamp):
    """All forms of the times. Units and separators have no bearing on those, and take turns in a seeded order."""
    figures = list(product(UNITS, MARKS))
    random.Random(f"{stamp} {minutes}").shuffle(figures)
    zones = [zone for zone in ZONES if stamp != "numbered" or not zone.startswith(("offset", "Z", "cell"))]
    forms = zip(product(FIRST_DAYS, zones, [minutes], [stamp], ORDERS), cycle(figures), strict=False)
    refused = [form for form, how in forms if not is_read(tmp_path / "export.csv", *form, *how)]
    if stamp == "end untold":
        assert len(refused) == len(FIRST_DAYS) * len(zones) * len(ORDERS)
    else:
        assert refused == []


# The start of the first and of the second hour from 02:00, with {m} for the minutes.
AUTUMN_CLOCKS = [
    *(
        ("2A:{m}", "2B:{m}"),
        ("02A:{m}", "02B:{m}"),
        ("02:{m}A", "02:{m}B"),
        ("02:{m} a", "02:{m} b"),
        ("02:{m}", "02:{m}B"),
    ),
    *(("02:{m}", "02:{m}*"), ("02:{m}", "02:{m}X"), ("02:{m} (1)", "02:{m} (2)"), ("02:{m} DST", "02:{m}")),
    *(
        ("02:{m} CEST", "02:{m} CET"),
        ("02:{m} MESZ", "02:{m} MEZ"),
        ("02:{m}+02:00", "02:{m}+01:00"),
        ("02:{m}", "02:{m}"),
    ),
]
AUTUMN_NUMBERS = [
    ("3A", "3B"),
    ("3a", "3b"),
    ("3", "3B"),
    ("3", "3*"),
    ("03", "03X"),
    ("H03", "H03B"),
    ("3", "25"),
    ("3", "3"),
]


def steps_read(path, content):
    path.write_text(content)
    [found] = open_export(path, TableOptions(), Conventions(zone=BRUSSELS), ProblemLog())
    return {step.start: step.value for step in found.read().steps}


@pytest.mark.parametrize(("first", "second"), AUTUMN_CLOCKS)
def test_every_spelling_of_the_autumn_hour(tmp_path, first, second):
    def clock(moment):
        local = moment.astimezone(BRUSSELS)
        is_repeated = (local.day, local.hour) == (25, 2)
        return (second if local.fold else first).format(m=f"{local:%M}") if is_repeated else f"{local:%H:%M}"

    for minutes, layout, is_reversed in product(
        (60, 15), ("{d} {a};{v}", "{d};{a};{v}", "{d};{a} - {b};{v}"), (False, True)
    ):
        series = known_series(date(2026, 10, 25), minutes, BRUSSELS)
        lines = [
            layout.format(
                d=f"{start.astimezone(BRUSSELS):%d.%m.%Y}",
                a=clock(start),
                b=clock(start + timedelta(minutes=minutes)),
                v=mw,
            )
            for start, mw in series.items()
        ]
        header = "Date;Time;Load MW" if layout.count(";") == 2 else "Time;Load MW"
        content = "\n".join([header, *(lines[::-1] if is_reversed else lines)])
        assert steps_read(tmp_path / "export.csv", content) == pytest.approx(series), (minutes, layout, is_reversed)


@pytest.mark.parametrize("third", [*AUTUMN_NUMBERS, None], ids=str)
def test_every_numbering_of_the_autumn_hours(tmp_path, third):
    numbers = ["1", "2", *third, *map(str, range(4, 25))] if third else ["1", "2A", "2B", *map(str, range(3, 25))]
    series = dict(list(known_series(date(2026, 10, 25), 60, BRUSSELS).items())[:25])
    lines = (f"25.10.2026;{number};{mw}" for number, mw in zip(numbers, series.values(), strict=True))
    assert steps_read(tmp_path / "export.csv", "\n".join(["Date;Hour;Load MW", *lines])) == pytest.approx(series)


def some_document(rng, series, minutes):
    """Periods in any order, unit and curve type; some repeated, finer, or with zeros beside them."""
    starts = list(series)
    cuts = [0, *sorted(rng.sample(range(1, len(starts)), rng.randrange(4))), len(starts)]
    parts = []
    for first, last in pairwise(cuts):
        edges = [f"{each:%Y-%m-%dT%H:%MZ}" for each in (starts[first], starts[last - 1] + timedelta(minutes=minutes))]
        for length in rng.choice([[minutes], [minutes, minutes], [15], [minutes, 15]]):
            unit, factor = rng.choice([("MAW", 1), ("KWT", 1000), ("MWH", length / 60), ("KWH", 1000 * length / 60)])
            values = [series[start] * factor for start in starts[first:last] for _ in range(minutes // length)]
            curve = rng.choice(["A01", "A03"])
            points = {at + 1: mw for at, mw in enumerate(values) if curve == "A01" or at == 0 or mw != values[at - 1]}
            resolution = "PT1H" if length == 60 and rng.random() < 0.5 else f"PT{length}M"
            parts.append(entsoe_series(points, *edges, resolution, curve, unit))
        if rng.random() < 0.2:
            parts.append(entsoe_series({1: 0}, *edges, f"PT{minutes}M"))
    rng.shuffle(parts)
    return rng.choice(
        [entsoe_document(*parts), zipped(**{f"{at}_xml": entsoe_document(each) for at, each in enumerate(parts)})]
    )


@pytest.mark.parametrize("seed", range(3))
def test_every_form_of_a_document_gives_the_series(tmp_path, seed):
    rng = random.Random(seed)
    for first_day, minutes, _ in product(FIRST_DAYS, (60, 30, 15), range(3)):
        series = {start: rng.choice([40.0, 40.0, 1234.5, 7.25]) for start in known_series(first_day, minutes, BRUSSELS)}
        write_file(tmp_path, "export", some_document(rng, series, minutes))
        [found] = open_export(tmp_path / "export", TableOptions(), Conventions(), ProblemLog())
        assert {start: {mw for mw, _ in found.read().during(start, minutes)} for start in series} == {
            start: {mw} for start, mw in series.items()
        }
        assert sum(step.minutes for step in found.read().steps) == len(series) * minutes
