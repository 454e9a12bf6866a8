"""The groups of options that the import commands take."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal
from zoneinfo import ZoneInfo

import typer

from tieline.flows.cli.common import AsJson, FirstDay, LastDay
from tieline.flows.cli.option_groups import OptionGroup

if TYPE_CHECKING:
    from tieline.settlement.importing.days.feeds import SeriesRequest
    from tieline.settlement.importing.reader.series import TableOptions


def _parse_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise typer.BadParameter(f"{name!r} is not a time zone such as Europe/Brussels") from None


def parse_pairs(texts: list[str] | None, option: str) -> list[tuple[str, str]]:
    """Splits each value of a repeated option at its first `=`."""
    pairs = []
    for text in texts or ():
        left, _, right = map(str.strip, text.partition("="))
        if not (left and right):
            raise typer.BadParameter("write two names with = between them", param_hint=option)
        pairs.append((left, right))
    return pairs


def parse_columns(texts: list[str] | None, fields: Collection[str]) -> dict[str, str]:
    """Returns the column that --column names for each field."""
    pairs = parse_pairs(texts, "--column")
    columns = dict(pairs)
    if len(columns) < len(set(pairs)):
        raise typer.BadParameter("give each field only one column", param_hint="--column")
    if columns.keys() - fields:
        raise typer.BadParameter(f"the fields are {', '.join(fields)}", param_hint="--column")
    return columns


def _zone_option(meaning: str) -> object:
    return typer.Option("--timezone", parser=_parse_zone, metavar="ZONE", help=f"{meaning}, such as Europe/Brussels.")


ImportPreview = Annotated[bool, typer.Option("--preview", help="Say what would be read and written. Write nothing.")]
Product = Annotated[
    str | None, typer.Option(metavar="NAME", help="The reserve product to take, or that the file is for.")
]
Unit = Annotated[
    Literal["MW", "MWh", "kW", "kWh", "GW", "GWh"] | None,
    typer.Option(help="The unit of the values. It overrides the header's."),
]


@dataclass(frozen=True)
class NewMarketOptions(OptionGroup):
    """The options of an import that makes a market folder."""

    currency: Annotated[str, typer.Option(metavar="CODE", help="The currency of the market's prices.")] = "EUR"
    timezone: Annotated[ZoneInfo | None, _zone_option("The market's time zone")] = None
    preview: ImportPreview = False
    as_json: AsJson = False


@dataclass(frozen=True)
class ReadingOptions(OptionGroup):
    """How to read a table, where its header does not say or is wrong."""

    where: Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Read only these rows.")] = None
    time_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of times, by name or number.")
    ] = None
    stamp: Annotated[
        Literal["start", "end"] | None, typer.Option(help="Whether a row's time is the start or the end of its step.")
    ] = None
    timezone: Annotated[ZoneInfo | None, _zone_option("The time zone of the file's times")] = None
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="How to read a date like 01/02/2026.")] = None
    decimal_mark: Annotated[Literal[".", ","] | None, typer.Option(help="How to read a number like 12.340.")] = None

    def table_options(self, unit: str | None = None, sum_over: list[str] | None = None) -> "TableOptions":
        from tieline.settlement.importing.reader.series import TableOptions

        where: dict[str, list[str]] = {}
        for column, value in parse_pairs(self.where, "--where"):
            where.setdefault(column, []).append(value)
        return TableOptions(
            time_column=self.time_column or None,
            where=where,
            unit=unit,
            zone=self.timezone,
            day_first=None if self.date_order is None else self.date_order == "dmy",
            stamp=self.stamp,
            decimal_mark=self.decimal_mark,
            sum_over=tuple(sum_over or ()),
        )


@dataclass(frozen=True)
class WritingOptions(OptionGroup):
    """Which of a market's days an import fills, and how."""

    cleared: Annotated[bool, typer.Option("--cleared", help="Write into cleared/, as what the auctions saw.")] = False
    first_day: FirstDay = None
    last_day: LastDay = None
    replace: Annotated[bool, typer.Option("--replace", help="Replace values that the days already have.")] = False
    preview: ImportPreview = False
    as_json: AsJson = False

    def request_fields(self) -> dict[str, Any]:
        """Returns the fields that every request for an import into days has."""
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise typer.BadParameter("it is after --to", param_hint="--from")
        return {name: getattr(self, name) for name in ("first_day", "last_day", "replace", "cleared", "preview")}


@dataclass(frozen=True)
class SeriesOptions(OptionGroup):
    """Which series of an export go where, and how their values are adjusted."""

    into: Annotated[
        Literal["demand", "forecast", "actuals", "line_limits", "requirements", "imbalances", "allocations"] | None,
        typer.Option(help="The file to fill."),
    ] = None
    take: Annotated[
        list[str] | None,
        typer.Option(metavar="SERIES=TARGET", help="A series, by part of its name, and where it goes. XML needs none."),
    ] = None
    scale: Annotated[float, typer.Option(min=0, metavar="FACTOR", help="Multiply the values by this.")] = 1.0
    clip: Annotated[bool, typer.Option("--clip", help="Keep values between 0 and a plant's capacity.")] = False
    positive: Annotated[Literal["short", "long"] | None, typer.Option(help="What a positive imbalance means.")] = None
    less_plants: Annotated[
        bool, typer.Option("--less-plants", help="Take the plants' forecast errors out of an imbalance.")
    ] = False
    product: Product = None
    repeats: Annotated[
        Literal["once", "add"] | None, typer.Option(help="Whether equal series of reserve are one purchase or add up.")
    ] = None

    def request(self, writing: WritingOptions) -> "SeriesRequest":
        """Returns what to import. It refuses options that do not apply to the file that `into` names."""
        from tieline.settlement.importing.days.feeds import SeriesRequest

        assert self.into
        days = writing.request_fields()
        if self.product and self.into not in ("requirements", "allocations"):
            raise typer.BadParameter("it is for --into requirements or allocations", param_hint="--product")
        if (self.positive or self.less_plants) and self.into != "imbalances":
            raise typer.BadParameter("--positive and --less-plants are for --into imbalances")
        if writing.cleared and self.into in ("actuals", "imbalances"):
            raise typer.BadParameter(f"the auctions did not see {self.into}", param_hint="--cleared")
        targets = parse_pairs(self.take, "--take")
        return SeriesRequest(
            self.into,
            targets,
            self.scale,
            self.clip,
            self.positive,
            self.less_plants,
            self.repeats,
            product=self.product,
            **days,
        )
