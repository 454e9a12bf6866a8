"""`tieline.Market`. Each method calls the function that its command calls, and only turns the result into tables."""

import logging
from copy import copy
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path
from sys import maxsize
from typing import Any, Self, TypeVar, get_args

import pandas as pd

from tieline.domain.errors import BadInputError
from tieline.flows import day_ranges
from tieline.flows.api import arguments as given
from tieline.flows.api.analysis_results import Backtest, Comparison, Sensitivity, Sweep, WhatIf
from tieline.flows.api.arguments import Changes, Day, Periods, running
from tieline.flows.api.plans import Plan
from tieline.flows.api.settlements import Settlement, settled_days
from tieline.flows.api.study_results import Study
from tieline.flows.steps import Engine, PlanJob, SettleJob
from tieline.flows.studies import run_study
from tieline.settlement.analysis import running as analyses
from tieline.settlement.analysis.backtest import backtest_days
from tieline.settlement.analysis.changes import Question
from tieline.settlement.analysis.defaults import DEFAULT_DEADLINE, DEFAULT_MARK_UP, DEFAULT_MAX_MINUTES, DEFAULT_SEED
from tieline.settlement.analysis.selection import Selection
from tieline.settlement.analysis.study.sampling import Sample
from tieline.settlement.analysis.study.studied_days import StudyJob
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.edited_files import MarketCopy
from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.inputs.problems import listed
from tieline.settlement.inputs.settings import SETTINGS_FILE, load_settings
from tieline.settlement.inputs.standing_files import load_market
from tieline.settlement.inputs.starter import ExampleName, write_starter_market
from tieline.settlement.ledger import plan_records
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.plan_records import StoredPlan
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.reporting.terminal import printable
from tieline.settlement.runs.revisions import Revision, revision_of
from tieline.settlement.runs.solving import solver_pool
from tieline.settlement.runs.stored_inputs import plan_in_force, planned_inputs

_Result = TypeVar("_Result", Plan, Settlement, Comparison, WhatIf, Sensitivity, Sweep, Study)
_MOST_WORKERS = 1024

_log = logging.getLogger(__name__)


