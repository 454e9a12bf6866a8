"""The files that hold for every day: settings, grid, standing offers, areas and borders."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

from tieline.domain.model.offers import DOWN, UP, Bid, Offer, Plant, Unit
from tieline.domain.model.period import Border, Line, border_name
from tieline.settlement.inputs import declarations, limits
from tieline.settlement.inputs.areas import AreaInfo, describe_areas
from tieline.settlement.inputs.column_types import KnownNames, TableFile
from tieline.settlement.inputs.folder import find_tables
from tieline.settlement.inputs.problems import ProblemLog, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings, squashed, suggestion
from tieline.settlement.inputs.reading.table import Conventions, InputRow, InputTable, read_table
from tieline.settlement.inputs.schemas import rule, unique, validate
from tieline.settlement.inputs.settings import SETTINGS_FILE, Settings, valid_settings
from tieline.settlement.inputs.versions import INPUT_VERSION

Named = dict[str, InputRow] | None  # a table's rows by name; None if it was unreadable


@dataclass(frozen=True)
class StandingInputs:
    """Everything is sorted by name."""

    settings: Settings
    areas: dict[str, AreaInfo]
    area_of: dict[str, str]  # by bus
    lines: dict[str, Line]
    units: dict[str, Unit]
    plants: dict[str, Plant]
    borders: tuple[Border, ...]
    bids: dict[str, Bid]
    line_places: dict[str, tuple[str, int]] = field(compare=False)  # the file and row of each

    @property
    def names(self) -> KnownNames:
        return {"bus": self.area_of, "area": self.areas, "line": self.lines, "unit": self.units, "plant": self.plants}


def load_market(files: Mapping[str, bytes]) -> StandingInputs:
    return MarketTables(files, ProblemLog()).market()


def unit_of(name: str, bus: str, columns: Mapping[str, Any]) -> Unit:
    reserve = {each: Offer(columns[f"{each.direction}_mw"], columns[f"{each.direction}_price"]) for each in (UP, DOWN)}
    return Unit(name, bus, columns["capacity_mw"], columns["energy_price"], reserve)


def offer_columns(unit: Unit) -> dict[str, float]:
    """A unit's offers, as units.csv has them."""
    columns = {"capacity_mw": unit.capacity_mw, "energy_price": unit.energy_price}
    for part in Offer._fields:
        columns |= {f"{each.direction}_{part}": getattr(unit.reserve[each], part) for each in (UP, DOWN)}
    return columns


def bid_of(row: InputRow) -> Bid:
    return Bid(row["bid"], row["bus"], row["direction"], row["mw"], row["capacity_price"], row["energy_price"])


def conventions_of(settings: Mapping[str, Any]) -> Conventions:
    zone = ZoneInfo(settings["timezone"]) if "timezone" in settings else None
    return Conventions(settings.get("encoding"), settings.get("decimal_mark"), settings.get("currency"), zone)


