"""Format 2: the kinds of record that differ from format 1. It may grow until it is released, and is frozen then."""

from typing import Literal

from pydantic import AwareDatetime

from tieline.settlement.ledger.stored import format_1 as v1
from tieline.settlement.ledger.stored.format_1 import Body, Floats, Integers, RegimeName


class ScheduleV2(Body):
    forward_share: Floats
    reverse_share: Floats
    frozen_borders: tuple[str, ...]
    up_mw: Floats
    down_mw: Floats
    up_exchange_mw: Floats
    down_exchange_mw: Floats
    dispatch_mw: Floats
    renewable_mw: Floats
    flow_mw: Floats
    bid_mw: Floats
    up_shortage_mw: Floats
    down_shortage_mw: Floats


class BorderValueV2(v1.BorderValueV1):
    by_direction: tuple[v1.BorderValueV1, v1.BorderValueV1] | None


class PeriodPlanV2(v1.PeriodPlanV1):
    existing: ScheduleV2
    coordinated: ScheduleV2
    borders: dict[str, BorderValueV2]
    failure: str | None
    neighbours_gain: float
    searched_out: bool


class PlannedPeriodV2(v1.PlannedPeriodV1):
    plan: PeriodPlanV2


class VersionsV2(Body):
    inputs: int
    model: int


class AreaV2(v1.PartyV1):
    party: str | None


class MarketV2(v1.MarketV1):
    allocation: Literal["symmetric", "directional"]
    open_borders: tuple[str, ...]
    reserve_shortage_price: float | None
    areas: dict[str, AreaV2]


class PlanV2(v1.PlanV1):
    versions: VersionsV2
    market: MarketV2
    failed_count: int
    awaiting_proof_count: int
    proves: int | None
    proved_at: AwareDatetime | None


class OutcomeV2(v1.OutcomeV1):
    activation_mw: Floats


class AmountsV2(v1.AmountsV1):
    neighbours: dict[str, dict[Literal["base_cost", "coordinated_cost"], int]]
    gain_by_cause: Integers | None


class SettledPeriodV2(v1.SettledPeriodV1):
    planned: bool
    schedules: dict[RegimeName, ScheduleV2]
    cleared_capacities_mw: dict[str, tuple[float, float]]
    outcomes: dict[RegimeName, OutcomeV2]
    amounts: AmountsV2


class SettlementV2(v1.SettlementV1):
    sources: dict[RegimeName, Literal["surplus", "actuals", "cleared"]]
    totals: AmountsV2


BODIES: dict[str, type[Body]] = {
    "planned-period": PlannedPeriodV2,
    "plan": PlanV2,
    "settled-period": SettledPeriodV2,
    "settlement": SettlementV2,
}
