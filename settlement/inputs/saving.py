"""Writes files of a market folder, in the plain form that needs no guessing to read."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.base.files import WriteError, read_file, write_whole
from tieline.settlement.inputs.problems import listed

Value = str | float | datetime | None


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Value]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue().encode()


def write_files(folder: Path, files: Mapping[str, bytes], *, replace: bool, advice: str = "name a new folder") -> None:
    """Writes files into a folder that the user named, and raises BadInputError if that fails.

    Without `replace`, nothing is written if one of the files is there already with other content.
    """
    if not replace:
        _refuse_to_replace(folder, files, advice)
    try:
        write_whole({folder / name: content for name, content in files.items()})
    except WriteError as error:
        raise BadInputError(str(error)) from error


def _refuse_to_replace(folder: Path, files: Mapping[str, bytes], advice: str) -> None:
    taken = sorted(name for name in files if (folder / name).exists() and read_file(folder / name) != files[name])
    if taken:
        raise BadInputError(f"{folder} already has its own {listed(taken)}. Nothing was written; {advice}.")


def _cell(value: Value) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat(timespec="minutes")
    return value if isinstance(value, str) else f"{value + 0.0:.12g}"
