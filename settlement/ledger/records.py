"""The ledger's records as the rest of Tieline sees them, whichever format they are stored in (see `stored/`).

This module has what is common to all kinds. The kinds are in `plan_records.py`, `settlement_records.py`,
`decisions.py` and `billing_records.py`. Reports and statements read those, and nothing else.
Every `int` amount is in cents. A mapping that comes back from the ledger has its keys in sorted order.
"""

from typing import Annotated, ClassVar, Literal, get_args

from pydantic import AwareDatetime, BaseModel, ConfigDict, StringConstraints

# Which rules say who may decide, and what may be billed. The audit holds each run to those of its own version.
CONTROLS_VERSION = 2

Cents = dict[str, int]  # by party
Surplus = dict[str, dict[str, dict[str, int]]]  # by area, market and part
Source = Literal["surplus", "actuals", "cleared", "annulled"]
InputWarningKind = Literal["forecast-error", "counterfactual-offer", "repeated-delivery", "unusual-input"]
WarningKind = Literal[
    "implausible-surplus", "outside-scenarios", "penalty-gain", "unproven", "before-delivery", InputWarningKind
]
Files = dict[str, Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]]  # path in the folder to SHA-256
Month = Annotated[str, StringConstraints(pattern=r"^[0-9]{4}-[0-9]{2}$")]


class Checked(BaseModel):
    """A frozen model that refuses unknown fields and numbers that are not finite: a record, or a part of one."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, revalidate_instances="always", defer_build=True
    )


class Record(Checked):
    """One leaf of the log."""

    kind: ClassVar[str]


class RecordWithFiles(Record):
    """A record that vouches for files, whose bytes the ledger keeps too."""

    files: Files


class Run(Record):
    """The first record of every run: who ran which command, when, and with which software."""

    kind = "run"
    command: str
    user: str
    host: str
    started_at: AwareDatetime
    stored_at: AwareDatetime | None  # the ledger's time: the clock's, or the last run's if later; none in format 1
    software: dict[str, str]  # version by package
    controls_version: int = 1  # see `CONTROLS_VERSION`


class Key(Record):
    """The key that signs checkpoints from this run on."""

    kind = "key"
    verifier_key: str
    endorsed: bool  # the key before it signs this run's checkpoint too; false for the first, and after a loss


class Failure(Record):
    """The error that ended a run before it stored a result."""

    kind = "failure"
    outcome: Literal["bad-input", "refused", "failed"]
    message: str


class SettlementWarning(Checked):
    """A reason to doubt a day's figures, as it is stored with a plan or a revision."""

    kind: WarningKind
    text: str  # for every party to read
    at_stake: int | None  # the amount in doubt, if it can be estimated
    period: int | None  # the number, from 0, of the period that has most to do with it
    party: str | None = None  # whose input it is about
    detail: str | None = None  # that input's names and values, which no other party may see

    @property
    def is_about_inputs(self) -> bool:
        """Whether it doubts what a party reported. Release 0.2.0 had no such warnings."""
        return self.kind in get_args(InputWarningKind)

    @property
    def full_text(self) -> str:
        return f"{self.text} {self.detail}" if self.detail else self.text
