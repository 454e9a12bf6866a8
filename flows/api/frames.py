"""Helpers for the API's results: amounts as numbers, periods as an index, and HTML for a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from html import escape

import pandas as pd


def period_index(starts: Iterable[datetime | str], timezone: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(list(starts), utc=True), name="period_start").tz_convert(timezone)


def amounts(rows: Sequence[Mapping[str, str]], index: pd.Index, of: str | None = "party") -> pd.DataFrame:
    """Returns a frame of numbers from a document's decimal strings. A name that a row lacks is NaN there."""
    return pd.DataFrame(list(rows), index=index).astype(float).rename_axis(columns=of)


def by_constraint(rows: Sequence[Mapping[str, float] | None], index: pd.Index) -> pd.DataFrame:
    """Returns a frame with a column for each constraint. One that a row lacks is 0, and a row that is None is NaN."""
    frame = pd.DataFrame([row or {} for row in rows], index=index, dtype=float).fillna(0.0)
    frame.loc[[row is None for row in rows]] = float("nan")
    return frame.sort_index(axis=1).rename_axis(columns="constraint")


def shown(title: str, frame: pd.DataFrame, warnings: Sequence[str]) -> str:
    """Returns the HTML by which a notebook shows a result."""
    lines = [f"<p><strong>{escape(title)}</strong></p>", frame.to_html(float_format="{:,.2f}".format, na_rep="")]
    return "\n".join([*lines, *(f"<p>{escape(warning)}</p>" for warning in warnings)])
