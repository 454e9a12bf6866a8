"""Invented downloads for three zones, on which the manual shows how to import a market."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from math import sin
from pathlib import Path

from jinja2 import Environment, PackageLoader

from tieline.settlement.inputs.saving import write_files

NORTH, MID, SOUTH = "10YXX-NORTH----Z", "10YXX-MID------B", "10YXX-SOUTH----Z"

_START = datetime(2026, 1, 7, 23, tzinfo=UTC)
_HOURS = 8 * 24  # 8 to 15 January in Brussels
_LAST_DAY = range(_HOURS - 24, _HOURS)
_SIZES_MW = {NORTH: (1500, 600), MID: (2400, 1200), SOUTH: (2000, 800)}  # of load and of wind
_BORDERS_MW = {(NORTH, MID): 900, (MID, NORTH): 700, (MID, SOUTH): 600, (SOUTH, MID): 800}
_SET_ASIDE_MW = {(NORTH, MID): 60, (MID, NORTH): 0, (MID, SOUTH): 60, (SOUTH, MID): 0}  # until 07:00
_BID_PRICES = {NORTH: (48, 18), MID: (110, 25), SOUTH: (160, 30)}  # upward and downward


@dataclass(frozen=True)
class _Series:
    codes: Mapping[str, str]
    start: datetime
    end: datetime
    points: list[dict[str, float]]
    resolution: str = "PT60M"


def write_example_exports(folder: Path) -> None:
    environment = Environment(loader=PackageLoader("tieline.templates", "exports"), trim_blocks=True, autoescape=True)
    template = environment.get_template("document.xml")
    files = {
        f"entsoe/{name}.xml": template.render(root=root, document=document, process=process, all_series=series).encode()
        for name, root, document, process, series in _documents()
    }
    needs = [f"15.01.2026;{hour:02}:00;{hour + 4:02}:00;90;70;160;120;130;100" for hour in range(0, 24, 4)]
    labels = [f"{zone} {way} [MW]" for zone in ("North", "Mid", "South") for way in ("up", "down")]
    files["reserve.csv"] = "\n".join([";".join(["Date (CET)", "From", "To", *labels]), *needs, ""]).encode()
    steps = ("Sell,30,80", "Sell,95,200", "Buy,400,60", "Buy,60,150")
    curves = [f"15.01.2026,{hour},South,{step}" for hour in range(1, 25) for step in steps]
    files["curves.csv"] = "\n".join(["Date (CET),Hour,Area,Side,Price [EUR/MWh],Volume [MW]", *curves, ""]).encode()
    write_files(folder, files, replace=False)


def _hourly(codes: Mapping[str, str], hours: range, points: list[dict[str, float]], unit: str = "MAW") -> _Series:
    start, end = (_START + timedelta(hours=hour) for hour in (hours.start, hours.stop))
    return _Series({**codes, "quantity_Measurement_Unit.name": unit}, start, end, points)


def _quantities(values: Iterable[float]) -> list[dict[str, float]]:
    return [{"quantity": round(value)} for value in values]


def _documents() -> Iterator[tuple[str, str, str, str, list[_Series]]]:
    """Yields each document's file name, root element, type, process and series."""
    load = []
    forecast = []
    actual = []
    installed = []
    imbalance = []
    hours = range(_HOURS)
    bids: list[_Series] = []
    for number, (zone, (load_mw, wind_mw)) in enumerate(_SIZES_MW.items()):
        wind = {"inBiddingZone_Domain.mRID": zone, "MktPSRType/psrType": "B19"}
        expected = [wind_mw * (0.45 + 0.25 * sin(hour / 17 + number)) for hour in hours]
        errors = [wind_mw * 0.09 * sin(hour / 7.3 + 2 * number) for hour in hours]
        demand = (load_mw * (1 + 0.15 * sin((hour - 8) / 3.82)) for hour in _LAST_DAY)
        load.append(_hourly({"outBiddingZone_Domain.mRID": zone}, _LAST_DAY, _quantities(demand)))
        forecast.append(_hourly(wind, hours, _quantities(expected)))
        actual.append(_hourly(wind, hours, _quantities(map(sum, zip(expected, errors, strict=True)))))
        year = [datetime(each, 12, 31, 23, tzinfo=UTC) for each in (2025, 2026)]
        installed.append(_Series(forecast[-1].codes, year[0], year[1], [{"quantity": wind_mw}], "P1Y"))
        shortfall = [load_mw * 0.02 * sin(hour / 2.9 + number) - errors[hour] for hour in hours]
        for direction, sign, price in zip(("A01", "A02"), (-1, 1), _BID_PRICES[zone], strict=True):
            codes = {"area_Domain.mRID": zone, "flowDirection.direction": direction}
            imbalance.append(_hourly(codes, hours, _quantities(max(sign * mw, 0) for mw in shortfall), "MWH"))
            codes = {"mRID": f"bid-{len(bids) + 1}", "connecting_Domain.mRID": zone, "currency_Unit.name": "EUR"}
            point: dict[str, float] = {"quantity.quantity": 60, "energy_Price.amount": price}
            bids.append(_hourly(codes | {"flowDirection.direction": direction}, _LAST_DAY, [point]))
    borders = [
        _hourly({"out_Domain.mRID": start, "in_Domain.mRID": end}, _LAST_DAY, _quantities([mw] * 16 + [0.8 * mw]))
        for (start, end), mw in _BORDERS_MW.items()
    ]
    set_aside = [
        _hourly(
            {"businessType": "C19", "connecting_Domain.mRID": start, "acquiring_Domain.mRID": end},
            _LAST_DAY,
            _quantities([mw] * 7 + [0]),
        )
        for (start, end), mw in _SET_ASIDE_MW.items()
    ]
    yield "set-aside", "Balancing", "A38", "A51", set_aside
    yield "load-forecast", "GL", "A65", "A01", load
    yield "wind-forecast", "GL", "A69", "A01", forecast
    yield "generation", "GL", "A75", "A16", actual
    yield "installed-capacity", "GL", "A68", "A33", installed
    yield "transfer-capacity", "Publication", "A61", "A01", borders
    yield "imbalance", "Balancing", "A86", "A16", imbalance
    yield "bids", "ReserveBid", "A37", "A47", bids
