"""The three flows of the daily schedule. `tieline serve` and deploy/prefect.yaml both deploy them, by these names."""

import logging
from pathlib import Path

from prefect import flow, runtime
from prefect.logging.handlers import APILogHandler

from tieline.flows.engines import prefect_engine
from tieline.flows.unattended import Desk


@flow(name="tieline-plan-next-day", persist_result=False)
def plan_next_day(market: str, workers: int | None = None, dask_scheduler: str | None = None) -> None:
    """Wait for the input of the first gate after this run's scheduled time, and plan on it."""
    _desk(market, workers, dask_scheduler).plan_next_day(runtime.flow_run.scheduled_start_time)


@flow(name="tieline-settle-delivered-days", persist_result=False)
def settle_delivered_days(market: str, workers: int | None = None) -> None:
    """Settle each delivered day whose actuals have come, and flag those whose actuals have changed."""
    _desk(market, workers).settle_delivered_days()


@flow(name="tieline-verify-ledger", persist_result=False)
def verify_ledger(market: str) -> None:
    """Check the whole ledger."""
    _desk(market).verify_ledger()


def _desk(market: str, workers: int | None = None, dask_scheduler: str | None = None) -> Desk:
    log = logging.getLogger("tieline")
    log.setLevel(logging.INFO)
    if not any(isinstance(handler, APILogHandler) for handler in log.handlers):
        log.addHandler(APILogHandler())
    return Desk(Path(market), prefect_engine(dask_scheduler), workers)
