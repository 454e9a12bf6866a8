"""The signed evidence with which a party checks its own amount. It is released, and so frozen like the other formats.

It has the game, and the party's own quantities and prices, but nobody's offers. A quantity that is left out is zero.
"""

from datetime import date
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from tieline.settlement.ledger.stored.format_1 import Floats, Integers, RegimeName


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Game(_Frozen):
    """The same for every party."""

    is_played: bool  # false where the existing market was kept, so that nobody has a benefit
    coalition_values: Floats
    weights: Floats | None  # of the fairness target; none for the marginal one
    expected_benefit: Floats
    benefit_share: Floats
    tolerance: float
    gap: float


class Clearing(_Frozen):
    """One regime's markets in the party's areas, in MW and in money per MWh, or per MW and hour."""

    up_price: Floats  # by area
    down_price: Floats
    day_ahead_price: Floats  # by bus
    balancing_price: Floats
    up_mw: Floats  # by unit
    down_mw: Floats
    dispatch_mw: Floats
    regulation_mw: Floats
    bid_reserved_mw: Floats  # by bid
    bid_activated_mw: Floats
    renewable_scheduled_mw: Floats  # by plant
    renewable_delivered_mw: Floats
    shed_mw: Floats  # by bus
    last_resort_mw: Floats


class PeriodEvidence(_Frozen):
    period_start: AwareDatetime
    game: Game
    gain: int  # of all parties, in cents
    demand_mw: Floats  # by bus, as the auctions saw it
    metered_output_mw: Floats  # by plant
    metered_imbalance_mw: Floats  # by bus
    clearing: dict[RegimeName, Clearing]  # without a regime that the operators reported
    surplus: dict[RegimeName, dict[str, dict[str, Integers]]]  # in cents


class PartyEvidence(_Frozen):
    format: Literal[2] = 2
    day: date
    revision: int
    party: str
    hours: float  # of a period
    periods: list[PeriodEvidence]
    salt: str  # every party sees this file's hash, and must not be able to test a guess with it


def evidence_path(party: str) -> str:
    """Its name in the ledger. No such file is written: statements carry it."""
    return f"{party}.json"
