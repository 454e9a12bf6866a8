"""The records of what people decided: rulebooks, holds, approvals, annulments and resets of the ledger's time."""

from datetime import date

from pydantic import AwareDatetime

from tieline.settlement.ledger.records import Checked, Month, Record

SettingValue = str | bool | int | float | dict[str, float] | None


class Signature(Checked):
    """An approver's, over the decision and every record before it. Both fields are Ed25519, in base64."""

    public_key: str
    value: str


class Decision(Record):
    reason: str
    made_at: AwareDatetime
    signature: Signature | None = None


class Approver(Checked):
    name: str
    public_key: str


class BorderTerms(Checked):
    existing_share: float
    max_share: float
    existing_balancing: str


class Terms(Checked):
    """All that the parties must agree on, because it can move money."""

    settings: dict[str, SettingValue]
    borders: dict[str, BorderTerms]
    areas: dict[str, str | None]  # each one's party; none for a neighbour


class Rulebook(Decision):
    """Holds from `first_day` on, in place of every rulebook recorded before it. It belongs to no day."""

    kind = "rulebook"
    first_day: date
    terms: Terms
    approvers: tuple[Approver, ...]


class Hold(Decision):
    kind = "hold"
    plan_run: int | None  # if it is about one plan, it lapses when that is replaced


class Approval(Decision):
    """Of its day at `revision`, which is none before the first; or of a `month` whose invoices have `figures`."""

    kind = "approval"
    revision: int | None
    month: Month | None
    figures: str | None


class Annulment(Decision):
    """Follows the revision in which nobody pays."""

    kind = "annulment"
    revision: int


class ClockReset(Decision):
    """The ledger's time had run ahead of the true one, and goes on from this run's."""

    kind = "clock-reset"
