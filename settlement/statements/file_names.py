"""File names for areas, which must work on every file system that a statement may be copied to."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

SIGNATURE_SUFFIX = ".p7s"  # of a detached signature, after the name of the file that it signs

# `~` marks a changed name, so no unchanged name may hold it.
_UNSAFE = re.compile(r'[<>:"/\\|?*~\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|^[. ]+|[. ]+$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)
_MAX_BYTES = 160


def file_stem(area: str, areas: Iterable[str]) -> str:
    """The area's own name, unless it is unsafe, or differs from another of `areas` only in case or normal form.

    Such a name is cleaned and gets a hash of the original, as in `__x~1a2b3c4d`.
    """
    has_twin = any(other != area and _folded(other) == _folded(area) for other in areas)
    is_unsafe = _UNSAFE.search(area) or _WINDOWS_DEVICE.fullmatch(area) or len(area.encode()) > _MAX_BYTES
    if not (has_twin or is_unsafe):
        return area
    readable = _UNSAFE.sub("_", area).replace(".", "_").encode()[:_MAX_BYTES].decode(errors="ignore")
    return f"{readable}~{hashlib.sha256(area.encode()).hexdigest()[:8]}"


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name.upper().casefold())
