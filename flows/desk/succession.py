"""Keeps a planning run alive until the gate, whichever process dies.

A run that is killed with its worker stays `Running` in Prefect, so neither its retries nor its crash hooks fire. So the
run keeps stand-ins scheduled a little ahead, and puts them off for as long as it lives.
"""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from uuid import UUID

from prefect import get_client, runtime
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import State
from prefect.client.schemas.filters import DeploymentFilter, FlowFilter, FlowRunFilter
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed, Scheduled

from tieline.domain.errors import BadInputError
from tieline.flows.desk.notices import STATE_FOLDER, Notices, try_lock
from tieline.flows.engines.prefect_calls import ask_server
from tieline.settlement.base.patience import Deadline, keeping
from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.runs import day_times

PLANNING_FLOW = "tieline-plan-next-day"
STAND_IN = "stand-in"  # the tag of a run that is to take over from another

_STAND_INS = (timedelta(seconds=45), timedelta(seconds=150))  # the second, in case the first dies as it starts
_BEAT_SECONDS = 10
_TIME_TO_START = timedelta(minutes=3)

_log = logging.getLogger(__name__)


@contextmanager
def sole_watch(market: Path, scheduled: datetime) -> Iterator[bool]:
    """Yields whether this run is the one to watch the first gate after `scheduled`, and keeps stand-ins while it is."""
    try:
        settings = read_settings(market)
    except BadInputError:  # the watch reports that
        yield True
        return
    day = day_times.next_delivery_day(settings, scheduled)
    gate = day_times.gate(settings, day)
    with try_lock(market, _lock_name(day)) as locked:
        if not locked:
            _log.info("Another run is watching the input for %s.", day)
            yield False
            return
        trace = market / STATE_FOLDER / f"watch-{day}.run"  # only a run that was killed leaves it behind
        stop = threading.Event()
        with keeping(Deadline(gate)), _tolerantly("tell which run died"):
            dead_run = trace.read_text() if trace.exists() else None
            trace.write_text(runtime.flow_run.id or "")
            if dead_run is not None:
                Notices(market).report("watch", day, "failed", "A planning run was killed. Another has taken over.")
                ask_server(partial(_mark_crashed, dead_run))
        if deployment := runtime.deployment.id:
            threading.Thread(target=_keep_stand_ins, args=(UUID(deployment), gate, stop), daemon=True).start()
        try:
            yield True
        finally:
            stop.set()
            with suppress(OSError):
                trace.unlink()


def start_planning_if_nobody_does(market: Path) -> None:
    """Starts a planning run if one is due and none is at work, as when it died before it scheduled a stand-in."""
    with _tolerantly("look after the planning run"):
        settings = read_settings(market)
        now = datetime.now(UTC)
        if day_times.planning_since(settings, now) < _TIME_TO_START:
            return
        with try_lock(market, _lock_name(day_times.next_delivery_day(settings, now))) as nobody_does:
            if not nobody_does:
                return
        ask_server(partial(_start_planning, market))


def drop_overdue_runs() -> None:
    """Deletes the overdue runs of this run's deployment. After downtime all would start, though one does their work."""
    with _tolerantly("drop the overdue runs"):
        if deployment := runtime.deployment.id:
            overdue = {"expected_start_time": {"before_": datetime.now(UTC)}}
            ask_server(partial(_drop_scheduled_runs, UUID(deployment), overdue))


def drop_stand_ins(deployment: UUID) -> None:
    """Deletes a paused deployment's stand-ins, which Prefect would start in spite of the pause."""
    ask_server(partial(_drop_scheduled_runs, deployment, {"tags": {"all_": [STAND_IN]}}))


def is_paused(deployment: DeploymentResponse) -> bool:
    return deployment.paused or has_paused_schedule(deployment)


def has_paused_schedule(deployment: DeploymentResponse) -> bool:
    return bool(deployment.schedules) and not any(schedule.active for schedule in deployment.schedules)


def _start_planning(market: Path, client: SyncPrefectClient) -> None:
    for each in client.read_deployments(flow_filter=FlowFilter.model_validate({"name": {"any_": [PLANNING_FLOW]}})):
        if Path(each.parameters.get("market", "")) == market and not is_paused(each):
            client.create_flow_run_from_deployment(each.id)


def _drop_scheduled_runs(deployment: UUID, which: Mapping[str, object], client: SyncPrefectClient) -> None:
    for run in client.read_flow_runs(
        deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [deployment]}}),
        flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": ["SCHEDULED"]}}, **which}),
    ):
        with suppress(ObjectNotFound):
            client.delete_flow_run(run.id)


def _lock_name(day: date) -> str:
    return f"watch-{day:%a}"  # by weekday, so that the files do not pile up


@contextmanager
def _tolerantly(task: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the run's own work comes first
        _log.warning("Could not %s (%s).", task, type(error).__name__)


def _mark_crashed(run: str, client: SyncPrefectClient) -> None:
    with suppress(ObjectNotFound, ValueError):
        if _state_of(client, UUID(run)) == "RUNNING":
            client.set_flow_run_state(UUID(run), Crashed(message="Its process was killed."), force=True)


def _state_of(client: SyncPrefectClient, run: UUID | None) -> str | None:
    with suppress(ObjectNotFound):
        if run and (state := client.read_flow_run(run).state):
            return str(state.type.value)
    return None


def _keep_stand_ins(deployment: UUID, gate: datetime, stop: threading.Event) -> None:
    """Keeps putting off the stand-in runs, until the gate or until `stop` is set.

    Before the planning hours it schedules none, because the schedule's own run is still to come.
    """
    runs: dict[timedelta, UUID] = {}
    last_moment = gate - timedelta(seconds=1)  # a run that is due any later is for the next gate
    while (now := datetime.now(UTC)) + _STAND_INS[0] < gate:
        if now > gate - day_times.PLANNING_LEAD - _TIME_TO_START:
            with _tolerantly("schedule a stand-in"), get_client(sync_client=True) as client:
                for delay in _STAND_INS:
                    later: State = Scheduled(scheduled_time=min(now + delay, last_moment))
                    if _state_of(client, runs.get(delay)) == "SCHEDULED":
                        client.set_flow_run_state(runs[delay], later)
                    else:
                        runs[delay] = client.create_flow_run_from_deployment(
                            deployment, state=later, tags=[STAND_IN]
                        ).id
        if stop.wait(_BEAT_SECONDS):
            return
