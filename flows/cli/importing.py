"""`tieline import`: other formats into a market folder."""

from collections.abc import Collection
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from zoneinfo import ZoneInfo

import typer

from tieline.flows.cli.common import AsJson, FirstDay, LastDay, MarketFolder, parse_day, print_json, print_notes
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.terminal import printable

if TYPE_CHECKING:
    from tieline.settlement.importing.days.run import Imported
    from tieline.settlement.importing.grids.grid_import import ImportedGrid
    from tieline.settlement.importing.reader.series import TableOptions
    from tieline.settlement.importing.summary import Summary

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


def _options(
    where: list[str] | None,
    time_column: str | None,
    unit: str | None,
    timezone: ZoneInfo | None,
    date_order: str | None,
    stamp: Literal["start", "end"] | None,
    decimal_mark: str | None,
    sum_over: list[str] | None = None,
) -> "TableOptions":
    from tieline.settlement.importing.reader.series import TableOptions

    chosen: dict[str, list[str]] = {}
    for column, value in _pairs(where, "--where"):
        chosen.setdefault(column, []).append(value)
    day_first = None if date_order is None else date_order == "dmy"
    return TableOptions(
        time_column or None, chosen, unit, timezone, day_first, stamp, decimal_mark, tuple(sum_over or ())
    )


def _days(first_day: date | None, last_day: date | None, replace: bool, cleared: bool, preview: bool) -> dict[str, Any]:
    if first_day and last_day and first_day > last_day:
        raise typer.BadParameter("it is after --to", param_hint="--from")
    return {"first_day": first_day, "last_day": last_day, "replace": replace, "cleared": cleared, "preview": preview}


def _columns(texts: list[str] | None, fields: Collection[str]) -> dict[str, str]:
    pairs = _pairs(texts, "--column")
    if len(dict(pairs)) < len(set(pairs)):
        raise typer.BadParameter("give each field only one column", param_hint="--column")
    if dict(pairs).keys() - fields:
        raise typer.BadParameter(f"the fields are {', '.join(fields)}", param_hint="--column")
    return dict(pairs)


def _print_market(imported: "ImportedGrid", folder: Path, preview: bool, as_json: bool) -> None:
    if as_json:
        print_json(asdict(imported))
        return
    counts = ", ".join(f"{part}: {count}" for part, count in imported.counts.items())
    print(f"{'Would make' if preview else 'Made'} a market in {folder}. {counts}")
    print("Assumed or dropped:", *(note for note in imported.notes if note not in imported.approximations), sep="\n  ")
    if imported.approximations:
        print("These can change results, and are recorded in market.toml:", *imported.approximations, sep="\n  ")


def _as_document(summary: "Summary") -> dict[str, Any]:
    times = [{"start": each.start.isoformat(), "end": each.end.isoformat()} for each in summary.series]
    return asdict(summary) | {"series": [asdict(each) | own for each, own in zip(summary.series, times, strict=True)]}


def _print_table(summary: "Summary") -> None:
    from tieline.settlement.importing.summary import table_of

    for line in table_of(summary.series, summary.skipped):
        print(printable(line))


def _print_days(imported: "Imported", preview: bool, as_json: bool) -> None:
    from tieline.settlement.inputs.problems import InputProblems

    if as_json:
        print_json(_as_document(imported))
    else:
        verb = "Would write" if preview else "Wrote"
        written = (f"{verb} {file}: {counted(count, 'period')}." for file, count in imported.periods.items())
        print(*imported.notes, *written, "", sep="\n")
        _print_table(imported)
    if imported.refused:
        error = InputProblems(imported.refused)
        error.add_note(f"Only the other days {'would be' if preview else 'were'} written.")
        raise error


