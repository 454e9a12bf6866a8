"""Calls to Prefect's server that end in time. Its own client goes on trying for minutes."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import httpx
from prefect import get_client
from prefect._internal.concurrency.threads import get_global_loop
from prefect.client.orchestration import SyncPrefectClient
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import temporary_settings

from tieline.flows.engines.prefect_server import ServerError
from tieline.settlement.base.patience import seconds_to_spare, waiting_for, within
from tieline.settlement.ledger.secrets import without_secrets

Result = TypeVar("Result")

_ANSWER_SECONDS = 60
_FLUSH_SECONDS = 2


def wait_for_server(wait: Callable[[float], Result]) -> Result:
    """Calls `wait` with the seconds that the deadline can spare, and turns any failure into a ServerError."""
    seconds = seconds_to_spare(_ANSWER_SECONDS)
    try:
        with waiting_for("Prefect's server", seconds):
            return wait(seconds)
    except ServerError:
        raise
    except Exception as error:
        cause = f"it did not answer properly in {seconds:.0f} seconds" if type(error) is TimeoutError else _cause(error)
        raise ServerError(
            f"Prefect's server cannot be used: {cause}. Check PREFECT_API_URL and PREFECT_API_AUTH_STRING."
        ) from error


def ask_server(question: Callable[[SyncPrefectClient], Result]) -> Result:
    def ask() -> Result:
        with get_client(sync_client=True) as client:
            return question(client)

    return wait_for_server(lambda seconds: within(seconds, ask))


def require_server() -> None:
    with temporary_settings({"client.max_retries": 0}):
        ask_server(SyncPrefectClient.hello)


def flush() -> None:
    """Gives Prefect a moment to send its events and logs, and drops what it has not sent by then."""
    logging.raiseExceptions = False  # a slice that was given up may still try to log
    for worker in (EventsWorker, APILogWorker):
        with suppress(TimeoutError):
            worker.drain_all(timeout=_FLUSH_SECONDS)
    if loop := get_global_loop().loop:
        loop.call_soon_threadsafe(_stop_senders, loop)


def _stop_senders(loop: asyncio.AbstractEventLoop) -> None:
    """Cancels Prefect's background senders, for which the process would wait without limit at its exit.

    It repeats itself, because a call that was left behind may start more of them.
    """
    for task in asyncio.all_tasks(loop):
        if getattr(task.get_coro(), "__qualname__", "") == "_QueueServiceBase._run":
            task.cancel()
    loop.call_later(_FLUSH_SECONDS / 10, _stop_senders, loop)


def _cause(error: BaseException) -> str:
    if isinstance(error, httpx.HTTPStatusError):
        return f"status {error.response.status_code}"
    if isinstance(error.__cause__, httpx.HTTPError):
        return _cause(error.__cause__)
    return without_secrets(" ".join(str(error).split()) or type(error).__name__).removesuffix(".")
