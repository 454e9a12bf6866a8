"""`tieline import`: the commands that bring other formats into a market folder."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import typer

from tieline.flows.cli.common import MarketFolder, parse_day
from tieline.flows.cli.import_options import (
    NewMarketOptions,
    Product,
    ReadingOptions,
    SeriesOptions,
    Unit,
    WritingOptions,
    parse_columns,
    parse_pairs,
)
from tieline.flows.cli.import_output import print_imported_days, print_new_market, print_series_found

app = typer.Typer(
    help="Bring in a grid or time series from other formats.\n\nExample: tieline import grid case73.m market",
    no_args_is_help=True,
    rich_markup_mode=None,
)

NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The market folder to make.", file_okay=False)]
Export = Annotated[
    Path, typer.Argument(help="ENTSO-E XML, a CSV or xlsx file, or a zip file or folder of them.", exists=True)
]
At = Annotated[str | None, typer.Option(metavar="BUS", help="The bus of every row, if the file names none.")]


@app.command()
def grid(
    source: Annotated[
        Path, typer.Argument(help="A MATPOWER .m or .mat file, or a PyPSA CSV folder or netCDF file.", exists=True)
    ],
    folder: NewFolder,
    *,
    day: Annotated[
        date | None,
        typer.Option(parser=parse_day, metavar="YYYY-MM-DD", help="Also make this day, with the case's demand."),
    ] = None,
    area_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The buses' column of areas, such as area, zone or country.")
    ] = None,
    exact: Annotated[
        bool, typer.Option("--exact", help="Refuse every approximation that can change a result.")
    ] = False,
    approximate: Annotated[bool, typer.Option("--approximate", help="Accept the unusual approximations too.")] = False,
    market: NewMarketOptions,
) -> None:
    """Make a market folder from a MATPOWER or PyPSA grid.

    It says what was assumed or dropped. The time zone is UTC unless you give another.

    Example: tieline import grid pglib_opf_case73_ieee_rts.m market --day 2026-01-15
    """
    from tieline.settlement.importing.grids.grid_import import import_grid

    if exact and approximate:
        raise typer.BadParameter("give either it or --approximate", param_hint="--exact")
    imported = import_grid(
        source,
        folder,
        currency=market.currency,
        timezone=market.timezone.key if market.timezone else "UTC",
        day=day,
        area_column=area_column,
        approximate=approximate if exact or approximate else None,  # None accepts only the usual ones
        preview=market.preview,
    )
    print_new_market(imported, folder, market)


@app.command()
def zones(
    source: Annotated[Path, typer.Argument(help="A folder or zip file of ENTSO-E's documents.", exists=True)],
    folder: NewFolder,
    zone: Annotated[list[str], typer.Option(metavar="NAME=EIC", help="A bidding zone and its code. Repeat it.")],
    market: NewMarketOptions,
) -> None:
    """Make a zonal market folder from ENTSO-E's documents.

    It writes the zones, borders and plants. The time zone is Europe/Brussels unless you give another.

    Example: tieline import zones exports market --zone DK1=10YDK-1--------W --zone DK2=10YDK-2--------M
    """
    from tieline.settlement.importing.grids.zones_import import import_zones

    eic_of = dict(parse_pairs(zone, "--zone"))
    if len(set(eic_of.values())) < max(len(zone), 2):
        raise typer.BadParameter("give two or more, each with its own name and code", param_hint="--zone")
    timezone = market.timezone.key if market.timezone else "Europe/Brussels"
    print_new_market(import_zones(source, folder, eic_of, market.currency, timezone, market.preview), folder, market)


@app.command()
def series(
    source: Export,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="The market folder.", exists=True, file_okay=False)
    ] = None,
    *,
    wanted: SeriesOptions,
    sum_over: Annotated[
        list[str] | None, typer.Option("--sum", metavar="COLUMN", help="Add up the rows over this column's values.")
    ] = None,
    unit: Unit = None,
    reading: ReadingOptions,
    writing: WritingOptions,
) -> None:
    """Fill one of the days' files from time series.

    Without DIR, it lists the series that the export holds.

    Example: tieline import series wind.xml market --into forecast --take "Wind Onshore=j3"
    """
    from tieline.settlement.importing.formats.any_series import describe_export

    options = reading.table_options(unit, sum_over)
    if folder is None and not (wanted.into or wanted.take):
        print_series_found(describe_export(source, options, wanted.repeats), writing.as_json)
        return
    if folder is None or wanted.into is None:
        raise typer.BadParameter("to import, give DIR and --into; to list the series, give neither, and no --take")
    from tieline.settlement.importing.days.series_import import import_series

    print_imported_days(import_series(source, folder, wanted.request(writing), options), writing)


@app.command()
def bids(
    source: Export,
    folder: MarketFolder,
    *,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=COLUMN", help="The column for bid, area, direction, mw, capacity_price or energy_price."
        ),
    ] = None,
    at: At = None,
    product: Product = None,
    energy_price: Annotated[
        float | None, typer.Option(metavar="PRICE", help="The energy price of the bids that have none.")
    ] = None,
    approximate: Annotated[
        bool,
        typer.Option(
            "--approximate", help="Accept indivisible, linked, symmetric and short bids, and periods with none."
        ),
    ] = False,
    unit: Unit = None,
    reading: ReadingOptions,
    writing: WritingOptions,
) -> None:
    """Fill the days' bids.csv from reserve bids.

    It reads ENTSO-E's reserve bid documents, or a table.

    Example: tieline import bids bids.csv market --column "mw=Volume (MW)" --at DK1
    """
    from tieline.settlement.importing.days.bids import BidsRequest, import_bids
    from tieline.settlement.importing.formats.table_bids import FIELDS

    days = writing.request_fields()
    options = reading.table_options(unit)
    columns = parse_columns(column, FIELDS)
    request = BidsRequest(columns, at, energy_price, product=product, approximate=approximate, **days)
    print_imported_days(import_bids(source, folder, request, options), writing)


@app.command()
def orders(
    source: Annotated[Path, typer.Argument(help="A CSV or xlsx file, or a zip file or folder of them.", exists=True)],
    folder: MarketFolder,
    *,
    column: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=COLUMN", help="The column for area, side, mw or price.")
    ] = None,
    at: At = None,
    volumes: Annotated[
        Literal["steps", "totals"] | None, typer.Option(help="Whether a row has its own size, or the running total.")
    ] = None,
    approximate: Annotated[
        bool, typer.Option("--approximate", help="Average curves that are shorter than a period.")
    ] = False,
    unit: Unit = None,
    reading: ReadingOptions,
    writing: WritingOptions,
) -> None:
    """Fill the days' orders.csv from an exchange's day-ahead curves.

    Example: tieline import orders curves.csv market --volumes totals
    """
    from tieline.settlement.importing.days.orders import OrdersRequest, import_orders
    from tieline.settlement.importing.formats.table_orders import FIELDS

    days = writing.request_fields()
    options = reading.table_options(unit)
    request = OrdersRequest(parse_columns(column, FIELDS), at, volumes, approximate=approximate, **days)
    print_imported_days(import_orders(source, folder, request, options), writing)


@app.command()
def domain(
    source: Annotated[
        Path, typer.Argument(help="ENTSO-E XML, CSV or xlsx, a zip file or folder of them, or JAO's JSON.", exists=True)
    ],
    folder: MarketFolder,
    *,
    reserve_taken_off: Annotated[
        Literal["yes", "no"], typer.Option(help="Whether the margins already have capacity for reserve taken off.")
    ],
    add_back: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of the MW that reserve took, such as aac.")
    ] = None,
    ram_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of margins, if there are several.")
    ] = None,
    zone: Annotated[
        list[str] | None, typer.Option(metavar="NAME=ZONE", help="A bus or hub, and the file's name or code for it.")
    ] = None,
    leave_out: Annotated[
        list[str] | None, typer.Option(metavar="ZONE", help="A zone of the file whose net position is taken as 0.")
    ] = None,
    zero: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A bus or hub whose PTDF is 0 where the file has none.")
    ] = None,
    reading: ReadingOptions,
    writing: WritingOptions,
) -> None:
    """Fill the days' domain.csv from a flow-based domain.

    It reads ENTSO-E's flow-based document, or a table of PTDFs such as JAO's.

    Example: tieline import domain nordic.csv market --reserve-taken-off yes --add-back aac
    """
    from tieline.settlement.importing.days.domain import DomainRequest, import_domain

    days = writing.request_fields()
    if reserve_taken_off == "yes" and not add_back:
        raise typer.BadParameter(
            "Tieline needs the margins before anything is set aside, or reserve would be taken off twice. Name the "
            "table's column of the MW that each row gave up with --add-back, or get the margins from before that step",
            param_hint="--reserve-taken-off",
        )
    if reserve_taken_off == "no" and add_back:
        raise typer.BadParameter("it is only for --reserve-taken-off yes", param_hint="--add-back")
    request = DomainRequest(add_back, ram_column, parse_pairs(zone, "--zone"), leave_out or (), zero or (), **days)
    print_imported_days(import_domain(source, folder, request, reading.table_options()), writing)
