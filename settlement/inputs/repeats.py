"""Finds delivery files that repeat another day's values, as when an old file is sent again under a new date."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

from tieline.domain.markets.results import SURPLUS_PARTS
from tieline.settlement.inputs import declarations
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.day_tables import DayTables
from tieline.settlement.inputs.folder import cleared_folder, day_folder, table_of
from tieline.settlement.inputs.problems import ProblemLog

_OF_THE_DAY = (declarations.ACTUALS, declarations.IMBALANCES, declarations.SURPLUS)
_OF_CLEARED = (declarations.DEMAND, declarations.FORECAST)
_LEAST_VALUES = 6  # distinct values that must repeat; fewer may agree by chance

_Column = tuple[str, ...]  # a plant or a bus; or in surplus.csv an area, with its regime, market and part
_Tables = dict[str, dict[_Column, dict[str, float]]]  # by the file's name, the column and the period's label


@dataclass(frozen=True)
class Repeat:
    """The columns of one table that have the same values as on another day."""

    table: str
    other_day: date
    names: list[str]  # of the plants, buses or areas
    areas: set[str]
    period_counts: dict[str, int]  # by name; for an area of surplus.csv, that of the column which repeats most


def may_repeat(path: str) -> bool:
    return table_of(path) in {table.name for table in (*_OF_THE_DAY, *_OF_CLEARED)}


def find_repeats(
    inputs: Day, files: Mapping[str, bytes], others: Mapping[date, Mapping[str, bytes]], least_part: float
) -> Iterator[Repeat]:
    """Yields the tables with columns that equal another day's in at least `least_part` of the periods.

    A column that is nearly constant does not count, and each column is reported for one other day only.
    """
    if not others:
        return
    own = _read(inputs, inputs.day, files)
    certain = _certain_plants(inputs)
    area_of_plant = {name: inputs.market.area_of[plant.bus] for name, plant in inputs.market.plants.items()}
    for other_day, other_files in others.items():
        for table, other_columns in _read(inputs, other_day, other_files).items():
            is_by_plant = table.endswith(("actuals.csv", "forecast.csv"))
            repeated = {}
            for column, values in own.get(table, {}).items():
                same = [value for label, value in values.items() if other_columns.get(column, {}).get(label) == value]
                is_foreseen = is_by_plant and column[0] in certain
                if len(same) >= least_part * len(values) and len(set(same)) > 2 and not is_foreseen:
                    repeated[column] = same
            if len({value for same in repeated.values() for value in same}) >= _LEAST_VALUES:
                names = sorted({column[0] for column in repeated})
                if table == "surplus.csv":
                    areas = set(names)
                elif is_by_plant:
                    areas = {area_of_plant[name] for name in names}
                else:
                    areas = {inputs.market.area_of[name] for name in names}
                counts = dict.fromkeys(names, 0)
                for (name, *_), same in repeated.items():
                    counts[name] = max(counts[name], len(same))
                yield Repeat(table, other_day, names, areas, counts)
                own[table] = {column: values for column, values in own[table].items() if column not in repeated}


def _certain_plants(inputs: Day) -> set[str]:
    """Returns the plants whose output is the same in all scenarios. Such a plant may well do the same every day."""
    return {
        plant
        for plant in inputs.market.plants
        if all(len({each.output_mw[plant] for each in period.scenarios}) == 1 for period in inputs.periods)
        and any(len(period.scenarios) > 1 for period in inputs.periods)
    }


def _read(inputs: Day, day: date, files: Mapping[str, bytes]) -> _Tables:
    """Reads the delivery tables of `day` under the names that `inputs` knows. Other columns are passed over."""
    tables: _Tables = {}
    for folder, prefix, declared in (
        (day_folder(day), "", _OF_THE_DAY),
        (cleared_folder(day), "cleared/", _OF_CLEARED),
    ):
        source = DayTables(files, day, inputs.settings.document(), inputs.market.names, ProblemLog(), folder=folder)
        for each in declared:
            table = source.read(each)
            columns = defaultdict[_Column, dict[str, float]](dict)
            for row in table.records if table else ():
                if each is declarations.SURPLUS:
                    cells = {(row["area"], row["regime"], row["market"], part): row[part] for part in SURPLUS_PARTS}
                else:
                    cells = {(name,): value for name, value in row["series"].items()}
                for column, value in cells.items():
                    columns[column][row["period_start"]] = value
            tables[f"{prefix}{each.name}.csv"] = columns
    return tables
