"""The scheduler's one attempt to prove each unproven plan, between its gate and its settlement."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from tieline.flows.desk.notices import Notices, try_lock
from tieline.flows.steps import Engine, ProveJob
from tieline.settlement.base.formats import counted
from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.ledger.secrets import describe_error
from tieline.settlement.ledger.writing import Clock
from tieline.settlement.runs import day_times
from tieline.settlement.runs.status import DayStatus, day_statuses

_TRIED = "tried"


@dataclass(frozen=True)
class Proofs:
    market: Path
    engine: Engine
    workers: int | None
    now: Clock

    def is_due(self, status: DayStatus) -> bool:
        """Returns whether the day waits for its attempt. After that, it is settled on whatever benefits it has."""
        is_wanted = status.state == "planned" and status.periods_awaiting_proof > 0 and not status.late
        return is_wanted and not Notices(self.market).has_rejected("prove", status.day, _TRIED)

    def prove_due_days(self) -> bool:
        """Proves the days that are due, and returns whether it tried any.

        It has a lock of its own, so that other runs go on settling meanwhile.
        """
        tried = False
        with try_lock(self.market, "prove") as locked:
            if not locked:
                return False
            for status in filter(self.is_due, day_statuses(self.market, self.now())):
                if end := day_times.proving_deadline(read_settings(self.market), status.day, self.now()):
                    self._try(status.day, datetime.now(UTC) + (end - self.now()))
                    tried = True
        return tried

    def _try(self, day: date, deadline: datetime) -> None:
        notices = Notices(self.market)
        try:
            stored = self.engine.prove(ProveJob(self.market, day, deadline, self.workers))
        except Exception as error:
            message = f"The proof failed, so the day will be settled on its unproven benefits. {describe_error(error)}"
            notices.report("prove", day, "failed", message, _TRIED)
            return
        if count := stored.plan.awaiting_proof_count:
            message = f"The proof left {counted(count, 'period')} unfinished. The day will be settled on what it found."
            notices.report("prove", day, "fallback", message, _TRIED)
