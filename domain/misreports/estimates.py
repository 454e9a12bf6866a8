"""What other inputs would have done to a party's amount in one period, with no search: every share χ stays as it is.

Each estimate clears the markets twice in the same plain way, so that ties mostly fall alike and cancel.
It is None if the markets cannot clear at those shares.
"""

from collections.abc import Mapping
from math import fsum

from tieline.domain.errors import SolverError
from tieline.domain.games.coalitions import Coalition, parse_coalition
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.outcome import PricedSchedule
from tieline.domain.markets.results import Regime, Schedule, Shares
from tieline.domain.model.period import Period, Scenario
from tieline.domain.model.rules import Fairness
from tieline.domain.money import HALF_A_CENT
from tieline.domain.planning.fairness import fairness_target
from tieline.domain.planning.plan import PeriodPlan

Delivered = tuple[Period, Schedule, Scenario]  # what a regime's auctions saw, their shares, and what then happened


def benefit_shares_on(
    variants: list[Period], planned_on: Period, plan: PeriodPlan, fairness: Fairness
) -> list[dict[str, float] | None]:
    """Each party's part of the saving, had the plan been made on each of the variants."""
    before = _coalition_savings(planned_on, plan)
    found: list[dict[str, float] | None] = []
    for variant in variants:
        after = _coalition_savings(variant, plan)
        everyone = frozenset(variant.parties)
        if everyone not in before or everyone not in after:
            found.append(None)
            continue
        values = {parse_coalition(name): each.value for name, each in plan.coalitions.items()}
        for coalition in before.keys() & after.keys():
            values[coalition] = max(0.0, values[coalition] + after[coalition] - before[coalition])
        if values[everyone] < HALF_A_CENT:
            found.append(None)
            continue
        # All parties together can always do what some of them can.
        values = {coalition: min(value, values[everyone]) for coalition, value in values.items()}
        target = fairness_target(variant, fairness, values)
        benefit = nearest_in_least_core(variant.parties, values, target, nonnegative=True).benefit
        found.append({party: amount / values[everyone] for party, amount in benefit.items()})
    return found


def transfers_on(regimes: Mapping[Regime, Delivered], shares: Mapping[str, float]) -> dict[str, float] | None:
    """Rule (10). A regime that is left out counts as nothing, which is right for a difference between two of these."""
    extra_cost = dict.fromkeys(shares, 0.0)  # of the coordinated regime
    for regime, (period, frozen, actual) in regimes.items():
        markets = Markets(period, has_imbalance=bool(actual.imbalance_mw))
        schedule = _cleared(markets, frozen.by_product, frozen.frozen_borders)
        if schedule is None:
            return None
        try:
            surplus = PricedSchedule(markets, schedule, period.congestion_rent).outcome(actual).surplus
        except SolverError:
            return None
        for area, party in period.members.items():
            total = fsum(amount for parts in surplus[area].values() for amount in parts.values())
            extra_cost[party] += total if regime == "existing" else -total
    gain = -fsum(extra_cost.values())
    return {party: cost + shares[party] * gain for party, cost in extra_cost.items()}


def _coalition_savings(period: Period, plan: PeriodPlan) -> dict[Coalition, float]:
    """For those of the plan's coalitions whose markets clear."""
    markets, costs = Markets(period), {}
    stored = {parse_coalition(name): each.reserve_share for name, each in plan.coalitions.items()}
    for coalition, inner_shares in {frozenset(): {}, **stored}.items():
        is_everyone = len(coalition) == len(period.parties)
        shares = plan.coordinated.by_product if is_everyone else _shares_of(plan, inner_shares)
        if schedule := _cleared(markets, shares, period.frozen_borders(coalition)):
            try:
                costs[coalition] = markets.cost(schedule).expected
            except SolverError:
                continue
    existing = costs.pop(frozenset(), None)
    return {} if existing is None else {coalition: existing - cost for coalition, cost in costs.items()}


def _shares_of(plan: PeriodPlan, inner_shares: Mapping[str, float]) -> dict[str, Shares]:
    """A plan keeps only one share for each of a coalition's borders. It is divided as all parties divide theirs."""
    products, by_product = plan.coordinated.by_product, {}
    for product, of_all in products.items():
        existing = plan.existing.by_product[product]
        forward, reverse = dict(existing.forward_share), dict(existing.reverse_share)
        for border, share in inner_shares.items():
            if whole := plan.coordinated.reserve_share[border]:
                forward[border], reverse[border] = (each * share / whole for each in of_all.shares(border))
            else:
                forward[border] = reverse[border] = share / len(products)
        by_product[product] = Shares(forward, reverse)
    return by_product


def _cleared(markets: Markets, shares: Mapping[str, Shares], frozen_borders: tuple[str, ...]) -> Schedule | None:
    set_aside = markets.set_aside(shares)
    programs = markets.clear_in_turn(markets.auctions, set_aside)
    if not programs:
        return None
    quantities = markets.allocated(set_aside)
    for market, program in zip(markets.auctions, programs, strict=True):
        quantities |= market.named(program.values())
    return markets.schedule(quantities, frozen_borders)
