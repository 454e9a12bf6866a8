"""The records of what people decided, and of the signatures that a decision is still gathering."""

from datetime import date
from typing import Self

from pydantic import AwareDatetime, Field, JsonValue, model_validator

from tieline.domain.model.products import ReserveProduct
from tieline.settlement.ledger.records import Checked, Month, Record

CODE_LENGTH = 16  # of the hash of a month's figures, as people compare it

SettingValue = str | bool | int | float | dict[str, float] | None


class Signature(Checked):
    """An approver's Ed25519 signature over a decision and every record before it. Both fields are in base64."""

    public_key: str
    value: str


class Decision(Record):
    """What every record of a person's decision has: why and when it was made, and any approver's signature."""

    reason: str
    made_at: AwareDatetime
    signature: Signature | None = None


class JointDecision(Decision):
    """A decision that needs a quorum's signatures, where there are approvers. It carries the last of them."""

    cosigned_in: tuple[int, ...] = ()  # the positions of the proposals that hold the others


class Approver(Checked):
    """A person whose key may sign decisions."""

    name: str
    public_key: str


class BorderTerms(Checked):
    """What the parties agreed for one border."""

    existing_share: float
    max_share: float
    existing_balancing: str
    product_caps: dict[str, float] = Field(default_factory=dict)


class LimitTerms(Checked):
    """An agreed limit on the reserve that a group of areas holds in one auction."""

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
        """Whether a warning about a party's inputs holds a day. A rulebook of release 0.2.0 did not agree to that."""
        return "warn_stake" in self.settings


class Rulebook(JointDecision):
    """The agreed terms, approvers and quorum.

    It applies from `first_day` on, in place of every rulebook recorded before it. It is filed under no day.
    """

    kind = "rulebook"
    first_day: date
    terms: Terms
    approvers: tuple[Approver, ...]
    quorum: int = 1


class Hold(Decision):
    """A decision to keep a day off the invoices until it is approved or annulled."""

    kind = "hold"
    plan_run: int | None  # if it is about one plan, it lapses when that is replaced


class Dismissal(Decision):
    """A note that the desk has dealt with a day whose gate closed with no plan. It moves no money."""

    kind = "dismissal"


class Approval(JointDecision):
    """A decision that releases one revision of a day for billing, or allows a month's invoices."""

    kind = "approval"
    revision: int | None  # of the day; none before it is settled, and for a month
    month: Month | None
    figures: str | None  # the hash of that month's figures


class Annulment(JointDecision):
    """A decision that nobody pays for a day. It is stored after the revision that sets every amount to zero."""

    kind = "annulment"
    revision: int


class ClockReset(JointDecision):
    """A decision to set the ledger's time back to this run's, because it had run ahead of the true time."""

    kind = "clock-reset"
    ahead_at: AwareDatetime | None = None  # the time that it had reached; none in format 2


class Revocation(JointDecision):
    """A decision that ends an approver's office at once, and for good."""

    kind = "revocation"
    approver: Approver


class Reissue(JointDecision):
    """A decision to cancel some of a month's bills and issue them again. It is stored after those bills."""

    kind = "reissue"
    month: Month
    figures: str  # the hash of the new bills' figures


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
    """Returns the decision that a proposal is for. Any other decision is returned as it is."""
    return record.decision if isinstance(record, Proposal) else record