Zone = Annotated[ZoneInfo | None, typer.Option(parser=_parse_zone, metavar="ZONE", help="Such as Europe/Brussels.")]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The market folder to make.", file_okay=False)]
Currency = Annotated[str, typer.Option(metavar="CODE", help="That of the market's prices.")]
Export = Annotated[
    Path, typer.Argument(help="ENTSO-E XML, a CSV or xlsx file, or a zip file or folder of them.", exists=True)
]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Read only these rows.")]
TimeColumn = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of times, by name or number.")]
Unit = Annotated[Literal["MW", "MWh", "kW", "kWh", "GW", "GWh"] | None, typer.Option(help="Goes before the header's.")]
DateOrder = Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="For dates like 01/02/2026.")]
Stamp = Annotated[Literal["start", "end"] | None, typer.Option(help="Which end of its step a row's time is.")]
DecimalMark = Annotated[Literal[".", ","] | None, typer.Option(help="For numbers like 12.340.")]
Replace = Annotated[bool, typer.Option("--replace", help="Replace values that the days already have.")]
Preview = Annotated[bool, typer.Option("--preview", help="Say what would be read and written. Write nothing.")]
Product = Annotated[
    str | None, typer.Option(metavar="NAME", help="The reserve product to take, or that the file is for.")
]
At = Annotated[str | None, typer.Option(metavar="BUS", help="Where they are, if the file does not say.")]
Cleared = Annotated[bool, typer.Option("--cleared", help="Write into cleared/: what the auctions really saw.")]


@app.command()
def grid(
    source: Annotated[
        Path, typer.Argument(help="A MATPOWER .m or .mat file, or a PyPSA CSV folder or netCDF file.", exists=True)
    ],
    folder: NewFolder,
    day: Annotated[
        date | None,
        typer.Option(parser=parse_day, metavar="YYYY-MM-DD", help="Also make this day, with the case's demand."),
    ] = None,
    currency: Currency = "EUR",
    timezone: Zone = None,
    area_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The buses' column of areas, such as area, zone or country.")
    ] = None,
    exact: Annotated[
        bool, typer.Option("--exact", help="Refuse every approximation that can change a result.")
    ] = False,
    approximate: Annotated[bool, typer.Option("--approximate", help="Accept the unusual approximations too.")] = False,
    preview: Preview = False,
    as_json: AsJson = False,
) -> None:
    """Make a market folder from a grid, and say what was assumed or dropped. The time zone is UTC unless given.

    Example: tieline import grid pglib_opf_case73_ieee_rts.m market --day 2026-01-15
    """
    from tieline.settlement.importing.grids.grid_import import import_grid

    if exact and approximate:
        raise typer.BadParameter("give either it or --approximate", param_hint="--exact")
    imported = import_grid(
        source,
        folder,
        currency=currency,
        timezone=timezone.key if timezone else "UTC",
        day=day,
        area_column=area_column,
        approximate=approximate if exact or approximate else None,
        preview=preview,
    )
    _print_market(imported, folder, preview, as_json)


@app.command()
def zones(
    source: Annotated[Path, typer.Argument(help="A folder or zip file of ENTSO-E's documents.", exists=True)],
    folder: NewFolder,
    zone: Annotated[list[str], typer.Option(metavar="NAME=EIC", help="A bidding zone and its code. Repeat it.")],
    currency: Currency = "EUR",
    timezone: Zone = None,
    preview: Preview = False,
    as_json: AsJson = False,
) -> None:
    """Make a zonal market's zones, borders and plants from ENTSO-E's documents. Its time is Brussels' unless given.

    Example: tieline import zones exports market --zone DK1=10YDK-1--------W --zone DK2=10YDK-2--------M
    """
    from tieline.settlement.importing.grids.zones_import import import_zones

    eic_of = dict(_pairs(zone, "--zone"))
    if len(set(eic_of.values())) < max(len(zone), 2):
        raise typer.BadParameter("give two or more, each with its own name and code", param_hint="--zone")
    imported = import_zones(source, folder, eic_of, currency, timezone.key if timezone else "Europe/Brussels", preview)
    _print_market(imported, folder, preview, as_json)


