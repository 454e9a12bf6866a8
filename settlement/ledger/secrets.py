"""Keeps the passwords in Tieline's environment variables out of messages and records."""

import os
import re
from urllib.parse import unquote

_PASSWORD_IN_URL = re.compile(r"://[^:/]*:(.+)@|[?&](?:\w*password|token|key)=([^&]+)")


def without_secrets(text: str) -> str:
    for secret in sorted(_secrets(), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def _secrets() -> set[str]:
    found = set()
    for name, value in os.environ.items():
        if name.startswith(("TIELINE_", "PREFECT_", "PG")):
            if name.endswith(("PASSWORD", "PASSPHRASE", "API_KEY", "AUTH_STRING")):
                found.add(value)
            for match in _PASSWORD_IN_URL.finditer(value):
                found |= {match[1] or match[2], unquote(match[1] or match[2])}
    return found - {""}
