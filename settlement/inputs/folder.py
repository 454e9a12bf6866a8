"""Finds the files of a market folder, and reads their bytes by relative POSIX path."""

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from functools import lru_cache
from pathlib import Path, PurePosixPath

from tieline.settlement.inputs.column_types import TableFile
from tieline.settlement.inputs.declarations import LINES, RENEWABLES, TABLES
from tieline.settlement.inputs.domain_files import is_flow_based
from tieline.settlement.inputs.problems import InputProblems, MissingInput, Problem, ProblemLog, listed
from tieline.settlement.inputs.reading.names import loose, nearest
from tieline.settlement.inputs.reading.table import Conventions, InputRow, read_bytes, read_table
from tieline.settlement.inputs.settings import SETTINGS_FILE, Settings, load_settings
from tieline.settlement.inputs.versions import INPUT_VERSION


def _declared(place: str, read_by: str | None = None, version: int = INPUT_VERSION) -> tuple[str, ...]:
    """Returns the names of the tables that are declared for a place."""
    return tuple(
        table.name
        for table in TABLES
        if table.place == place and read_by in (None, table.read_by) and table.since <= version
    )


_GRID_TABLES = tuple(table.name for table in TABLES if table.place == "market" and table.required)
_PLANNED_ON = _declared("market", "plan")
_PLAN_TABLES = _declared("day", "plan")
_DELIVERY_TABLES = _declared("day", "settle")

_MAX_BYTES = {table.name: table.max_bytes for table in TABLES}

_READ = (".csv", ".xlsx", ".tsv", ".txt")
TABULAR = (".csv", ".xlsx", ".tsv", ".xls", ".xlsm", ".xlsb", ".ods")
LEFT_BY_PROGRAMS = re.compile(
    r"^[.~]|(~|\.(tmp|part|partial|filepart|crdownload|bak|old|orig|swp|lock|done|md5|sha256|sig|asc))$", re.IGNORECASE
)


def day_folder(day: date) -> str:
    return f"days/{day.isoformat()}"


def cleared_folder(day: date) -> str:
    return f"{day_folder(day)}/cleared"


def list_days(market_dir: Path) -> list[date]:
    days = []
    for path in market_dir.glob("days/????-??-??"):
        try:
            if path.is_dir():
                days.append(date.fromisoformat(path.name))
        except ValueError:
            continue
    return sorted(days)


def days_to_plan(market_dir: Path) -> list[date]:
    """Returns the days with a folder, except those that are only history for making scenarios."""
    return [day for day in list_days(market_dir) if not _holds_only_history(market_dir, day)]


def _holds_only_history(market_dir: Path, day: date) -> bool:
    """Whether the day has only what `tieline scenarios` learns from, and nothing to plan on."""
    tables = _tables_in(market_dir, day_folder(day))
    return bool(tables & {"forecast", "imbalances"}) and tables <= {"forecast", "actuals", "imbalances"}


def read_settings(market_dir: Path) -> Settings:
    if not (files := _settings_file(market_dir)):
        raise MissingInput([Problem(SETTINGS_FILE, (), f"the file is missing, so {market_dir} is not a market folder")])
    return load_settings(files[SETTINGS_FILE])


def read_market_files(market_dir: Path, tables: Collection[str] = _PLANNED_ON) -> dict[str, bytes]:
    return _settings_file(market_dir) | read_folder(market_dir, ".", tables)


def read_plan_files(market_dir: Path, day: date) -> dict[str, bytes]:
    """Reads the market's and the day's files that a plan needs.

    A file that is missing or misspelt is no error yet: loading reports it together with every other problem.
    """
    return read_market_files(market_dir) | read_day_files(market_dir, day, _PLAN_TABLES)


