"""What format 3 adds to a party's evidence. A day with no named product, limit or order keeps format 2."""

import json
from typing import Literal

from tieline.settlement.ledger.stored.evidence import Clearing, PartyEvidence, PeriodEvidence, _Frozen
from tieline.settlement.ledger.stored.format_1 import Floats, RegimeName


class AuctionClearing(_Frozen):
    """One reserve auction's prices and MW in the party's areas."""

    product: str
    direction: Literal["up", "down"]
    price: Floats  # by area
    limit_price: Floats  # what limits add to that
    unit_mw: Floats
    shortage_mw: Floats  # by area


class ClearingV3(Clearing):
    """One regime's markets in the party's areas. Reserve is in `auctions`; format 2's four fields for it are empty."""

    auctions: list[AuctionClearing]
    bought_mw: Floats  # by bus, by its orders
    sold_mw: Floats
    unfilled_value: Floats  # by bus, per hour: its buy orders' unfilled MW, at their own prices


class PeriodEvidenceV3(PeriodEvidence):
    clearing: dict[RegimeName, ClearingV3]  # type: ignore[assignment]


class PartyEvidenceV3(PartyEvidence):
    format: Literal[3] = 3  # type: ignore[assignment]
    periods: list[PeriodEvidenceV3]  # type: ignore[assignment]


def read_evidence(content: bytes) -> PartyEvidence:
    """Parses a party's evidence, in whichever format it states."""
    if json.loads(content).get("format") == 3:
        return PartyEvidenceV3.model_validate_json(content)
    return PartyEvidence.model_validate_json(content)
