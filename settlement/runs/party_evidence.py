"""Gathers what each party needs to check its own amount."""

import secrets
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import rfc8785

from tieline.domain.markets.results import Outcome, Schedule
from tieline.domain.model.offers import DOWN, UP
from tieline.domain.model.period import Period
from tieline.domain.planning.fairness import fairness_weights
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.ledger.plan_records import PlannedPeriod, StoredPlan
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.ledger.stored.evidence import Clearing, Game, PartyEvidence, PeriodEvidence, evidence_path
from tieline.settlement.ledger.stored.evidence_3 import AuctionClearing, ClearingV3, PartyEvidenceV3, PeriodEvidenceV3
from tieline.settlement.ledger.stored.format_1 import Floats


def evidence_files(
    inputs: Day, plan: StoredPlan, delivery: Delivery, settled: Sequence[SettledPeriod], revision: int
) -> dict[str, bytes]:
    """Returns each party's evidence as canonical JSON, by the path under which it is stored."""
    return {
        evidence_path(party): rfc8785.dumps(
            evidence_of(party, inputs, plan, delivery, settled, revision).model_dump(mode="json")
        )
        for party in plan.plan.market.parties
    }


def evidence_of(
    party: str, inputs: Day, plan: StoredPlan, delivery: Delivery, settled: Sequence[SettledPeriod], revision: int
) -> PartyEvidence:
    """Returns one party's evidence. It is in the newer format only if the day uses something that needs it."""
    areas = plan.plan.market.areas_of(party)
    is_newer = any(each.has_products_or_limits or each.orders for each in (*inputs.periods, *delivery.cleared))
    evidence_type: type[PartyEvidence] = PartyEvidenceV3 if is_newer else PartyEvidence
    period_type: type[PeriodEvidence] = PeriodEvidenceV3 if is_newer else PeriodEvidence
    periods = []
    for number, (planned_on, planned, result) in enumerate(zip(inputs.periods, plan.periods, settled, strict=True)):
        period = delivery.as_cleared(number, planned_on)
        schedules = planned.plan.schedules | result.schedules
        buses = {bus for bus, area in period.area_of.items() if area in areas}
        plants = {plant.name for plant in period.plants if plant.bus in buses}
        periods.append(
            period_type(
                period_start=result.period_start,
                game=_game(planned, fairness_weights(planned_on, plan.plan.rules.fairness)),
                gain=result.amounts.gain,
                demand_mw=_own(period.demand_mw, buses),
                metered_output_mw=_own(delivery.output_mw[number] if delivery.output_mw else {}, plants),
                metered_imbalance_mw=_own(delivery.imbalance_mw[number] if delivery.imbalance_mw else {}, buses),
                clearing={
                    regime: _clearing(period, areas, buses, schedules[regime], outcome, is_newer)
                    for regime, outcome in result.outcomes.items()
                },
                surplus={regime: {area: each[area] for area in areas} for regime, each in result.surplus.items()},
            )
        )
    hours = inputs.periods[0].hours
    return evidence_type(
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


def _clearing(
    period: Period, areas: Sequence[str], buses: set[str], schedule: Schedule, outcome: Outcome, is_newer: bool
) -> Clearing:
    units = {unit.name for unit in period.units if unit.bus in buses}
    plants = {plant.name for plant in period.plants if plant.bus in buses}
    bids = {bid.name for bid in period.bids if bid.bus in buses}
    clearing = Clearing(
        up_price={} if is_newer else _own(outcome.reserve_price[UP], areas),
        down_price={} if is_newer else _own(outcome.reserve_price[DOWN], areas),
        day_ahead_price=_own(outcome.day_ahead_price, buses),
        balancing_price=_own(outcome.balancing_price, buses),
        up_mw={} if is_newer else _own(schedule.reserve[UP].unit_mw, units),
        down_mw={} if is_newer else _own(schedule.reserve[DOWN].unit_mw, units),
        dispatch_mw=_own(schedule.dispatch_mw, units),
        regulation_mw=_own(outcome.regulation_mw, units),
        bid_reserved_mw=_own(schedule.bid_mw, bids),
        bid_activated_mw=_own(outcome.activation_mw, bids),
        renewable_scheduled_mw=_own(schedule.renewable_mw, plants),
        renewable_delivered_mw=_own(outcome.renewable_mw, plants),
        shed_mw=_own(outcome.shed_mw, buses),
        last_resort_mw=_own(outcome.last_resort_mw, buses),
    )
    if not is_newer:
        return clearing
    auctions = [
        AuctionClearing(
            product=auction.product,
            direction=auction.direction,
            price=_own(outcome.reserve_price[auction], areas),
            limit_price=_own(outcome.limit_price.get(auction, {}), areas),
            unit_mw=_own(schedule.reserve[auction].unit_mw, units),
            shortage_mw=_own(schedule.reserve[auction].shortage_mw, areas),
        )
        for auction in period.auctions
    ]
    return ClearingV3(**dict(clearing), auctions=auctions, **_orders(period, schedule, buses))


def _orders(period: Period, schedule: Schedule, buses: set[str]) -> dict[str, Floats]:
    bought: dict[str, float] = defaultdict(float)
    sold: dict[str, float] = defaultdict(float)
    unfilled: dict[str, float] = defaultdict(float)
    for order, mw in zip(period.orders, schedule.order_mw, strict=True):
        if order.side == "buy":
            bought[order.bus] += mw
            unfilled[order.bus] += order.energy_price * (order.capacity_mw - mw)
        else:
            sold[order.bus] += mw
    return {"bought_mw": _own(bought, buses), "sold_mw": _own(sold, buses), "unfilled_value": _own(unfilled, buses)}


def _own(values: Mapping[str, float], names: Collection[str]) -> Floats:
    """Returns those of the values that have one of these names, and are not zero."""
    return {name: value for name, value in values.items() if value and name in names}
