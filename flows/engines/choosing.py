"""Chooses the engine for a command, and sets up and clears away what it needs."""

import logging
import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime

from tieline.domain.errors import TielineError
from tieline.flows.engines.prefect_server import ServerError, prefect_server
from tieline.flows.steps import Engine
from tieline.settlement.base.patience import Deadline, keeping

_LEAST_SECONDS_FOR_PREFECT = 30  # it takes some ten to start and stop

_log = logging.getLogger(__name__)


@contextmanager
def open_engine(direct: bool, dask_scheduler: str | None = None, deadline: datetime | None = None) -> Iterator[Engine]:
    """Yields the engine for a run: Prefect's, unless `direct` is set or using Prefect would miss the deadline."""
    seconds = (deadline - datetime.now(UTC)).total_seconds() if deadline else math.inf
    with ExitStack() as stack:
        stack.enter_context(keeping(Deadline(deadline)))
        engine = Engine()
        if not direct and seconds < _LEAST_SECONDS_FOR_PREFECT:
            _log.warning("The deadline leaves no time to start Prefect, so the steps run directly, on this machine.")
        elif not direct and sys.platform == "win32" and not os.environ.get("PREFECT_API_URL"):
            _log.warning("The embedded Prefect server does not run on Windows, so the steps run directly.")
        elif not direct:
            try:
                engine = stack.enter_context(_prefect(dask_scheduler, seconds / 2))
            except ServerError as error:
                if deadline is None:
                    raise ServerError(f"{error} With --direct, the run needs no Prefect.") from error
                engine.fall_back(f"{error} To keep the deadline, the steps run directly, on this machine.")
        yield engine


@contextmanager
def open_engine_of_own_server(direct: bool) -> Iterator[Engine]:
    """Yields Prefect's engine if the user's own server answers, and else the direct one. It starts no server."""
    with ExitStack() as stack:
        engine = Engine()
        if not direct and os.environ.get("PREFECT_API_URL"):
            try:
                engine = stack.enter_context(_prefect(None, math.inf))
                engine.insists_on_prefect = False
            except ServerError as error:
                _log.warning("%s The steps run directly.", error)
        yield engine


def prefect_engine(dask_scheduler: str | None) -> Engine:
    if dask_scheduler:
        from tieline.flows.engines.dask_engine import DaskEngine

        return DaskEngine(dask_scheduler)
    from tieline.flows.engines.prefect_engine import PrefectEngine

    return PrefectEngine()


@contextmanager
def _prefect(dask_scheduler: str | None, start_seconds: float) -> Iterator[Engine]:
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")  # the command explains its own errors
    with prefect_server() as embedded:
        _log.info("Starting Prefect.")
        try:
            engine = prefect_engine(dask_scheduler)
        except TielineError:
            raise
        except Exception as error:  # Prefect reads its settings as it is imported
            raise ServerError(
                f"Prefect cannot start ({type(error).__name__}). "
                "Check the PREFECT_ variables, and any prefect.toml, pyproject.toml or .env in the working folder."
            ) from error
        from tieline.flows.engines.prefect_calls import flush, require_server

        if embedded:
            embedded.wait_until_ready(start_seconds)
        else:
            require_server()
        try:
            yield engine
        finally:
            flush()
