"""The paper's three-area market, and small variations of it."""

import csv
import io
import json
import tomllib
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from tieline.settlement.inputs.starter import write_starter_market

DAY = date(2026, 1, 15)  # scenario s1 happens
SECOND_DAY = date(2026, 1, 16)  # scenario s2 happens
SURPLUS_DAY = date(2026, 1, 17)  # s1, with the existing regime's surplus given by the operators
OUTPUT = {"s1": (50, 64, 50), "s2": (30, 80, 30)}  # of plants j3, j6 and j9


def write_market(folder, files=None, **settings):
    """The starter market with some settings changed and some files replaced. None removes either."""
    write_starter_market(folder)
    if settings:
        change_settings(folder, **settings)
    for name, content in (files or {}).items():
        write_file(folder, name, content)
    return folder


def write_zonal_market(folder, hours=None, example="zonal"):
    """An example other than the paper's, or only these hours of each of its days."""
    write_starter_market(folder, example)
    if hours:
        keep_only_hours(folder, hours)
    return folder


def keep_only_hours(folder, hours):
    change_settings(folder, allow_partial_days=True)
    for path in folder.glob("days/**/*.csv"):
        header, *rows = path.read_text().splitlines(keepends=True)
        path.write_text("".join([header, *(row for row in rows if int(row[11:13]) in hours)]))


def write_file(folder, name, content):
    path = folder / name
    if content is None:
        path.unlink()
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def replace_text(folder, name, old, new):
    text = (folder / name).read_text(encoding="utf-8")
    assert old in text, f"{name} does not contain {old!r}"
    write_file(folder, name, text.replace(old, new))


def change_settings(folder, **changes):
    settings = _settings(folder) | changes
    lines = [f"{key} = {_toml(value)}\n" for key, value in settings.items() if value is not None]
    write_file(folder, "market.toml", "".join(lines))


def rename_areas(folder, names):
    """For example {"A1": "<b>&"}."""
    for path in [folder / "buses.csv", *folder.glob("days/*/surplus.csv")]:
        rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        path.write_bytes(_csv([names.get(cell, cell) for cell in row] for row in rows))


def write_day(folder, day, periods=None, actual=OUTPUT["s1"], demand=(220, 190, 220)):
    """A day that repeats the paper's period: its first `periods` periods, or all of them. Returns their starts.

    `actual` (j3, j6, j9) and `demand` (n3, n6, n9) may be functions of the period's index. With `actual=None` the day
    has no actuals yet.
    """
    settings = _settings(folder)
    zone, step = ZoneInfo(settings["timezone"]), timedelta(minutes=settings["period_minutes"])
    first, end = (datetime.combine(day + timedelta(days), time(), zone).astimezone(UTC) for days in (0, 1))
    starts = [
        (first + index * step).astimezone(zone).isoformat("T", "minutes") for index in range((end - first) // step)
    ]
    starts = starts[:periods]

    def series(values):
        return [(start, *(values(index) if callable(values) else values)) for index, start in enumerate(starts)]

    scenarios = [(start, name, odds, *OUTPUT[name]) for start in starts for name, odds in (("s1", 0.6), ("s2", 0.4))]
    header = ("period_start", "scenario", "probability", "j3", "j6", "j9")
    write_file(folder, f"days/{day}/scenarios.csv", _csv([header, *scenarios]))
    write_file(folder, f"days/{day}/demand.csv", _csv([("period_start", "n3", "n6", "n9"), *series(demand)]))
    if actual is None:
        (folder / f"days/{day}/actuals.csv").unlink(missing_ok=True)
    else:
        write_file(folder, f"days/{day}/actuals.csv", _csv([("period_start", "j3", "j6", "j9"), *series(actual)]))
    return starts


def write_actuals(folder, day, actual):
    """For each period of the day's demand."""
    starts = [row.partition(",")[0] for row in (folder / f"days/{day}/demand.csv").read_text().splitlines()[1:]]
    rows = [("period_start", "j3", "j6", "j9"), *((start, *actual) for start in starts)]
    write_file(folder, f"days/{day}/actuals.csv", _csv(rows))


def _settings(folder):
    return tomllib.loads((folder / "market.toml").read_text(encoding="utf-8"))


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def _csv(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
