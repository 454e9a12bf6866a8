"""Format 2: the kinds of record that differ from format 1. It may grow until it is released, and is frozen then."""

from tieline.settlement.ledger.stored import format_1 as v1
from tieline.settlement.ledger.stored.format_1 import Body


class VersionsV2(Body):
    inputs: int
    model: int


class PlanV2(v1.PlanV1):
    versions: VersionsV2


BODIES: dict[str, type[Body]] = {"plan": PlanV2}
