"""What `plan` and `settle` print: each day's tables as it ends, or one JSON document after the last."""

import logging
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from tieline.flows.cli.common import print_json
from tieline.flows.day_ranges import DayRange, Failures, require_no_failure
from tieline.settlement.reporting.page import Page
from tieline.settlement.reporting.terminal import print_page

Stored = TypeVar("Stored")

_log = logging.getLogger(__name__)


class RunOutput(Generic[Stored]):
    def __init__(
        self, summary: Callable[[Stored], Page], document: Callable[[Stored], dict[str, Any]], as_json: bool
    ) -> None:
        self._summary, self._document, self._as_json = summary, document, as_json
        self._documents: list[dict[str, Any]] = []
        self._done = 0

    def show(self, stored: Stored) -> None:
        self._done += 1
        if self._as_json:
            self._documents.append(self._document(stored))
            for flag in self._summary(stored).flags:
                _log.warning("%s", flag)
        else:
            print_page(self._summary(stored))

    def finish(self, wanted: DayRange, failures: Failures) -> None:
        if self._as_json:
            failed = [{"day": day.isoformat(), "message": str(error)} for day, error in failures.items()]
            print_json(self._documents[0] if wanted.day else {"days": self._documents, "failures": failed})
        require_no_failure(failures, self._done)
