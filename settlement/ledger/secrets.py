"""Keeps the passwords in Tieline's environment variables out of messages and records."""

import os
import re
from urllib.parse import unquote

from tieline.domain.errors import TielineError

_LONGER_THAN_A_WORD = 12
_PASSWORD_IN_URL = re.compile(r"://[^:/]*:(.+)@|[?&](?:\w*password|token|key)=([^&]+)")


def without_secrets(text: str) -> str:
    """Masks every password wherever it occurs. This is for another program's text, which may quote one anywhere."""
    for secret in sorted(_secrets(), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def without_logins(text: str) -> str:
    """Masks passwords in text that Tieline or a person wrote.

    A short password may be an ordinary word there, so it is masked only inside an address or after an equals sign.
    """
    for secret in sorted(_secrets(), key=len, reverse=True):
        anywhere = re.escape(secret)
        in_a_login = rf"(?<=:){anywhere}(?=@)|(?<==){anywhere}"
        text = re.sub(anywhere if len(secret) >= _LONGER_THAN_A_WORD else in_a_login, "***", text)
    return text


def describe_error(error: BaseException) -> str:
    """Describes an error in words that are safe to store and send."""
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
                password = match[1] or match[2]
                found |= {password, unquote(password)}
    return found - {""}
