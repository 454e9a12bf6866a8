"""Files in the market folder, written so that neither a reader nor a crash meets half of one."""

import os
import secrets
from pathlib import Path

from tieline.domain.errors import BadInputError, TielineError


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}.") from None


def write_whole(path: Path, content: bytes, *, mode: int = 0o666, replace: bool = True) -> None:
    """With `replace=False`, a file that is there already, or that another process writes first, is kept."""
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if replace:
                draft.replace(path)
            else:
                path.hardlink_to(draft)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        if replace or not path.is_file():
            raise TielineError(f"{path}: cannot be written: {error.strerror}.") from error
