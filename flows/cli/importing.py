"""`tieline import`: other formats into a market folder."""

from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import typer

from tieline.flows.cli.common import AsJson, FirstDay, LastDay, parse_day, print_json

app = typer.Typer(
    help="Bring in a grid or time series from other formats.\n\nExample: tieline import grid case73.m market",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _parse_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise typer.BadParameter(f"{name!r} is not a time zone such as Europe/Brussels") from None


def _pairs(texts: list[str] | None, option: str) -> list[tuple[str, str]]:
    pairs = [(left.strip(), right.strip()) for left, _, right in (text.partition("=") for text in texts or ())]
    if not all(left and right for left, right in pairs):
        raise typer.BadParameter("write two names with = between them", param_hint=option)
    return pairs


def _series_line(found: dict[str, Any]) -> str:
    steps = " and ".join(map(str, found["step_minutes"]))
    return (
        f"{found['name']!r} in {found['unit'] or 'no stated unit'}: {found['values']} values and {found['gaps']} gaps, "
        f"{steps} minutes each, from {found['start']} to {found['end']}"
    )


Zone = Annotated[ZoneInfo | None, typer.Option(parser=_parse_zone, metavar="ZONE", help="Such as Europe/Brussels.")]


@app.command()
def grid(
    source: Annotated[Path, typer.Argument(help="A MATPOWER .m file, or a PyPSA CSV folder.", exists=True)],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The market folder to make.", file_okay=False)],
    day: Annotated[
        date | None,
        typer.Option(parser=parse_day, metavar="YYYY-MM-DD", help="Also make this day, with the case's demand."),
    ] = None,
    currency: Annotated[str, typer.Option(metavar="CODE", help="That of the case's costs.")] = "EUR",
    timezone: Zone = None,
    area_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="PyPSA: the buses' column of areas (area, zone or country).")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a market folder from a grid, and say what was assumed or dropped. The time zone is UTC unless given.

    Example: tieline import grid pglib_opf_case73_ieee_rts.m market --day 2026-01-15
    """
    from tieline.settlement.inputs.importing.grid_import import import_grid

    zone = timezone.key if timezone else "UTC"
    imported = import_grid(source, folder, currency=currency, timezone=zone, day=day, area_column=area_column)
    if as_json:
        print_json(asdict(imported))
        return
    print(f"Made a market in {folder}. " + ", ".join(f"{part}: {count}" for part, count in imported.counts.items()))
    print("Assumed or dropped:", *imported.notes, sep="\n  ")


@app.command()
def series(
    source: Annotated[Path, typer.Argument(help="ENTSO-E XML, or a CSV or xlsx export.", exists=True, dir_okay=False)],
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="The market folder.", exists=True, file_okay=False)
    ] = None,
    into: Annotated[Literal["demand", "forecast", "actuals"] | None, typer.Option(help="The file to fill.")] = None,
    take: Annotated[
        list[str] | None,
        typer.Option(metavar="SERIES=TARGET", help="A series, by part of its name, and its bus, area or plant."),
    ] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Read only these rows.")] = None,
    time_column: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of start times.")] = None,
    unit: Annotated[
        Literal["MW", "MWh", "kW", "kWh", "GW", "GWh"] | None, typer.Option(help="If the header does not say.")
    ] = None,
    timezone: Zone = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="For dates like 01/02/2026.")] = None,
    scale: Annotated[float, typer.Option(min=0, metavar="FACTOR", help="Multiply the values by this.")] = 1.0,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace values that the days already have.")] = False,
    as_json: AsJson = False,
) -> None:
    """Fill the days' demand, forecast or actuals from an export. Without DIR, list the export's series.

    Example: tieline import series wind.xml market --into forecast --take "Wind Onshore=j3"
    """
    from tieline.settlement.inputs.importing.sources import describe_export
    from tieline.settlement.inputs.importing.table_export import TableOptions

    day_first = None if date_order is None else date_order == "dmy"
    options = TableOptions(time_column, dict(_pairs(where, "--where")), unit, timezone, day_first)
    if folder is None and not (into or take):
        found = [
            asdict(summary) | {"start": summary.start.isoformat(), "end": summary.end.isoformat()}
            for summary in describe_export(source, options)
        ]
        if as_json:
            print_json({"series": found})
        else:
            print(*map(_series_line, found), sep="\n")
        return
    if folder is None or into is None or not take:
        raise typer.BadParameter("to import, give DIR, --into and --take; to list the series, give none of them")
    if first_day and last_day and first_day > last_day:
        raise typer.BadParameter("it is after --to", param_hint="--from")

    from tieline.settlement.inputs.importing.series import SeriesRequest, import_series

    request = SeriesRequest(into, _pairs(take, "--take"), scale, first_day, last_day, replace)
    imported = import_series(source, folder, request, options)
    if as_json:
        print_json(asdict(imported))
    else:
        print(
            *imported.notes, *(f"Wrote {file}: {count} periods." for file, count in imported.periods.items()), sep="\n"
        )
