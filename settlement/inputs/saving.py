"""Writing files of a market folder, in the plain form that needs no guessing to read."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.inputs.problems import listed

Value = str | float | datetime | None


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Value]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue().encode()


def write_files(folder: Path, files: Mapping[str, bytes], *, replace: bool, advice: str = "name a new folder") -> None:
    """All are written aside first, so that a full disk changes none, and a scheduled run never sees half a file."""
    drafts: dict[Path, Path] = {}
    try:
        if not replace:
            _refuse_to_replace(folder, files, advice)
        for name, content in files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".{path.name}.{os.getpid()}.tmp")
            drafts[path].write_bytes(content)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
        raise BadInputError(f"{error.filename or folder}: cannot be written: {error.strerror}.") from error


def _refuse_to_replace(folder: Path, files: Mapping[str, bytes], advice: str) -> None:
    taken = sorted(name for name in files if (folder / name).exists() and (folder / name).read_bytes() != files[name])
    if taken:
        raise BadInputError(f"{folder} already has its own {listed(taken)}. Nothing was written; {advice}.")


def _cell(value: Value) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat(timespec="minutes")
    return value if isinstance(value, str) else f"{value + 0.0:.12g}"
