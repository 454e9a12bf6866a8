"""What the unattended runs remember between them, in `.tieline/`: what they have reported, and who is at work.

Losing it costs one repeated notice. Everything that matters is in the ledger.
"""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path

from tieline.flows.desk.webhook import Event, notify
from tieline.settlement.base.files import WriteError, write_whole
from tieline.settlement.ledger.secrets import without_secrets

STATE_FOLDER = ".tieline"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Notice:
    event: Event
    day: str | None
    message: str
    rejected_input: str | None  # the fingerprint of input that is not to be tried again
    delivered: bool


class Notices:
    """The newest notice on each topic of each day."""

    def __init__(self, market: Path) -> None:
        self._market = market
        self._folder = market / STATE_FOLDER / "notices"

    def report(
        self, topic: str, day: date | None, event: Event, message: str, rejected_input: str | None = None
    ) -> None:
        """Logs it and calls the webhook, unless that has been done."""
        path = self._path(topic, day)
        notice = _Notice(event, str(day) if day else None, without_secrets(message), rejected_input, delivered=False)
        if (before := _read(path)) is None or replace(before, delivered=False) != notice:
            _log.warning("%s: %s", day or self._market.name, notice.message)
            self._deliver(path, notice)

    def has_rejected(self, topic: str, day: date, fingerprint: str) -> bool:
        notice = _read(self._path(topic, day))
        return notice is not None and notice.rejected_input == fingerprint

    def clear(self, topic: str, day: date | None) -> None:
        with suppress(OSError):
            self._path(topic, day).unlink()

    def deliver_pending(self) -> None:
        """Those that the webhook did not take before."""
        for path in sorted(self._folder.glob("*.json")):
            if (notice := _read(path)) and not notice.delivered and not self._deliver(path, notice):
                return

    def _deliver(self, path: Path, notice: _Notice) -> bool:
        day = date.fromisoformat(notice.day) if notice.day else None
        delivered = notify(notice.event, self._market, day, notice.message)
        try:
            write_whole({path: json.dumps(asdict(replace(notice, delivered=delivered))).encode()})
        except WriteError as error:
            _log.warning("This notice may be repeated. %s", error)
        return delivered

    def _path(self, topic: str, day: date | None) -> Path:
        return self._folder / f"{day or 'market'}-{topic}.json"


@contextmanager
def try_lock(market: Path, name: str) -> Iterator[bool]:
    """Whether this process got the lock. The system releases it however the process ends."""
    import fcntl  # Windows has none, and its one-off commands take no such lock

    (market / STATE_FOLDER).mkdir(exist_ok=True)
    with (market / STATE_FOLDER / f"{name}.lock").open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            locked = True
        except BlockingIOError:
            locked = False
        yield locked


def _read(path: Path) -> _Notice | None:
    try:
        return _Notice(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
