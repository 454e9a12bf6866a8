"""Tells the desk about a failure, a fallback or a doubtful settlement, if TIELINE_WEBHOOK_URL is set."""

import logging
import os
from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path
from ssl import SSLError
from typing import Literal

from tieline.settlement.base.patience import seconds_to_spare, waiting_for, within
from tieline.settlement.ledger.secrets import without_logins

Event = Literal[
    "failed", "bad-input", "fallback", "no-plan", "overdue", "needs-revision", "verification-failed", "warning", "held"
]

_URL_VARIABLE = "TIELINE_WEBHOOK_URL"
_TIMEOUT_SECONDS = 10
_LONGEST_CARD = 6_000  # characters; Teams takes 28 kB

_log = logging.getLogger(__name__)


def is_configured() -> bool:
    return bool(os.environ.get(_URL_VARIABLE))


def call_webhook(event: Event, market: Path, day: date | None, message: str, warnings: Sequence[object] = ()) -> bool:
    """Posts a notice, if a webhook is set. It never raises, and returns False if the webhook did not take it."""
    url = os.environ.get(_URL_VARIABLE)
    if not url:
        return True

    seconds = seconds_to_spare(_TIMEOUT_SECONDS)
    try:
        with waiting_for("the webhook", seconds):
            status = within(seconds, partial(_post, url, _body(event, market, day, message, warnings)))
    except Exception as error:  # its text may hold the address, which is the webhook's secret
        hint = "; check SSL_CERT_FILE" if isinstance(error, FileNotFoundError | SSLError) else ""
        _log.warning("The webhook could not be called (%s%s).", type(error).__name__, hint)
        return False
    if not 200 <= status < 300:
        _log.warning("The webhook answered with status %s.", status)
    return 200 <= status < 300


def _body(event: Event, market: Path, day: date | None, message: str, warnings: Sequence[object]) -> dict[str, object]:
    folder = market.resolve().name
    subject = f"{folder}, {day}" if day else folder
    text = f"Tieline, {subject}: {without_logins(message)}"
    form = os.environ.get("TIELINE_WEBHOOK_FORMAT") or "json"
    if form.lower() == "teams":
        return _adaptive_card(event, text)
    if form.lower() != "json":
        _log.warning("TIELINE_WEBHOOK_FORMAT must be json or teams, so json was sent.")
    document: dict[str, object] = {"event": event, "market": folder, "day": str(day) if day else None, "text": text}
    if warnings:
        document["warnings"] = list(warnings)
    return document


def _adaptive_card(event: Event, text: str) -> dict[str, object]:
    """Returns the notice as a card for Teams. Its text runs are never read as Markdown, so no name becomes a link."""
    text = text if len(text) <= _LONGEST_CARD else f"{text[:_LONGEST_CARD]}…"
    runs = ({"text": event, "weight": "Bolder"}, {"text": text})
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", **run}]} for run in runs],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def _post(url: str, body: dict[str, object]) -> int:
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs addresses
    with httpx.stream("POST", url, json=body, timeout=_TIMEOUT_SECONDS) as response:
        return response.status_code
