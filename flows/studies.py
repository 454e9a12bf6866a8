"""Runs a study: directly, or as a Prefect flow where there is a Dask cluster or a server to show it."""

import os
from datetime import UTC, datetime, timedelta

from tieline.flows.engines.choosing import open_engine
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.study.studied_days import StudyJob, StudyRun


def run_study(job: StudyJob, direct: bool, dask_scheduler: str | None) -> Json:
    run = StudyRun(job)
    end = None if job.seconds is None else datetime.now(UTC) + timedelta(seconds=job.seconds)
    has_use_for_prefect = bool(dask_scheduler or os.environ.get("PREFECT_API_URL"))
    with open_engine(direct or not has_use_for_prefect, dask_scheduler, end) as engine:
        return engine.run("study", job.market.market_dir.name, lambda: run.carry_out(engine.solvers(job.workers)))
