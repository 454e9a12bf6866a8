"""Tells the desk about a failure, a fallback or a doubtful settlement, if TIELINE_WEBHOOK_URL is set."""

import logging
import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Literal

from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.ledger.secrets import without_secrets

Event = Literal[
    "failed", "bad-input", "fallback", "no-plan", "overdue", "needs-revision", "verification-failed", "warning", "held"
]

_TIMEOUT_SECONDS = 10

_log = logging.getLogger(__name__)


def notify_failure(market: Path, day: date | None, error: Exception) -> None:
    notify("bad-input" if isinstance(error, BadInputError) else "failed", market, day, describe(error))


def describe(error: Exception) -> str:
    return str(error) if isinstance(error, TielineError) else f"{type(error).__name__}: {error}"


def notify(event: Event, market: Path, day: date | None, message: str, warnings: Sequence[object] = ()) -> bool:
    """False if the webhook could not be told. That never fails a run."""
    url = os.environ.get("TIELINE_WEBHOOK_URL")
    if not url:
        return True

    import httpx

    folder = market.resolve().name
    document = {
        "event": event,
        "market": folder,
        "day": day and day.isoformat(),
        "text": f"Tieline, {folder}{f', {day}' if day else ''}: {without_secrets(message)}",
        **({"warnings": list(warnings)} if warnings else {}),
    }
    logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs addresses, and a webhook's address is its secret
    try:
        response = httpx.post(url, json=document, timeout=_TIMEOUT_SECONDS)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        _log.warning("The webhook could not be called (%s).", type(error).__name__)
        return False
    if not response.is_success:
        _log.warning("The webhook answered with status %s.", response.status_code)
    return response.is_success