class Market:
    """A market folder. `workers` is the number of solver processes, by default one for each core."""

    def __init__(self, folder: str | PathLike[str], *, workers: int | None = None) -> None:
        self._inputs = MarketCopy(Path(folder).expanduser().resolve())
        self._workers = None if workers is None else given.as_count("workers", workers, 1, _MOST_WORKERS)
        read_settings(self.folder)

    @classmethod
    def example(cls, name: ExampleName, folder: str | PathLike[str] | None = None) -> Self:
        """Writes and opens `"zonal"`, `"nordic"`, `"baltic"` or `"paper"`, by default in a folder of that name."""
        if name not in get_args(ExampleName):
            raise BadInputError(f'There is no example {name!r}; choose "zonal", "nordic", "baltic" or "paper".')
        folder = Path(name if folder is None else folder).expanduser()
        write_starter_market(folder, name)
        return cls(folder)

    @property
    def folder(self) -> Path:
        """The market's folder. Each call reads its files anew."""
        return self._inputs.market_dir

    @property
    def days(self) -> list[date]:
        """The delivery days that have input."""
        return self._inputs.days()

    @property
    def parties(self) -> dict[str, list[str]]:
        """Each party with its areas. Neighbours are not among them."""
        areas = load_market(self._inputs.files()).areas
        names = sorted({info.party for info in areas.values() if info.party})
        return {party: [area for area, info in areas.items() if info.party == party] for party in names}

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the settings in `market.toml`, with the defaults filled in."""
        return load_settings(self._inputs.files()[SETTINGS_FILE]).document()

    def table(self, name: str, day: Day | None = None) -> pd.DataFrame:
        """Returns an input table: the market's, as in `table("units")`, or a day's, as in `table("demand", day)`."""
        return self._inputs.table(name, None if day is None else given.as_day(day))

    def with_table(self, name: str, table: pd.DataFrame, day: Day | None = None) -> Self:
        """Returns a copy in memory with this table in place of that file. The table is checked when it is used.

        A named index counts as a column. An unknown column is refused. An empty optional table counts as no file.
        """
        if not isinstance(table, pd.DataFrame):
            raise BadInputError(f"The table must be a DataFrame, not a {type(table).__name__}.")
        return self._with(self._inputs.with_table(name, table, None if day is None else given.as_day(day)))

    def with_settings(self, **settings: object) -> Self:
        """Returns a copy in memory with these keys of `market.toml` changed. None restores a default."""
        return self._with(self._inputs.with_settings({key: given.as_setting(key, settings[key]) for key in settings}))

    def study(self, day: Day, *, period: Periods = None, deadline: float | None = None) -> Plan:
        """Returns a draft plan for a day. It stores nothing, and ignores the gate and the rulebook."""
        with running(self._workers):
            selection, planned = analyses.run_unstored_plan(self._job(day, period), given.as_seconds(deadline))
        return _warned(Plan(selection, planned, self._workers))

    def study_range(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        sample: int | None = None,
        seed: int = DEFAULT_SEED,
        mark_up: float = DEFAULT_MARK_UP,
        deadline: float | None = None,
        dask: str | None = None,
    ) -> Study:
        """Compares the four designs over these days, by default all: [`tieline study`](study.md).

        `dask` is the address of a Dask scheduler.
        """
        start, end = given.as_range(first, last)
        drawn = None
        if sample is not None:
            drawn = Sample(given.as_count("sample", sample, 1, maxsize), given.as_count("seed", seed, 0, maxsize))
        job = StudyJob(
            self._inputs,
            None if first is None else start,
            None if last is None else end,
            given.as_number("mark_up", mark_up, limits.PRICE),
            drawn,
            given.as_seconds(deadline),
            self._workers,
        )
        with running(self._workers):
            return _warned(Study(run_study(job, direct=dask is None, dask_scheduler=dask)))

    def compare(
        self, day: Day, *, to: Day | None = None, period: Periods = None, max_minutes: float = DEFAULT_MAX_MINUTES
    ) -> Comparison:
        """Values every coalition, and splits the saving by each mechanism: [`compare`](analyses.md#compare)."""
        limit = given.as_number("max_minutes", max_minutes)
        with running(self._workers):
            return _warned(Comparison(analyses.run_comparison(self._job(day, period, to), limit)))

    def what_if(
        self,
        day: Day,
        *,
        to: Day | None = None,
        wind: Changes = None,
        flexibility: Changes = None,
        flexible_units: Changes = None,
        capacity: Changes = None,
        cap: Changes = None,
        leaves: str | list[str] | None = None,
        period: Periods = None,
        plan_only: bool = False,
        deadline: float | None = None,
        max_minutes: float = DEFAULT_MAX_MINUTES,
    ) -> WhatIf:
        """Varies one thing: [`what-if`](analyses.md#what-if).

        A change is a value or a list of values by name, such as `wind={"MID": [0.5, 2]}` or `cap={"MID+N2": 0.2}`.
        With no name, as in `cap=[0.05, 0.2]`, it is made to every area or border.
        """
        asked = {
            "wind": wind,
            "flexibility": flexibility,
            "flexible-units": flexible_units,
            "capacity": capacity,
            "cap": cap,
        }
        changes = []
        for kind, values in asked.items():
            changes += given.as_changes(kind, values)
        question = Question(changes, [leaves] if isinstance(leaves, str) else list(map(str, leaves or ())))
        limit = given.as_number("max_minutes", max_minutes)
        seconds = given.as_seconds(deadline)
        with running(self._workers):
            document = analyses.run_what_if(self._job(day, period, to), question, limit, plan_only, seconds)
        return _warned(WhatIf(document))

    def sensitivity(
        self, day: Day, *, to: Day | None = None, period: Periods = None, deadline: float = DEFAULT_DEADLINE
    ) -> Sensitivity:
        """Plans the day under each of the model's other choices: [`sensitivity`](analyses.md#sensitivity)."""
        with running(self._workers):
            document = analyses.run_sensitivity(self._job(day, period, to), given.as_number("deadline", deadline))
        return _warned(Sensitivity(document))

    def sweep(
        self,
        day: Day,
        border: str | None = None,
        *,
        to: Day | None = None,
        toward: str | None = None,
        up_to: float | None = None,
        points: int = 21,
        period: Periods = None,
        max_minutes: float = DEFAULT_MAX_MINUTES,
    ) -> Sweep:
        """Finds the expected cost at several shares of one border: [`sweep`](analyses.md#sweep)."""
        limit = given.as_number("max_minutes", max_minutes)
        points = given.as_count("points", points, 2, 1001)
        up_to = None if up_to is None else given.as_number("up_to", up_to, most=1)
        with running(self._workers):
            return _warned(Sweep(analyses.run_sweep(self._job(day, period, to), limit, border, toward, up_to, points)))

    def plan(self, day: Day, *, deadline: float | None = None, keep_going: bool = False) -> Plan:
        """Fixes the shares and benefits in the ledger, as `tieline plan --direct` does."""
        job = PlanJob(
            self._ledger_folder, given.as_day(day), given.as_end(deadline), "fast", self._workers, keep_going=keep_going
        )
        stored: list[StoredPlan] = []
        with running(self._workers):
            day_ranges.plan_days(job.market, _only(day), lambda _: job, stored.append, direct=True, dask_scheduler=None)
        return _warned(self._stored_plan(*stored))

    def prove(self, day: Day, *, deadline: float | None = None) -> Plan:
        """Finishes the benefits of an unproven plan, as `tieline prove --direct` does."""
        folder = self._ledger_folder
        end = given.as_end(deadline)
        stored: list[StoredPlan] = []
        with running(self._workers):
            day_ranges.prove_days(
                folder, _only(day), end, self._workers, stored.append, direct=True, dask_scheduler=None
            )
        return _warned(self._stored_plan(*stored))

    def settle(self, day: Day, *, reason: str | None = None, preview: bool = False) -> Settlement:
        """Settles a day and signs its statements, as `tieline settle --direct` does. A `preview` stores nothing."""
        job = SettleJob(self._ledger_folder, given.as_day(day), reason, self._workers)
        settled: list[Revision] = []
        with running(self._workers):
            if preview:
                day_ranges.preview_days(job.market, _only(day), lambda _: job, settled.append)
            else:
                day_ranges.settle_days(job.market, _only(day), lambda _: job, settled.append, direct=True)
        return _warned(self._settlement(*settled))

    def stored_plan(self, day: Day) -> Plan:
        """Reads the plan in force from the ledger."""
        with open_ledger(self._ledger_folder) as ledger:
            stored = plan_in_force(ledger, given.as_day(day), "show")
        return self._stored_plan(stored)

    def stored_settlement(self, day: Day, revision: int | None = None) -> Settlement:
        """Reads a day's newest revision, or the one named, from the ledger."""
        with open_ledger(self._ledger_folder) as ledger:
            stored = ledger.settlement(given.as_day(day), revision)
        if stored is None:
            wanted = "settlement" if revision is None else f"revision {revision!r}"
            raise RefusedError(f"{day} has no {wanted}.")
        return self._settlement(revision_of(self.folder, stored))

    def results(self, first: Day | None = None, last: Day | None = None) -> pd.DataFrame:
        """Returns the totals of each settled day's newest revision, by `day` and `party`.

        The columns are those of `Settlement.totals`, and `currency`, `revision`, `late`, `held` and `annulled`.
        """
        days = given.as_range(first, last)
        with open_ledger(self._ledger_folder) as ledger:
            return settled_days(ledger, *days)

    def backtest(self, first: Day | None = None, last: Day | None = None, *, quick: bool = False) -> Backtest:
        """Compares expected and realised benefits: [`backtest`](analyses.md#backtest)."""
        folder = self._ledger_folder
        start, end = given.as_range(first, last)
        with running(self._workers):
            return Backtest(backtest_days(folder, start, end, None if quick else solver_pool(self._workers).map))

    def verify(self) -> None:
        """Makes the checks of `tieline audit verify`, and raises the first that fails."""
        Engine().verify(self._ledger_folder)

    def __repr__(self) -> str:
        changes = [*self._inputs.settings, *self._inputs.tables]
        if changes:
            return f"<Market in {self.folder}, with changes to {listed(changes)}>"
        return f"<Market in {self.folder}>"

    def _with(self, inputs: MarketCopy) -> Self:
        changed = copy(self)
        changed._inputs = inputs
        return changed

    def _job(self, day: Day, period: Periods, to: Day | None = None) -> analyses.AnalysisJob:
        job = analyses.AnalysisJob(self.folder, given.as_day(day), given.as_starts(period), self._workers, self._inputs)
        if to is None:
            return job
        first, last = given.as_range(day, to)
        return replace(job, day=None, first=first, last=last)

    @property
    def _ledger_folder(self) -> Path:
        """The folder, for a call that uses the ledger. It raises for a copy that was changed in memory."""
        if self._inputs.is_changed:
            raise BadInputError(
                "This market was changed in memory, and the ledger belongs to the files in its folder. "
                "Use study() here, or the market that this one was copied from."
            )
        return self.folder

    def _stored_plan(self, stored: StoredPlan) -> Plan:
        with open_ledger(self.folder) as ledger:
            return Plan(Selection((planned_inputs(ledger, stored),), True), stored.periods, self._workers, stored)

    def _settlement(self, revision: Revision) -> Settlement:
        with open_ledger(self.folder) as ledger:
            [plan] = ledger.find(plan_records.PlanRecord, revision.day, revision.settlement.plan_run)
            return Settlement(revision, ledger.plan_at(plan))


def _only(day: Day) -> day_ranges.DayRange:
    return day_ranges.DayRange(given.as_day(day), None, None)


def _warned(result: _Result) -> _Result:
    """Logs a result's warnings and returns it, so that a script that reads only the tables still shows them."""
    for warning in result.warnings:
        _log.warning("%s", printable(warning))
    return result