def read_delivery_files(market_dir: Path, day: date) -> dict[str, bytes]:
    """Reads the files that a settlement needs.

    It includes the tables of any folder that may be a misspelt cleared/, so that loading can refuse them.
    """
    files = read_day_files(market_dir, day, _DELIVERY_TABLES)
    for inner in sorted(market_dir.glob(f"{day_folder(day)}/*/")):
        if may_mean_cleared(inner.name):
            files |= read_folder(market_dir, f"{day_folder(day)}/{inner.name}", _declared("cleared"))
    return files


def may_mean_cleared(folder: str) -> bool:
    return nearest(folder, ["cleared", "clearing"], cutoff=0.8) is not None


def cleared_tables(paths: Iterable[str]) -> list[str]:
    return sorted(table_of(path) for path in paths if PurePosixPath(path).parent.name == "cleared")


def of_version(files: Mapping[str, bytes], day: date, version: int) -> dict[str, bytes]:
    """Returns the delivery files without those that this version of the inputs took no notice of."""

    def is_noticed(path: str) -> bool:
        folder = PurePosixPath(path).parent.as_posix()
        if folder != day_folder(day) and not _declared("cleared", version=version):
            return False
        return table_of(path) in _tables_of(folder, version) or _is_stray(path, folder, version)

    return {path: content for path, content in files.items() if is_noticed(path)}


def read_day_files(market_dir: Path, day: date, tables: Collection[str]) -> dict[str, bytes]:
    return read_folder(market_dir, day_folder(day), tables)


def missing_plan_files(market_dir: Path, day: date) -> list[str]:
    """Returns the paths of the files that a plan of the day needs, and that are not there yet."""
    missing = [] if _settings_file(market_dir) else [SETTINGS_FILE]
    standing = _tables_in(market_dir, ".")
    missing += [f"{table}.csv" for table in _GRID_TABLES if table not in standing]
    present = _tables_in(market_dir, day_folder(day))
    absent = [table for table in ("demand", "scenarios") if table not in present]
    if "scenarios" in absent and "imbalance_scenarios" not in present and _has_no_plants(market_dir):
        absent.remove("scenarios")
    if "domain" not in present and any(map(is_flow_based, _standing_rows(market_dir, LINES) or ())):
        absent.append("domain")
    return missing + [f"{day_folder(day)}/{table}.csv" for table in absent]


def missing_delivery_files(market_dir: Path, day: date, plan_files: Iterable[str] = ()) -> list[str]:
    """Returns the paths of the files that a settlement needs, and that are not there yet.

    It returns none if surplus.csv is there, as only loading that file tells whether the others are needed.
    """
    present = _tables_in(market_dir, day_folder(day))
    if "surplus" in present:
        return []
    absent = []
    if "actuals" not in present and not _has_no_plants(market_dir):
        absent.append("actuals")
    if "imbalances" not in present and "imbalance_scenarios" in map(table_of, plan_files):
        absent.append("imbalances")
    return [f"{day_folder(day)}/{table}.csv" for table in absent]


def find_tables(files: Iterable[str], folder: str, version: int, report: ProblemLog) -> dict[str, str]:
    """Returns the path of each table among the files of one folder. Any other file there is reported as a problem."""
    paths: dict[str, str] = {}
    for path in sorted(files):
        if PurePosixPath(path).parent.as_posix() != folder or path == SETTINGS_FILE:
            continue
        table = table_of(path)
        if table in _tables_of(folder, version):
            if paths.setdefault(table, path) != path:
                report.problem(path, f"{paths[table]} is the same table; keep only one")
        else:
            report.problem(path, _why_unread(path, folder))
    return paths


def _tables_of(folder: str, version: int = INPUT_VERSION) -> tuple[str, ...]:
    if folder == ".":
        return _declared("market", version=version)
    return _declared("cleared" if folder.endswith("/cleared") else "day", version=version)


def stem_of(path: str) -> str:
    """Returns a file's name without suffixes, spelt as a table's: "Line Limits.csv" gives line_limits."""
    return loose(PurePosixPath(path).name.split(".")[0].strip()).replace(" ", "_")


