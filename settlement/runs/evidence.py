"""What a party needs to check its own amount: the game, and its own quantities and prices. It holds nobody's offers.

Field names are a stored format. A quantity that is left out is zero.
"""

import secrets
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Literal

import rfc8785
from pydantic import AwareDatetime, BaseModel, ConfigDict

from tieline.domain.fairness import fairness_weights
from tieline.domain.markets.results import Outcome, Regime, Schedule
from tieline.domain.period import Period
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.ledger.records import PlannedPeriod, SettledPeriod, StoredPlan, Surplus

Floats = dict[str, float]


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
    clearing: dict[Regime, Clearing]  # without a regime that the operators reported
    surplus: dict[Regime, Surplus]  # in cents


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


def evidence_files(
    inputs: Day, plan: StoredPlan, delivery: Delivery, settled: Sequence[SettledPeriod], revision: int
) -> dict[str, bytes]:
    """By path."""
    return {
        evidence_path(party): rfc8785.dumps(
            evidence_of(party, inputs, plan, delivery, settled, revision).model_dump(mode="json")
        )
        for party in plan.plan.market.parties
    }


def evidence_of(
    party: str, inputs: Day, plan: StoredPlan, delivery: Delivery, settled: Sequence[SettledPeriod], revision: int
) -> PartyEvidence:
    areas, periods = plan.plan.market.areas_of(party), []
    for number, (planned_on, planned, result) in enumerate(zip(inputs.periods, plan.periods, settled, strict=True)):
        period = delivery.as_cleared(number, planned_on)
        buses, schedules = {bus for bus, area in period.area_of.items() if area in areas}, planned.plan.schedules
        plants = {plant.name for plant in period.plants if plant.bus in buses}
        periods.append(
            PeriodEvidence(
                period_start=result.period_start,
                game=_game(planned, fairness_weights(planned_on, plan.plan.rules.fairness)),
                gain=result.amounts.gain,
                demand_mw=_own(period.demand_mw, buses),
                metered_output_mw=_own(delivery.output_mw[number] if delivery.output_mw else {}, plants),
                metered_imbalance_mw=_own(delivery.imbalance_mw[number] if delivery.imbalance_mw else {}, buses),
                clearing={
                    regime: _clearing(period, areas, buses, (schedules | result.schedules)[regime], outcome)
                    for regime, outcome in result.outcomes.items()
                },
                surplus={regime: {area: each[area] for area in areas} for regime, each in result.surplus.items()},
            )
        )
    hours = inputs.periods[0].hours
    return PartyEvidence(
        day=plan.day, revision=revision, party=party, hours=hours, periods=periods, salt=secrets.token_hex(16)
    )


def _game(planned: PlannedPeriod, weights: Floats | None) -> Game:
    plan = planned.plan
    return Game(
        is_played=not plan.kept_existing,
        coalition_values={name: each.value for name, each in plan.coalitions.items()},
        weights=weights,
        expected_benefit=plan.benefit,
        benefit_share=planned.benefit_share,
        tolerance=plan.tolerance,
        gap=plan.gap,
    )


def _clearing(period: Period, areas: Sequence[str], buses: set[str], schedule: Schedule, outcome: Outcome) -> Clearing:
    units = {unit.name for unit in period.units if unit.bus in buses}
    plants = {plant.name for plant in period.plants if plant.bus in buses}
    bids = {bid.name for bid in period.bids if bid.bus in buses}
    return Clearing(
        up_price=_own(outcome.up_price, areas),
        down_price=_own(outcome.down_price, areas),
        day_ahead_price=_own(outcome.day_ahead_price, buses),
        balancing_price=_own(outcome.balancing_price, buses),
        up_mw=_own(schedule.up_mw, units),
        down_mw=_own(schedule.down_mw, units),
        dispatch_mw=_own(schedule.dispatch_mw, units),
        regulation_mw=_own(outcome.regulation_mw, units),
        bid_reserved_mw=_own(schedule.bid_mw, bids),
        bid_activated_mw=_own(outcome.activation_mw, bids),
        renewable_scheduled_mw=_own(schedule.renewable_mw, plants),
        renewable_delivered_mw=_own(outcome.renewable_mw, plants),
        shed_mw=_own(outcome.shed_mw, buses),
        last_resort_mw=_own(outcome.last_resort_mw, buses),
    )


def _own(values: Mapping[str, float], names: Collection[str]) -> Floats:
    return {name: value for name, value in values.items() if value and name in names}