class MarketTables:
    """The market's files, read and checked as far as their problems allow, so that a day's can be checked too."""

    def __init__(self, files: Mapping[str, bytes], report: ProblemLog, version: int = INPUT_VERSION) -> None:
        self._files, self._report, self._version = files, report, version
        self._paths = find_tables(files, ".", version, report)
        if SETTINGS_FILE not in files:
            report.missing(SETTINGS_FILE)
        self.settings = valid_settings(files[SETTINGS_FILE], report) if SETTINGS_FILE in files else {}
        self.buses = self._read_buses()
        self.areas = None if self.buses is None else sorted({bus["area"] for bus in self.buses.values()} - {None})
        self.names: dict[str, Collection[str] | None] = {"bus": self.buses, "area": self.areas}
        self.lines = self._read_lines()
        self.units = self._by_name(self._read(declarations.UNITS, self.names), "unit")
        self.plants = self._read_plants()
        self.names |= {"line": self.lines, "unit": self.units, "plant": self.plants}
        self.bids = self._by_name(self._read(declarations.BIDS, self.names), "bid") or {}
        self._areas = describe_areas(self.areas or [], self._read(declarations.AREAS, self.names), report)
        self._joined = self._joined_areas()
        self._note_lone_areas()
        self._border_terms = self._read_borders()
        self._match_weights()

    @property
    def plant_capacity_mw(self) -> dict[str, float] | None:
        return None if self.plants is None else {name: plant["capacity_mw"] for name, plant in self.plants.items()}

    def market(self) -> StandingInputs:
        """Raises the report's problems, if it has any."""
        self._report.raise_problems()
        settings = Settings(**self.settings)
        return StandingInputs(
            settings=settings,
            areas=self._areas,
            area_of={name: bus["area"] for name, bus in (self.buses or {}).items()},
            lines={
                name: Line(
                    name,
                    line["from_bus"],
                    line["to_bus"],
                    line["reactance"],
                    line["capacity_mw"],
                    line.get("reverse_capacity_mw"),
                )
                for name, line in (self.lines or {}).items()
            },
            units={name: unit_of(name, row["bus"], row) for name, row in (self.units or {}).items()},
            plants={name: Plant(name, row["bus"], row["capacity_mw"]) for name, row in (self.plants or {}).items()},
            borders=tuple(self._border(areas, settings) for _, areas in sorted((self._joined or {}).items())),
            bids={name: bid_of(row) for name, row in self.bids.items()},
            line_places={name: (self._paths["lines"], line["row"]) for name, line in (self.lines or {}).items()},
        )

    def _border(self, areas: tuple[str, str], settings: Settings) -> Border:
        terms = self._border_terms.get(border_name(*areas), {})
        cap = settings.max_share if terms.get("max_share") is None else terms["max_share"]
        is_open = (terms.get("existing_balancing") or settings.existing_balancing) == "open"
        return Border(areas, terms.get("existing_share") or 0.0, cap, is_open)

    def _read(self, declared: TableFile, known: KnownNames) -> InputTable | None:
        if path := self._paths.get(declared.name):
            layout = declared.layout(known, self._version)
            return read_table(path, self._files[path], layout, conventions_of(self.settings), self._report)
        if declared.required:
            self._report.missing(f"{declared.name}.csv")
        return None

    def _by_name(self, table: InputTable | None, key: str, *rules: Any) -> Named:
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
            self._report.problem(table.file, cause, sorted(rows, key=len)[0])
        return buses

    def _read_lines(self) -> Named:
        two_ends = rule(
            lambda rows: (rows.from_bus != rows.to_bus) | rows.from_bus.isna(), "both ends are at bus {from_bus!r}"
        )
        table = self._read(declarations.LINES, self.names)
        if table and 0 < len(rows := table.blanks.get("reactance", [])) < len(table.records):
            self._report.note(table.file, "reactance is empty, so the line is controllable", rows)
        return self._by_name(table, "line", two_ends)

    def _read_plants(self) -> Named:
        table = self._read(declarations.RENEWABLES, self.names)
        return self._by_name(table, "plant", _not_reserved("plant", "period_start", "scenario", "probability"))

    def _joined_areas(self) -> dict[str, tuple[str, str]] | None:
        """The two areas of each border; None if a problem hides some."""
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

    def _read_borders(self) -> dict[str, InputRow]:
        table = self._read(declarations.BORDERS, self.names)
        if table is None:
            return {}
        sides = [(record["from_area"], record["to_area"]) for record in table.records]
        names = [border_name(*pair) if all(side in (self.areas or ()) for side in pair) else None for pair in sides]
        default = self.settings.get("max_share", 1.0)
        caps = [default if record["max_share"] is None else record["max_share"] for record in table.records]
        rules = [
            unique("border"),
            rule(
                lambda rows: ~(rows.existing_share > rows.cap),
                "existing_share {existing_share:g} is above the border's max_share of {cap:g}",
            ),
        ]
        if (joined := self._joined) is not None:
            cause = "no line joins {from_area!r} and {to_area!r}, so they have no border"
            rules.append(rule(lambda rows: rows.border.isin(list(joined)) | rows.border.isna(), cause))
        validate(table, rules, self._report, border=names, cap=caps)
        if rows := [r["row"] for r in table.records if r.get("existing_balancing") == "frozen" and r["existing_share"]]:
            self._report.note(table.file, "a border with an existing share is never frozen", rows)
        if blanks := table.blanks.get("max_share"):
            self._report.note(table.file, "max_share is empty, so the one in market.toml holds", blanks)
        return {name: record for name, record in zip(names, table.records, strict=True) if name}

    def _match_weights(self) -> None:
        weights = self.settings.get("fairness")
        if not isinstance(weights, dict) or self.areas is None:
            return
        parties = sorted({area.party for area in self._areas.values() if area.party})
        spellings, matched = Spellings(parties), {}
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
    """Buses and plants head columns in the day's files, beside columns of ours."""
    reserved = {squashed(column) for column in columns}
    return rule(
        lambda rows: rows[key].map(lambda name: squashed(name or "") not in reserved),
        f"{key} {{{key}!r}} has the name of a column in the day's files; rename it",
    )
