"""The notices and locks that runs keep in `.tieline/`: what was reported, what is still to be sent, and who is at work.

Losing that folder costs one repeated notice. Everything that matters is in the ledger.
"""

import json
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.flows.desk import webhook
from tieline.flows.desk.webhook import Event
from tieline.settlement.base.files import WriteError, write_whole
from tieline.settlement.ledger.secrets import describe_error, without_logins

STATE_FOLDER = ".tieline"
_UNSENT = "unsent-"  # the topic of a notice that need not be remembered once it is delivered

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Notice:
    event: Event
    day: str | None
    message: str
    rejected_input: str | None  # the fingerprint of input that is not to be tried again
    delivered: bool
    warnings: list[object] = field(default_factory=list)


class Notices:
    """The newest notice on each topic of each day."""

    def __init__(self, market: Path) -> None:
        self._market = market
        self._folder = market / STATE_FOLDER / "notices"

    def report(
        self, topic: str, day: date | None, event: Event, message: str, rejected_input: str | None = None
    ) -> None:
        """Logs a notice and calls the webhook, unless the same notice was the last on this topic and day."""
        path = self._path(topic, day)
        notice = _Notice(event, str(day) if day else None, without_logins(message), rejected_input, delivered=False)
        before = _read(path)
        if before is None or replace(before, delivered=False) != notice:
            _log.warning("%s: %s", day or self._market.name, notice.message)
            self._deliver(path, notice)

    def send(self, topic: str, day: date | None, event: Event, message: str, warnings: Sequence[object] = ()) -> None:
        """Calls the webhook, if there is one. It logs nothing, because the run prints the message itself."""
        if webhook.is_configured():
            notice = _Notice(event, str(day) if day else None, without_logins(message), None, False, list(warnings))
            self._deliver(self._path(topic, day), notice)

    def has_reported(self, topic: str, day: date) -> bool:
        return _read(self._path(topic, day)) is not None

    def has_rejected(self, topic: str, day: date, fingerprint: str) -> bool:
        """Returns whether the last notice on this topic was about input with this fingerprint."""
        notice = _read(self._path(topic, day))
        return notice is not None and notice.rejected_input == fingerprint

    def clear(self, topic: str, day: date | None) -> None:
        with suppress(OSError):
            self._path(topic, day).unlink()

    def deliver_pending(self) -> None:
        """Sends the notices that the webhook did not take before. It stops at the first that fails again."""
        if not webhook.is_configured():
            return
        for path in sorted(self._folder.glob("*.json")):
            notice = _read(path)
            if notice and not notice.delivered and not self._deliver(path, notice):
                return

    def _deliver(self, path: Path, notice: _Notice) -> bool:
        day = date.fromisoformat(notice.day) if notice.day else None
        delivered = webhook.call_webhook(notice.event, self._market, day, notice.message, notice.warnings)
        if not delivered:
            _log.warning("The notice is kept, and the next settling run sends it again.")
        try:
            if delivered and _UNSENT in path.name:
                path.unlink(missing_ok=True)
            else:
                write_whole({path: json.dumps(asdict(replace(notice, delivered=delivered))).encode()})
        except (WriteError, OSError) as error:
            _log.warning("This notice may be %s. %s", "repeated" if delivered else "lost", error)
        return delivered

    def _path(self, topic: str, day: date | None) -> Path:
        return self._folder / f"{day or 'market'}-{topic}.json"


def notify(event: Event, market: Path, day: date | None, message: str, warnings: Sequence[object] = ()) -> None:
    """Calls the webhook. If it does not take the notice, the next settling run sends it again."""
    Notices(market).send(f"{_UNSENT}{time.time_ns()}", day, event, message, warnings)


def notify_failure(market: Path, day: date | None, error: Exception) -> None:
    notify("bad-input" if isinstance(error, BadInputError) else "failed", market, day, describe_error(error))


def revision_topic(revision: int | None) -> str:
    """Returns the topic of the notice that a revision is held or has warnings. None stands for an unsettled day."""
    return f"revision-{revision or 0}"


@contextmanager
def try_lock(market: Path, name: str) -> Iterator[bool]:
    """Tries to take a lock, and yields whether it did. The system releases it however the process ends."""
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