@lru_cache(maxsize=256)
def table_of(path: str) -> str:
    """Returns the name of the table that a file would hold, or "" if its format is not one that is read."""
    suffixes = [suffix.lower() for suffix in PurePosixPath(path).suffixes]
    return stem_of(path) if suffixes and all(suffix in _READ for suffix in suffixes) else ""


def _is_stray(path: str, folder: str, version: int = INPUT_VERSION) -> bool:
    """Whether the user may believe that Tieline reads this file, although it does not."""
    suffix = PurePosixPath(path).suffix.lower()
    if suffix in (".md", ".pdf", ".html", ".log", ".png"):
        return False
    known = [table.name for table in TABLES if table.since <= version]
    return table_of(path) not in _tables_of(folder, version) and (
        suffix in TABULAR or nearest(stem_of(path), known) is not None
    )


def _why_unread(path: str, folder: str) -> str:
    if table_of(path) in _tables_of(folder):
        return "did not exist in the version of Tieline that planned this day, which keeps its rules; remove it"
    if table_of(path) in _declared("cleared") and table_of(path) not in _declared("day"):
        return "belongs in a day's folder cleared/"
    if table_of(path) in _declared("day"):
        return "belongs in a day's folder" if folder == "." else "belongs in the day's folder, and not in cleared/"
    if table_of(path) in _declared("market"):
        return "belongs beside market.toml"
    if near := nearest(stem_of(path), _tables_of(folder)):
        return f"is not a file that Tieline reads; name it {near}.csv or {near}.xlsx, or move it to another folder"
    known = listed([f"{table}.csv" for table in _tables_of(folder)])
    return f"is not a file that Tieline reads; move it to another folder, or name it one of {known}"


def _paths_in(market_dir: Path, folder: str) -> list[str]:
    try:
        found = [path for path in (market_dir / folder).iterdir() if not LEFT_BY_PROGRAMS.search(path.name)]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputProblems([Problem(folder, (), f"cannot be read: {error.strerror}")]) from None
    return sorted(str(PurePosixPath(folder, path.name)) for path in found if not path.is_dir())


def _tables_in(market_dir: Path, folder: str) -> set[str]:
    return {table_of(path) for path in _paths_in(market_dir, folder)}


def read_folder(market_dir: Path, folder: str, tables: Collection[str]) -> dict[str, bytes]:
    """Reads these tables of one folder. A stray file is included with no content, so that loading can refuse it."""
    files = {}
    for path in _paths_in(market_dir, folder):
        if table_of(path) in tables:
            files[path] = read_bytes(market_dir / path, path, _MAX_BYTES[table_of(path)])
        elif _is_stray(path, folder):
            files[path.encode(errors="replace").decode()] = b""  # its name is all that the message needs
    return files


def _settings_file(market_dir: Path) -> dict[str, bytes]:
    paths = [path for path in _paths_in(market_dir, ".") if path.lower() == SETTINGS_FILE]
    if len(paths) > 1:
        raise InputProblems([Problem(paths[0], (), f"{paths[1]} is the same file; keep only one")])
    return {SETTINGS_FILE: read_bytes(market_dir / paths[0], paths[0])} if paths else {}


def _has_no_plants(market_dir: Path) -> bool:
    return _standing_rows(market_dir, RENEWABLES) == []


def _standing_rows(market_dir: Path, declared: TableFile) -> list[InputRow] | None:
    """Returns a market table's rows, unchecked. None if the table is absent, there twice, or unreadable."""
    paths = [path for path in _paths_in(market_dir, ".") if table_of(path) == declared.name]
    if len(paths) != 1:
        return None
    return _rows_in(paths[0], read_bytes(market_dir / paths[0], paths[0]), declared)


@lru_cache(maxsize=2)  # `status` asks about the same two tables for every day that has no plan
def _rows_in(path: str, data: bytes, declared: TableFile) -> list[InputRow] | None:
    table = read_table(path, data, declared.layout({}, INPUT_VERSION), Conventions(), ProblemLog())
    return None if table is None else table.records
