"""Loads the files that hold for every day: settings, grid, standing offers, areas and borders."""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from tieline.domain.model.offers import Bid, Plant, Unit
from tieline.domain.model.period import Border, Line, border_name
from tieline.domain.model.products import ONE_PRODUCT, ReserveLimit, ReserveProduct
from tieline.settlement.inputs import declarations, limits
from tieline.settlement.inputs.areas import AreaInfo, describe_areas
from tieline.settlement.inputs.borders import borders_of, check_borders
from tieline.settlement.inputs.column_types import KnownNames, TableFile
from tieline.settlement.inputs.domain_files import check_lines, check_settings, hubs_of, is_flow_based
from tieline.settlement.inputs.folder import find_tables
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.product_files import (
    check_limits,
    fill_first_product,
    limits_in,
    product_of,
    read_products,
)
from tieline.settlement.inputs.reading.names import Spellings, squashed, suggestion
from tieline.settlement.inputs.reading.table import Conventions, InputRow, InputTable, read_table
from tieline.settlement.inputs.schemas import rule, validate
from tieline.settlement.inputs.settings import SETTINGS_FILE, Settings, settings_text, valid_settings
from tieline.settlement.inputs.unit_offers import unit_of, with_reserve_offers
from tieline.settlement.inputs.versions import INPUT_VERSION

Named = dict[str, InputRow] | None  # a table's rows by name; None if it was unreadable


@dataclass(frozen=True)
class StandingInputs:
    """A market's checked files. Everything is sorted by name, except the products, which keep their order."""

    settings: Settings
    areas: dict[str, AreaInfo]
    area_of: dict[str, str]  # by bus
    lines: dict[str, Line]
    units: dict[str, Unit]
    plants: dict[str, Plant]
    borders: tuple[Border, ...]
    bids: dict[str, Bid]
    products: tuple[ReserveProduct, ...]
    reserve_limits: tuple[ReserveLimit, ...]
    line_places: dict[str, tuple[str, int]] = field(compare=False)  # the file and row of each
    unit_rows: list[InputRow] = field(compare=False)
    reserve_offer_rows: list[InputRow] = field(compare=False)  # they are in `units` too
    settings_text: str = field(compare=False, repr=False)  # market.toml as it was written

    @property
    def named_products(self) -> tuple[ReserveProduct, ...]:
        """The products of products.csv. Empty if the market has no such file."""
        return () if self.products == ONE_PRODUCT else self.products

    @property
    def hubs(self) -> list[str]:
        return sorted({hub for line in self.lines.values() for hub in (line.from_hub, line.to_hub) if hub})

    @property
    def flow_based_borders(self) -> tuple[str, ...]:
        """The names of the borders that have a flow-based line."""
        joined = [
            {self.area_of[line.from_bus], self.area_of[line.to_bus]}
            for line in self.lines.values()
            if line.is_flow_based
        ]
        return tuple(sorted(border.name for border in self.borders if set(border.areas) in joined))

    @property
    def names(self) -> KnownNames:
        return {
            "bus": self.area_of,
            "node": [*self.area_of, *self.hubs],
            "area": self.areas,
            "line": self.lines,
            "unit": self.units,
            "plant": self.plants,
            "product": tuple(product.name for product in self.named_products),
            "border": [border.name for border in self.borders],
        }


def load_market(files: Mapping[str, bytes]) -> StandingInputs:
    return MarketTables.cached(files, ProblemLog()).market()


@lru_cache(maxsize=2)
def _checked_once(files: tuple[tuple[str, bytes], ...], version: int) -> "MarketTables":
    return MarketTables(dict(files), ProblemLog(), version)


def bid_of(row: InputRow) -> Bid:
    prices = row["capacity_price"], row["energy_price"]
    return Bid(row["bid"], row["bus"], row["direction"], row["mw"], *prices, product_of(row))


def line_of(row: InputRow) -> Line:
    ends = (row["from_bus"], row["to_bus"])
    capacities = (row["capacity_mw"], row.get("reverse_capacity_mw"))
    hubs = row.get("from_hub"), row.get("to_hub")
    return Line(row["line"], *ends, row["reactance"], *capacities, is_flow_based(row), *hubs)


def conventions_of(settings: Mapping[str, Any]) -> Conventions:
    zone = ZoneInfo(settings["timezone"]) if "timezone" in settings else None
    return Conventions(settings.get("encoding"), settings.get("decimal_mark"), settings.get("currency"), zone)


