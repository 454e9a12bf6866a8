"""A study's days, one after another. Each is saved when it is done, and only its figures stay in memory."""

import logging
import time
from dataclasses import dataclass
from datetime import date

from tieline.domain.errors import BadInputError, SolverError
from tieline.settlement.analysis.coverage import DaysAsked, no_day_is_left, why_left_out
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.running import note_once
from tieline.settlement.analysis.selection import select_periods
from tieline.settlement.analysis.solved_cases import TimeShares
from tieline.settlement.analysis.stored_plans import StoredPlans
from tieline.settlement.analysis.study.day_figures import StudiedDay
from tieline.settlement.analysis.study.document import study_document
from tieline.settlement.analysis.study.one_day import study_day
from tieline.settlement.analysis.study.reference import References
from tieline.settlement.analysis.study.sampling import Sample
from tieline.settlement.analysis.study.saved import SavedDay, SavedDays
from tieline.settlement.inputs.edited_files import MarketCopy
from tieline.settlement.inputs.standing_files import load_market
from tieline.settlement.reporting.terminal import printable
from tieline.settlement.runs.solving import Solvers

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StudyJob:
    """What a study is asked to do."""

    market: MarketCopy
    first: date | None
    last: date | None
    mark_up: float
    sample: Sample | None = None
    seconds: float | None = None  # for all days together
    workers: int | None = None


class StudyRun:
    """One run of a study. Making it raises if the market's own files cannot be read, or the range has no day."""

    def __init__(self, job: StudyJob) -> None:
        self._job = job
        self._started = time.time()
        self._standing = load_market(job.market.files())
        self._asked = DaysAsked.among(job.market.days(), job.first, job.last)
        self._days = job.sample.draw(self._asked.with_input) if job.sample else list(self._asked.with_input)
        self._plans = StoredPlans(job.market.market_dir)
        seconds_a_day = None if job.seconds is None else job.seconds / len(self._days)
        self._saved = SavedDays(job.market, self._plans, job.mark_up, seconds_a_day)

    def carry_out(self, solvers: Solvers) -> Json:
        """Studies each day that no earlier run has saved, and returns the study's document."""
        references = References(self._job.market, self._plans, solvers)
        to_do = {day for day in self._days if self._find_saved(day, references) is None}
        if len(to_do) < len(self._days):
            _log.info("Done by an earlier run: %d of %d days.", len(self._days) - len(to_do), len(self._days))
        seconds = None if self._job.seconds is None else self._job.seconds - (time.time() - self._started)
        times = TimeShares(seconds, len(to_do))
        began = time.time()
        done = 0
        studied: list[StudiedDay] = []
        left_out: dict[date, str] = {}
        for day in self._days:
            saved = None if day in to_do else self._find_saved(day, references)
            if saved:
                studied.append(saved.studied)
                references.latest = saved.spreads
                continue
            try:
                studied.append(self._study(day, references, solvers, times.next_end()))
            except (BadInputError, SolverError) as error:
                left_out[day] = why_left_out(error)
                _log.warning("%s is left out: %s.", day, printable(left_out[day]))
            done += 1
            _log.info("%s: %s", day, _progress(done, len(to_do), time.time() - began))
        if not studied:
            raise no_day_is_left(left_out)
        studied = [each.compared_with(self._plans.settled_totals(each.day)) for each in studied]
        return study_document(self._standing, self._asked, studied, left_out, self._job.mark_up, self._job.sample)

    def _find_saved(self, day: date, references: References) -> SavedDay | None:
        return self._saved.find(self._saved.name_for(day), references.candidates(day))

    def _study(self, day: date, references: References, solvers: Solvers, finish_by: float | None) -> StudiedDay:
        market = self._job.market
        name = self._saved.name_for(day)
        selection = select_periods(market, day, (), self._plans, is_strict=True)
        for note in selection.days[0].notes:
            note_once(selection.settings.name, note)
        studied, spreads = study_day(market.market_dir, selection, references, self._job.mark_up, solvers, finish_by)
        references.latest = spreads
        if name == self._saved.name_for(day):  # or else its files changed while it was being solved
            self._saved.save(name, studied, spreads, references.candidates(day))
        return studied


def _progress(done: int, total: int, seconds: float) -> str:
    if done >= total:
        return f"day {done} of {total}."
    minutes = round(seconds / done * (total - done) / 60)
    time_left = f"about {minutes:,} min" if minutes else "under a minute"
    return f"day {done} of {total}; {time_left} to go."
