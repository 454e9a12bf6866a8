"""Finished days in the market's `studies/` folder, from which a study that was stopped goes on."""

import json
import logging
import math
from collections.abc import Sequence
from datetime import date
from hashlib import sha256
from importlib.metadata import version

from tieline.domain.errors import BadInputError
from tieline.settlement.analysis.stored_plans import StoredPlans
from tieline.settlement.analysis.study.day_figures import Frozen, StudiedDay
from tieline.settlement.analysis.study.reference import DaySpreads
from tieline.settlement.base.files import WriteError, write_whole
from tieline.settlement.inputs.edited_files import MarketCopy
from tieline.settlement.inputs.folder import read_delivery_files
from tieline.settlement.ledger.writing import file_digests

FOLDER = "studies"

_log = logging.getLogger(__name__)


class SavedDay(Frozen):
    """The file of one finished day. It is no stored format: a day whose file cannot be read is worked out again."""

    studied: StudiedDay
    spreads: DaySpreads
    seconds: float | None  # that the deadline allowed for each day
    earlier_days: list[str]  # a fingerprint of each, back to the reference day


class SavedDays:
    """Saves finished days, and finds them again while all that they rest on is unchanged."""

    def __init__(self, market: MarketCopy, plans: StoredPlans, mark_up: float, seconds_a_day: float | None) -> None:
        self._market = market
        self._plans = plans
        self._seconds = seconds_a_day
        self._terms = [version("tieline"), mark_up]
        self._can_write = True

    def name_for(self, day: date) -> str:
        """Returns the name of a day's file. It changes with any of the day's own inputs, and with its stored plan."""
        try:
            delivery: object = file_digests(read_delivery_files(self._market.market_dir, day))
        except BadInputError as error:
            delivery = str(error)
        return f"{day}-{_digest([self._terms, self._fingerprint(day), delivery])}.json"

    def find(self, name: str, earlier: Sequence[date]) -> SavedDay | None:
        """Returns a saved day if it still holds. `earlier` are the candidates for its reference day.

        A day with unproven periods does not hold if there is more time for it in this run.
        """
        try:
            saved = SavedDay.model_validate_json((self._market.market_dir / FOLDER / name).read_bytes())
        except (OSError, ValueError):
            return None
        has_more_time = _or_endless(self._seconds) > _or_endless(saved.seconds)
        if saved.studied.figures.unproven_periods and has_more_time:
            return None
        return saved if saved.earlier_days == self._fingerprints(saved.studied, earlier) else None

    def save(self, name: str, studied: StudiedDay, spreads: DaySpreads, earlier: Sequence[date]) -> None:
        if not self._can_write:
            return
        fingerprints = self._fingerprints(studied, earlier)
        saved = SavedDay(studied=studied, spreads=spreads, seconds=self._seconds, earlier_days=fingerprints)
        try:
            write_whole({self._market.market_dir / FOLDER / name: saved.model_dump_json().encode()})
        except WriteError as error:
            self._can_write = False
            _log.warning("%s The study goes on, but if it is stopped it must start again.", error)

    def _fingerprints(self, studied: StudiedDay, earlier: Sequence[date]) -> list[str]:
        """Returns a fingerprint of each earlier day, back to the reference day.

        A day that was passed over counts too, since mending it would make it the reference.
        """
        had_none = studied.reference_day == studied.day
        return [self._fingerprint(day) for day in earlier if had_none or day >= studied.reference_day]

    def _fingerprint(self, day: date) -> str:
        try:
            files: object = file_digests(self._market.files(day))
        except BadInputError as error:
            files = str(error)
        return _digest([day.isoformat(), files, self._plans.version_of(day)])


def _or_endless(seconds: float | None) -> float:
    return math.inf if seconds is None else seconds


def _digest(value: object) -> str:
    return sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]