@app.command()
def series(
    source: Export,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="The market folder.", exists=True, file_okay=False)
    ] = None,
    into: Annotated[
        Literal["demand", "forecast", "actuals", "line_limits", "requirements", "imbalances", "allocations"] | None,
        typer.Option(help="The file to fill."),
    ] = None,
    take: Annotated[
        list[str] | None,
        typer.Option(metavar="SERIES=TARGET", help="A series, by part of its name, and where it goes. XML needs none."),
    ] = None,
    where: Where = None,
    sum_over: Annotated[
        list[str] | None, typer.Option("--sum", metavar="COLUMN", help="Add up the rows over this column's values.")
    ] = None,
    time_column: TimeColumn = None,
    stamp: Stamp = None,
    unit: Unit = None,
    timezone: Zone = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
    scale: Annotated[float, typer.Option(min=0, metavar="FACTOR", help="Multiply the values by this.")] = 1.0,
    clip: Annotated[bool, typer.Option("--clip", help="Hold values at 0, or at a plant's capacity.")] = False,
    positive: Annotated[Literal["short", "long"] | None, typer.Option(help="What a positive imbalance is.")] = None,
    less_plants: Annotated[
        bool, typer.Option("--less-plants", help="Take the plants' errors out of an imbalance.")
    ] = False,
    product: Product = None,
    repeats: Annotated[
        Literal["once", "add"] | None, typer.Option(help="Whether equal series of reserve are one purchase or add up.")
    ] = None,
    cleared: Cleared = False,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    replace: Replace = False,
    preview: Preview = False,
    as_json: AsJson = False,
) -> None:
    """Fill one of the days' files from an export. Without DIR, list the export's series.

    Example: tieline import series wind.xml market --into forecast --take "Wind Onshore=j3"
    """
    from tieline.settlement.importing.formats.any_series import describe_export

    options = _options(where, time_column, unit, timezone, date_order, stamp, decimal_mark, sum_over)
    if folder is None and not (into or take):
        summary = describe_export(source, options, repeats)
        if as_json:
            print_json(_as_document(summary))
        else:
            _print_table(summary)
            print_notes(summary.notes)
        return
    if folder is None or into is None:
        raise typer.BadParameter("to import, give DIR and --into; to list the series, give neither, and no --take")
    days = _days(first_day, last_day, replace, cleared, preview)
    if product and into not in ("requirements", "allocations"):
        raise typer.BadParameter("it is for --into requirements or allocations", param_hint="--product")
    if (positive or less_plants) and into != "imbalances":
        raise typer.BadParameter("--positive and --less-plants are for --into imbalances")
    if cleared and into in ("actuals", "imbalances"):
        raise typer.BadParameter(f"the auctions did not see {into}", param_hint="--cleared")

    from tieline.settlement.importing.days.feeds import SeriesRequest
    from tieline.settlement.importing.days.series_import import import_series

    targets = _pairs(take, "--take")
    request = SeriesRequest(into, targets, scale, clip, positive, less_plants, repeats, product=product, **days)
    _print_days(import_series(source, folder, request, options), preview, as_json)


@app.command()
def bids(
    source: Export,
    folder: MarketFolder,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=COLUMN", help="A table's bid, area, direction, mw, capacity_price or energy_price."
        ),
    ] = None,
    at: At = None,
    product: Product = None,
    energy_price: Annotated[float | None, typer.Option(metavar="PRICE", help="For the bids that have none.")] = None,
    where: Where = None,
    time_column: TimeColumn = None,
    stamp: Stamp = None,
    unit: Unit = None,
    timezone: Zone = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
    approximate: Annotated[
        bool,
        typer.Option(
            "--approximate", help="Accept indivisible, linked, symmetric and short bids, and periods with none."
        ),
    ] = False,
    cleared: Cleared = False,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    replace: Replace = False,
    preview: Preview = False,
    as_json: AsJson = False,
) -> None:
    """Fill the days' bids.csv from ENTSO-E's reserve bid documents, or from a table.

    Example: tieline import bids bids.csv market --column "mw=Volume (MW)" --at DK1
    """
    from tieline.settlement.importing.days.bids import BidsRequest, import_bids
    from tieline.settlement.importing.formats.table_bids import FIELDS

    days = _days(first_day, last_day, replace, cleared, preview)
    options = _options(where, time_column, unit, timezone, date_order, stamp, decimal_mark)
    request = BidsRequest(_columns(column, FIELDS), at, energy_price, product=product, approximate=approximate, **days)
    _print_days(import_bids(source, folder, request, options), preview, as_json)


