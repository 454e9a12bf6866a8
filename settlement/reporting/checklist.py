"""A numbered checklist that stops at its first failure."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from tieline.domain.errors import TielineError

ChecklistStep = tuple[str, Callable[[], str]]  # a title, and a function that says what it saw or raises a TielineError


class NotApplicableError(Exception):
    """There is nothing for this step to check; the message says why."""


@dataclass(frozen=True)
class Check:
    number: int
    title: str
    status: Literal["passed", "failed", "skipped"]
    detail: str


@dataclass(frozen=True)
class Verification:
    """The result of a checklist."""

    checks: tuple[Check, ...]

    @property
    def made(self) -> list[Check]:
        """The checks that were not skipped. Only the last can have failed."""
        return [check for check in self.checks if check.status != "skipped"]

    @property
    def failure(self) -> str | None:
        failed = [check for check in self.checks if check.status == "failed"]
        return f"Check {failed[0].number} failed. {failed[0].detail}" if failed else None

    @property
    def ok(self) -> bool:
        return self.failure is None

    def document(self) -> dict[str, Any]:
        return {"ok": self.ok, "failure": self.failure, "checks": [asdict(check) for check in self.checks]}


def run_checklist(steps: Sequence[ChecklistStep]) -> Verification:
    """Runs the steps in order, and skip those that follow a failure."""
    checks: list[Check] = []
    for number, (title, step) in enumerate(steps, 1):
        if any(check.status == "failed" for check in checks):
            checks.append(Check(number, title, "skipped", ""))
            continue
        try:
            checks.append(Check(number, title, "passed", step()))
        except NotApplicableError as reason:
            checks.append(Check(number, title, "skipped", str(reason)))
        except TielineError as error:
            checks.append(Check(number, title, "failed", str(error)))
        except (LookupError, ValueError) as error:  # a forged record may name an area that does not exist, say
            checks.append(Check(number, title, "failed", f"The records do not fit together: {error!r}."))
    return Verification(tuple(checks))