class MarketTables:
    """The market's files, read and checked as far as their problems allow, so that a day's can be checked too."""

    def __init__(self, files: Mapping[str, bytes], report: ProblemLog, version: int = INPUT_VERSION) -> None:
        self._files = files
        self._report = report
        self._version = version
        self._paths = find_tables(files, ".", version, report)
        if SETTINGS_FILE not in files:
            report.missing(SETTINGS_FILE)
        self.settings = valid_settings(files[SETTINGS_FILE], report) if SETTINGS_FILE in files else {}
        self.buses = self._read_buses()
        self.areas = None if self.buses is None else sorted({bus["area"] for bus in self.buses.values()} - {None})
        self.names: dict[str, Collection[str] | None] = {"bus": self.buses, "area": self.areas}
        self._products = self._read_products()
        self.names["product"] = None if self._products is None else tuple(self._products)
        self.lines = self._read_lines()
        self.units = self._by_name(self._read(declarations.UNITS, self.names), "unit")
        self.plants = self._read_plants()
        self.names |= {"line": self.lines, "unit": self.units, "plant": self.plants}
        self.names["node"] = self._buses_and_hubs()
        self.bids = self._by_name(self._read(declarations.BIDS, self.names), "bid") or {}
        self._reserve_offers = self._read_reserve_offers()
        self._reserve_limits = self._read_reserve_limits()
        self._areas = describe_areas(self.areas or [], self._read(declarations.AREAS, self.names), report)
        self.names["border"] = self._joined = self._joined_areas()
        self._note_lone_areas()
        self._border_rows = self._read_borders()
        self._match_weights()

    @classmethod
    def cached(cls, files: Mapping[str, bytes], report: ProblemLog, version: int = INPUT_VERSION) -> "MarketTables":
        """Does what the constructor does, from a cache: day after day has the same market files."""
        own_files = tuple((path, content) for path, content in files.items() if "/" not in path)
        tables = copy(_checked_once(own_files, version))
        report.include(tables._report)
        tables._report = report
        return tables

    @property
    def plant_capacity_mw(self) -> dict[str, float] | None:
        return None if self.plants is None else {name: plant["capacity_mw"] for name, plant in self.plants.items()}

    def market(self) -> StandingInputs:
        """Builds the market, or raises InputProblems if the report has any."""
        self._report.raise_problems()
        settings = Settings(**self.settings)
        products = tuple((self._products or {}).values()) or ONE_PRODUCT
        units = {name: unit_of(row, products) for name, row in (self.units or {}).items()}
        return StandingInputs(
            settings=settings,
            areas=self._areas,
            area_of={name: bus["area"] for name, bus in (self.buses or {}).items()},
            lines={name: line_of(row) for name, row in (self.lines or {}).items()},
            units=with_reserve_offers(units, self._reserve_offers),
            plants={name: Plant(name, row["bus"], row["capacity_mw"]) for name, row in (self.plants or {}).items()},
            borders=borders_of(self._joined or {}, self._border_rows, settings),
            bids={name: bid_of(row) for name, row in self.bids.items()},
            products=products,
            reserve_limits=tuple(limits_in(self._reserve_limits)),
            unit_rows=list((self.units or {}).values()),
            reserve_offer_rows=self._reserve_offers,
            line_places={name: (self._paths["lines"], line["row"]) for name, line in (self.lines or {}).items()},
            settings_text=settings_text(self._files[SETTINGS_FILE]),
        )

    def _read(self, declared: TableFile, known: KnownNames) -> InputTable | None:
        if path := self._paths.get(declared.name):
            layout = declared.layout(known, self._version)
            table = read_table(path, self._files[path], layout, conventions_of(self.settings), self._report)
            if table is not None:
                fill_first_product(table, declared, known)
            return table
        if declared.required:
            self._report.missing(f"{declared.name}.csv")
        return None

    def _by_name(self, table: InputTable | None, key: str, *rules: Any) -> Named:
        """Validates a table, and returns its rows sorted by the name in the column `key`."""
        if table is None:
            return None
        if not table.records and key in ("line", "unit"):
            self._report.note(table.file, "has no rows")
        validate(table, rules, self._report)
        return dict(sorted({record[key]: record for record in table.records if record[key] is not None}.items()))

    def _read_buses(self) -> Named:
        table = self._read(declarations.BUSES, {})
        no_plus = rule(
            lambda rows: rows.area.map(lambda area: "+" not in (area or "")),
            "area {area!r} has a + in its name, which is kept for joining the names of areas",
        )
        buses = self._by_name(table, "bus", no_plus, _not_reserved("bus", "period_start"))
        if table is None:
            return None
        if not table.records:
            self._report.problem(table.file, "has no buses")
            return None
        areas = {record["area"] for record in table.records} - {None}
        if len(areas) > limits.AREAS:
            self._report.problem(table.file, f"has {len(areas):,} areas; the limit is {limits.AREAS}")
            return None
        for names in Spellings(areas).lookalikes():
            rows = [[record["row"] for record in table.records if record["area"] == name] for name in names]
            cause = f"the areas {' and '.join(map(quoted, names))} look like one; spell it one way, or rename one"
            of_the_rarest = min(rows, key=len)  # that spelling is the likely slip
            self._report.problem(table.file, cause, of_the_rarest)
        return buses

    def _read_lines(self) -> Named:
        two_ends = rule(
            lambda rows: (rows.from_bus != rows.to_bus) | rows.from_bus.isna(), "both ends are at bus {from_bus!r}"
        )
        table = self._read(declarations.LINES, self.names)
        if table:
            plain = {record["row"] for record in table.records if not is_flow_based(record)}
            controllable = plain.intersection(table.blanks.get("reactance", []))
            if 0 < len(controllable) < len(plain):
                self._report.note(table.file, "reactance is empty, so the line is controllable", controllable)
            check_lines(table.records, self.buses or (), self._report)
            check_settings(table.records, self.settings, self._files.get(SETTINGS_FILE, b""), self._report)
        return self._by_name(table, "line", two_ends)

    def _buses_and_hubs(self) -> list[str] | None:
        return None if self.buses is None or self.lines is None else [*self.buses, *hubs_of(self.lines.values())]

    def _read_plants(self) -> Named:
        table = self._read(declarations.RENEWABLES, self.names)
        return self._by_name(table, "plant", _not_reserved("plant", "period_start", "scenario", "probability"))

    def _joined_areas(self) -> dict[str, tuple[str, str]] | None:
        """Returns the two areas of each border, or None if a problem hides some of the borders."""
        if self.buses is None or self.lines is None:
            return None
        joined = {}
        for line in self.lines.values():
            first, second = (self.buses.get(line[end], {}).get("area") for end in ("from_bus", "to_bus"))
            if first is None or second is None:
                return None
            if first != second:
                joined[border_name(first, second)] = (min(first, second), max(first, second))
        return joined

    def _note_lone_areas(self) -> None:
        if self._joined is not None and self.areas is not None and len(self.areas) > 1:
            for area in set(self.areas).difference(*self._joined.values()):
                self._report.note(self._paths["buses"], f"no line joins area {quoted(area)} to another")

    def _read_borders(self) -> list[InputRow]:
        table = self._read(declarations.BORDERS, self.names)
        if table is None:
            return []
        first_product = next(iter((self._products or {}).values()), None)
        check_borders(table, self.areas, self._joined, self.settings.get("max_share", 1.0), first_product, self._report)
        return table.records

    def _read_products(self) -> dict[str, ReserveProduct] | None:
        """Returns the products by name: none without products.csv, and None if it is unreadable."""
        if declarations.PRODUCTS.name not in self._paths:
            return {}
        table = self._read(declarations.PRODUCTS, {})
        return None if table is None else read_products(table, self._report)

    def _read_reserve_offers(self) -> list[InputRow]:
        table = self._read(declarations.RESERVE_OFFERS, self.names)
        if table is None:
            return []
        validate(table, [], self._report)
        return table.records

    def _read_reserve_limits(self) -> list[InputRow]:
        table = self._read(declarations.RESERVE_LIMITS, self.names)
        if table is None:
            return []
        check_limits(table, self.areas, self._report)
        return table.records

    def _match_weights(self) -> None:
        """Spells the fairness weights' parties as the market does, and requires one weight for each party."""
        weights = self.settings.get("fairness")
        if not isinstance(weights, dict) or self.areas is None:
            return
        parties = sorted({area.party for area in self._areas.values() if area.party})
        spellings = Spellings(parties)
        matched = {}
        for name, weight in weights.items():
            if (party := spellings.find(name)) is None:
                what = "an area" if parties == self.areas else "a party"
                cause = f"fairness weighs {quoted(name)}, which is not {what}{suggestion(name, parties)}"
                self._report.problem(SETTINGS_FILE, cause)
            elif party in matched:
                self._report.problem(SETTINGS_FILE, f"fairness weighs {quoted(party)} twice")
            else:
                matched[party] = weight
        if absent := [quoted(party) for party in parties if party not in matched]:
            self._report.problem(SETTINGS_FILE, f"fairness has no weight for {listed(absent)}")
        self.settings["fairness"] = dict(sorted(matched.items()))


def _not_reserved(key: str, *columns: str) -> Any:
    """Makes the check that no bus or plant is named like a fixed column, since its name heads a column too."""
    reserved = {squashed(column) for column in columns}
    return rule(
        lambda rows: rows[key].map(lambda name: squashed(name or "") not in reserved),
        f"{key} {{{key}!r}} has the name of a column in the day's files; rename it",
    )