@app.command()
def orders(
    source: Annotated[Path, typer.Argument(help="A CSV or xlsx file, or a zip file or folder of them.", exists=True)],
    folder: MarketFolder,
    column: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=COLUMN", help="The table's area, side, mw or price.")
    ] = None,
    at: At = None,
    volumes: Annotated[
        Literal["steps", "totals"] | None, typer.Option(help="Whether a row has its own size, or the running total.")
    ] = None,
    where: Where = None,
    time_column: TimeColumn = None,
    stamp: Stamp = None,
    unit: Unit = None,
    timezone: Zone = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
    approximate: Annotated[
        bool, typer.Option("--approximate", help="Average curves that are shorter than a period.")
    ] = False,
    cleared: Cleared = False,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    replace: Replace = False,
    preview: Preview = False,
    as_json: AsJson = False,
) -> None:
    """Fill the days' orders.csv from an exchange's day-ahead curves.

    Example: tieline import orders curves.csv market --volumes totals
    """
    from tieline.settlement.importing.days.orders import OrdersRequest, import_orders
    from tieline.settlement.importing.formats.table_orders import FIELDS

    days = _days(first_day, last_day, replace, cleared, preview)
    options = _options(where, time_column, unit, timezone, date_order, stamp, decimal_mark)
    request = OrdersRequest(_columns(column, FIELDS), at, volumes, approximate=approximate, **days)
    _print_days(import_orders(source, folder, request, options), preview, as_json)


@app.command()
def domain(
    source: Annotated[
        Path, typer.Argument(help="ENTSO-E XML, CSV or xlsx, a zip file or folder of them, or JAO's JSON.", exists=True)
    ],
    folder: MarketFolder,
    reserve_taken_off: Annotated[
        Literal["yes", "no"], typer.Option(help="Whether the margins already have capacity for reserve taken off.")
    ],
    add_back: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The MW that reserve took from each row, such as aac.")
    ] = None,
    ram_column: Annotated[str | None, typer.Option(metavar="COLUMN", help="The margin, if there are several.")] = None,
    zone: Annotated[
        list[str] | None, typer.Option(metavar="NAME=ZONE", help="A bus or hub, and the file's name or code for it.")
    ] = None,
    leave_out: Annotated[
        list[str] | None, typer.Option(metavar="ZONE", help="A zone of the file whose net position is taken as 0.")
    ] = None,
    zero: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A bus or hub whose PTDF is 0 where the file has none.")
    ] = None,
    where: Where = None,
    time_column: TimeColumn = None,
    stamp: Stamp = None,
    timezone: Zone = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
    cleared: Cleared = False,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    replace: Replace = False,
    preview: Preview = False,
    as_json: AsJson = False,
) -> None:
    """Fill the days' domain.csv from ENTSO-E's flow-based document, or from a table of PTDFs such as JAO's.

    Example: tieline import domain nordic.csv market --reserve-taken-off yes --add-back aac
    """
    from tieline.settlement.importing.days.domain import DomainRequest, import_domain

    days = _days(first_day, last_day, replace, cleared, preview)
    if reserve_taken_off == "yes" and not add_back:
        raise typer.BadParameter(
            "Tieline needs the margins before anything is set aside, or reserve would be taken off twice. Name the "
            "table's column of the MW that each row gave up with --add-back, or get the margins from before that step",
            param_hint="--reserve-taken-off",
        )
    if reserve_taken_off == "no" and add_back:
        raise typer.BadParameter("it is only for --reserve-taken-off yes", param_hint="--add-back")
    zones, left_out, zeros = _pairs(zone, "--zone"), leave_out or (), zero or ()
    request = DomainRequest(add_back, ram_column, zones, left_out, zeros, **days)
    options = _options(where, time_column, None, timezone, date_order, stamp, decimal_mark)
    _print_days(import_domain(source, folder, request, options), preview, as_json)
