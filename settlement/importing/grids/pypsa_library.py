"""Reads a network with PyPSA itself, which works out standard types, build years and cost curves."""

import logging
import warnings
from datetime import UTC
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd

from tieline.settlement.importing.grids.pypsa_tables import (
    INFINITE,
    READ,
    READ_SERIES,
    Defaults,
    PypsaTables,
    defaults_of,
)
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import Unreadable
from tieline.settlement.inputs.reading.table import InputRow


def read_with_pypsa(source: Path, area_columns: tuple[str, ...]) -> PypsaTables:
    with warnings.catch_warnings(action="ignore"):
        network = _loaded(source)
        if network.has_scenarios:
            raise Unreadable("has scenarios; export one of them, from n.get_scenario(name)")
        steps = network.snapshots.get_level_values(-1)
        tables = PypsaTables(suffix=".csv" if source.is_dir() else "")
        if isinstance(steps, pd.DatetimeIndex):
            tables.snapshots = [each.to_pydatetime().replace(tzinfo=UTC) for each in steps]
        for components in network.components.values():
            kind = components.list_name
            if kind in READ:
                tables.static[kind] = _rows(components, defaults_of(kind, area_columns))
                _add_series(tables, components)
                _add_activity(tables, components, network)
            elif len(components.static) and not kind.endswith("_types"):
                tables.other_kinds.append(kind)
    return tables


def _loaded(source: Path) -> Any:
    if source.is_file() and source.stat().st_size > limits.UNPACKED_WORKBOOK_BYTES:
        raise Unreadable(f"is larger than the limit of {limits.UNPACKED_WORKBOOK_BYTES // 10**6} MB")
    import pypsa

    logging.disable(logging.WARNING)  # PyPSA turns on the root logger, and reports each step there
    try:
        with pypsa.option_context("general.allow_network_requests", False):  # or it asks GitHub for updates
            network = pypsa.Network()
            if source.is_dir():
                network.import_from_csv_folder(source.resolve())
            else:
                network.import_from_netcdf(source.resolve())
            network.calculate_dependent_values()
    except Exception as error:  # PyPSA and its readers raise errors of all kinds
        what = "a PyPSA folder" if source.is_dir() else "a netCDF or HDF5 file"
        cause = " ".join(str(error).replace(str(source.resolve()), source.name).split())[:200]
        raise Unreadable(
            f"is {what} that PyPSA cannot read ({cause}); write it again with export_to_netcdf or export_to_csv_folder"
        ) from error
    finally:
        logging.disable(logging.NOTSET)
    return network


def _rows(components: Any, defaults: Defaults) -> list[InputRow]:
    static = components.static
    columns = {}
    for name, default in defaults.items():
        if name not in static or (name.endswith("_opt") and not static[name].any()):  # the network was not solved
            columns[name] = [default] * len(static)
        elif isinstance(default, float):
            finite = static[name].astype(float).replace({inf: INFINITE, -inf: -INFINITE})
            columns[name] = finite.fillna(default).tolist()
        else:
            columns[name] = [default if pd.isna(each) else str(each) for each in static[name]]
    return [
        {"name": str(name), "rows": []} | {attribute: values[index] for attribute, values in columns.items()}
        for index, name in enumerate(static.index)
    ]


def _add_series(tables: PypsaTables, components: Any) -> None:
    kind = components.list_name
    for attribute, frame in components.dynamic.items():
        if attribute in READ_SERIES.get(kind, ()):
            if frame.isna().any(axis=None):
                raise Unreadable(f"{kind}-{attribute} has gaps; a gap is never read as zero")
            tables.series[kind, attribute] = {
                str(name): frame[name].clip(-INFINITE, INFINITE).tolist() for name in frame
            }
        elif not frame.empty:
            tables.other_series.append((kind, attribute))
    for attribute, frame in getattr(components, "piecewise", {}).items():
        if (kind, attribute) == ("generators", "marginal_cost"):
            for name in dict.fromkeys(frame.columns.get_level_values(0)):
                points = frame[name][["p_pu", attribute]].dropna()
                tables.cost_curves[str(name)] = list(points.itertuples(index=False, name=None))
        elif not frame.empty:
            tables.other_series.append((kind, attribute))


def _add_activity(tables: PypsaTables, components: Any, network: Any) -> None:
    if network.has_periods and "build_year" in components.static:
        by_period = {period: components.get_active_assets(period) for period in network.periods}
        for name in components.static.index:
            is_active = [bool(by_period[period][name]) for period in network.snapshots.get_level_values(0)]
            if not all(is_active):
                tables.is_active[components.list_name, str(name)] = is_active
