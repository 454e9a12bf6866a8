"""Reads and writes files, so that neither a reader nor a crash meets half of one."""

import os
import secrets
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tieline.domain.errors import BadInputError, TielineError


class WriteError(TielineError):
    """A file cannot be written."""


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}.") from None


def write_whole(files: Mapping[Path, bytes], *, mode: int = 0o666, replace: bool = True) -> None:
    """Writes each file in full or not at all.

    All are written as drafts first and then renamed, so a full disk changes none of them.

    With `replace=False`, a file that is there already, or that another process writes first, is kept.
    """
    drafts = {path: path.with_name(f".{secrets.token_hex(8)}.part") for path in files}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            if replace:
                draft.replace(path)
            elif not path.is_file():
                _place_unless_there(draft, path)
    except OSError as error:
        raise WriteError(f"{path}: cannot be written: {error.strerror}.") from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _place_unless_there(draft: Path, path: Path) -> None:
    """Gives the draft its final name in one step, unless a file has that name already."""
    with suppress(FileExistsError):
        try:
            path.hardlink_to(draft)
        except FileExistsError:
            raise
        except OSError:  # a file system without hard links, such as exFAT or many network shares
            _rename_unless_there(draft, path)


def _rename_unless_there(draft: Path, path: Path) -> None:
    if sys.platform == "win32":
        draft.rename(path)  # on Windows, a rename never replaces a file
        return
    import fcntl

    with path.with_name(f".{path.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            draft.rename(path)
