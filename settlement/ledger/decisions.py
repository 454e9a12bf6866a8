"""The records of what people decided, and of the signatures that a decision is still gathering."""

from datetime import date
from typing import Self

from pydantic import AwareDatetime, Field, JsonValue, model_validator

from tieline.domain.model.products import ReserveProduct
from tieline.settlement.ledger.records import Checked, Month, Record

CODE_LENGTH = 16  # of the hash of a month's figures, as people compare it

SettingValue = str | bool | int | float | dict[str, float] | None


class Signature(Checked):
    """An approver's, over the decision and every record before it. Both fields are Ed25519, in base64."""

    public_key: str
    value: str


class Decision(Record):
    reason: str
    made_at: AwareDatetime
    signature: Signature | None = None


class JointDecision(Decision):
    """One that needs the quorum, where there are approvers. Its own signature is the last of them."""

    cosigned_in: tuple[int, ...] = ()  # the positions of the proposals that hold the others


class Approver(Checked):
    name: str
    public_key: str


class BorderTerms(Checked):
    existing_share: float
    max_share: float
    existing_balancing: str
    product_caps: dict[str, float] = Field(default_factory=dict)


class LimitTerms(Checked):
    product: str | None  # none without products.csv
    direction: str
    areas: tuple[str, ...]
    min_mw: float | None
    max_mw: float | None


class Terms(Checked):
    """All that the parties must agree on, because it can move money."""

    settings: dict[str, SettingValue]
    borders: dict[str, BorderTerms]
    areas: dict[str, str | None]  # each one's party; none for a neighbour
    products: tuple[ReserveProduct, ...] = ()  # none without products.csv
    reserve_limits: tuple[LimitTerms, ...] = ()  # the market's own; one for each auction and group
    flow_based_borders: tuple[str, ...] = ()  # those with any flow-based line

    @property
    def has_input_warnings(self) -> bool:
        """Those who agreed a rulebook of release 0.2.0 did not agree that these hold a day."""
        return "warn_stake" in self.settings


class Rulebook(JointDecision):
    """Holds from `first_day` on, in place of every rulebook recorded before it. It belongs to no day."""

    kind = "rulebook"
    first_day: date
    terms: Terms
    approvers: tuple[Approver, ...]
    quorum: int = 1


class Hold(Decision):
    kind = "hold"
    plan_run: int | None  # if it is about one plan, it lapses when that is replaced


class Dismissal(Decision):
    """The desk has dealt with a day whose gate closed with no plan. It moves no money."""

    kind = "dismissal"


class Approval(JointDecision):
    """Of its day at `revision`, which is none before the first; or of a `month` whose invoices have `figures`."""

    kind = "approval"
    revision: int | None
    month: Month | None
    figures: str | None


class Annulment(JointDecision):
    """Follows the revision in which nobody pays."""

    kind = "annulment"
    revision: int


class ClockReset(JointDecision):
    """The ledger's time had run ahead of the true one, and goes on from this run's."""

    kind = "clock-reset"
    ahead_at: AwareDatetime | None = None  # the time that it had reached; none in format 2


class Revocation(JointDecision):
    """Ends an approver's office at once, and for good."""

    kind = "revocation"
    approver: Approver


class Reissue(JointDecision):
    """Follows the bills that cancel some of a month's, and those that replace them, which have `figures`."""

    kind = "reissue"
    month: Month
    figures: str


JOINT_DECISIONS = (Rulebook, Approval, Annulment, ClockReset, Revocation, Reissue)


class Proposal(Decision):
    """One approver's signature on a decision that needs more. By itself it changes nothing."""

    kind = "proposal"
    signature: Signature
    decides: str  # the decision's kind
    content: dict[str, JsonValue]  # its fields, but those that are each signer's own

    @property
    def decision(self) -> JointDecision:
        """The decision as this signer saw it."""
        for record_type in JOINT_DECISIONS:
            if record_type.kind == self.decides:
                return record_type.model_validate(self.content | {"reason": self.reason, "made_at": self.made_at})
        raise ValueError(f"{self.decides!r} is no decision that approvers make")

    @model_validator(mode="after")
    def _holds_a_decision(self) -> Self:
        _ = self.decision
        return self


def decision_in(record: Decision) -> Decision:
    """The record itself, or what it proposes."""
    return record.decision if isinstance(record, Proposal) else record
