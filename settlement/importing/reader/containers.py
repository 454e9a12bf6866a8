"""Unpacks a download into its files: one file, or those of a zip file or a folder."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, reading
from tieline.settlement.inputs.reading.table import read_bytes

_READ = (".xml", ".csv", ".tsv", ".txt", ".xlsx", ".zip")
_DEEPEST = 2  # a zip file of zip files
_OTHER_FORMATS = {
    b"\x1f\x8b": "is packed with gzip; unpack it first",
    b"7z\xbc\xaf": "is a 7z archive; unpack it first",
    b"Rar!": "is a RAR archive; unpack it first",
    b"PAR1": "is a Parquet file; save it as CSV",
    b"%PDF": "is a PDF; download the data as CSV, xlsx or XML",
}


class Member(NamedTuple):
    """One file of a download."""

    name: str
    data: bytes

    @property
    def is_xml(self) -> bool:
        return bool(re.match(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff\0)?\s*<", self.data))


def members_of(source: Path, report: ProblemLog) -> list[Member]:
    files = _in_folder(source, report) if source.is_dir() else [Member(source.name, read_bytes(source, str(source)))]
    members = []
    size = 0
    with reading(source.name):
        for member in (inner for file in files for inner in _unpacked(file, report, 0)):
            members.append(member)
            size += len(member.data)
            _require_room(len(members), size)
        if not members:
            raise Unreadable("holds no XML, CSV or xlsx file")
    return members


def _in_folder(folder: Path, report: ProblemLog) -> Iterator[Member]:
    for path in sorted(folder.rglob("*")):
        name = f"{folder.name}/{path.relative_to(folder).as_posix()}".lstrip("/")
        if not path.is_dir() and _is_read(name, report):
            yield Member(name, read_bytes(path, name))


def _is_read(name: str, report: ProblemLog) -> bool:
    path = PurePosixPath(name)
    if path.name.startswith((".", "~")) or "__MACOSX" in path.parts:
        return False
    if path.suffix.lower() not in _READ:
        report.note(name, "was not read, as it is no XML, CSV or xlsx file")
    return path.suffix.lower() in _READ


def _require_room(count: int, size: int) -> None:
    if count > limits.EXPORT_FILES or size > limits.UNPACKED_WORKBOOK_BYTES:
        most = f"{limits.EXPORT_FILES:,} files or {limits.UNPACKED_WORKBOOK_BYTES // 10**6} MB"
        raise Unreadable(f"holds more than the limit of {most}")


def _unpacked(file: Member, report: ProblemLog, depth: int) -> Iterator[Member]:
    """Yields the file itself, or the files in it if it is a zip file."""
    with reading(file.name):
        for start, cause in _OTHER_FORMATS.items():
            if file.data.startswith(start):
                raise Unreadable(cause)
        inner = _zipped(file, report) if file.data.startswith(b"PK") else None
        if inner is not None and depth == _DEEPEST:
            raise Unreadable("is a zip file within too many others; unpack it first")
    if inner is None:
        yield file
    else:
        for member in inner:
            yield from _unpacked(member, report, depth + 1)


def _zipped(file: Member, report: ProblemLog) -> list[Member] | None:
    """Returns the files in a zip file, or None if it is none or is a workbook, which is zipped too."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            if "mimetype" in archive.namelist():
                raise Unreadable("is an OpenDocument file; save it as xlsx or CSV")
            if "[Content_Types].xml" in archive.namelist():
                return None
            parts = [part for part in archive.infolist() if not part.is_dir()]
            parts = [part for part in parts if _is_read(f"{file.name}/{part.filename}", report)]
            _require_room(len(parts), sum(part.file_size for part in parts))
            return [Member(f"{file.name}/{part.filename}", archive.read(part)) for part in parts]
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError):
        if file.name.lower().endswith(".zip"):
            raise Unreadable("is not a complete zip file; download it again") from None
        return None
    except RuntimeError:
        raise Unreadable("has a password; unpack it first") from None
