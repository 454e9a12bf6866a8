"""Keeps the passwords in Tieline's environment variables out of messages and records."""

import os
import re
from urllib.parse import unquote

from tieline.domain.errors import TielineError

_LONGER_THAN_A_WORD = 12
_PASSWORD_IN_URL = re.compile(r"://[^:/]*:(.+)@|[?&](?:\w*password|token|key)=([^&]+)")


def without_secrets(text: str) -> str:
    """For another program's text, which may quote a password anywhere."""
    for secret in sorted(_secrets(), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def without_logins(text: str) -> str:
    """For our own text and people's. A short password may be a word there, so it goes only where it stands as one."""
    for secret in sorted(_secrets(), key=len, reverse=True):
        anywhere = re.escape(secret)
        in_a_login = rf"(?<=:){anywhere}(?=@)|(?<==){anywhere}"
        text = re.sub(anywhere if len(secret) >= _LONGER_THAN_A_WORD else in_a_login, "***", text)
    return text


def describe_error(error: BaseException) -> str:
    """In words that are safe to store and send."""
    if isinstance(error, TielineError):
        return without_logins(str(error))
    return without_secrets(f"{type(error).__name__}: {error}".removesuffix(": "))


def _secrets() -> set[str]:
    found = set()
    for name, value in os.environ.items():
        if name.startswith(("TIELINE_", "PREFECT_", "PG")):
            if name.endswith(("PASSWORD", "PASSPHRASE", "API_KEY", "AUTH_STRING")):
                found.add(value)
            for match in _PASSWORD_IN_URL.finditer(value):
                found |= {match[1] or match[2], unquote(match[1] or match[2])}
    return found - {""}
