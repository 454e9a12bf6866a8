"""What other inputs would have done to a party's amount in one period, with no search: every share χ stays as it is.

Each estimate clears the markets twice in the same plain way, so that ties mostly fall alike and cancel.
It is None if the markets cannot clear at those shares.
"""

from collections.abc import Collection, Mapping
from math import fsum

from tieline.domain.errors import SolverError, TielineError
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
from tieline.domain.search.book import NOBODY

Delivered = tuple[Period, Schedule, Scenario]  # what a regime's auctions saw, their shares, and what then happened


_MOST_COALITIONS = 7  # that are cleared again; all there are with three parties


class HeldShares:
    """A period's game, with each coalition held at the shares χ that the plan found for it."""

    def __init__(self, planned_on: Period, plan: PeriodPlan, fairness: Fairness) -> None:
        self._plan = plan
        self._fairness = fairness
        self._markets = Markets(planned_on)
        self._stored = {parse_coalition(name): each for name, each in plan.coalitions.items()}
        self._everyone = frozenset(planned_on.parties)
        self._planned_costs: dict[Coalition, float | None] = {}

    def proportions_on(self, variant: Period, changed: Collection[str]) -> dict[str, float] | None:
        """Estimates each party's proportion, had the plan been made on `variant`.

        `changed` names the parties whose inputs differ there. Returns None if the markets cannot clear, or nothing is
        saved.
        """
        try:
            return self._proportions_on(variant, changed)
        except TielineError:
            return None  # an estimate must never stop a settlement

    def _proportions_on(self, variant: Period, changed: Collection[str]) -> dict[str, float] | None:
        markets = Markets(variant)
        rises = {each: self._rise_in_cost(markets, each) for each in (NOBODY, *self._most_affected(changed))}
        of_nobody, of_everyone = rises[NOBODY], rises[self._everyone]
        if of_nobody is None or of_everyone is None:
            return None
        values = {}
        for coalition, stored in self._stored.items():
            rise = rises.get(coalition)
            if rise is None:  # it was not cleared again, or could not be
                rise = of_everyone if coalition.issuperset(changed) else of_nobody
            values[coalition] = max(0.0, stored.value + of_nobody - rise)
        saving = values[self._everyone]
        if saving < HALF_A_CENT:
            return None
        # All parties together can always do what some of them can.
        values = {coalition: min(value, saving) for coalition, value in values.items()}
        target = fairness_target(variant, self._fairness, values)
        benefit = nearest_in_least_core(variant.parties, values, target, nonnegative=True).benefit
        return {party: amount / saving for party, amount in benefit.items()}

    def _most_affected(self, changed: Collection[str]) -> list[Coalition]:
        """Returns the stored coalitions that are worth clearing again, the largest first.

        Among those of one size, first come those that lack a changed party, and then those that lack one that borders
        on it.
        """
        period = self._markets.period
        ends = [{period.members.get(area) for area in border.areas} for border in period.borders]
        near = {party for pair in ends if pair & {*changed} for party in pair}

        def rank(coalition: Coalition) -> tuple[int, int, int, list[str]]:
            absent = self._everyone - coalition
            return len(absent), -len(absent & {*changed}), -len(absent & near), sorted(coalition)

        return sorted(self._stored, key=rank)[:_MOST_COALITIONS]

    def _rise_in_cost(self, markets: Markets, coalition: Coalition) -> float | None:
        """Returns how much more the coalition costs in these markets than in the planned ones."""
        if coalition not in self._planned_costs:
            self._planned_costs[coalition] = self._cost(self._markets, coalition)
        before, after = self._planned_costs[coalition], self._cost(markets, coalition)
        return None if before is None or after is None else after - before

    def _cost(self, markets: Markets, coalition: Coalition) -> float | None:
        """Returns the coalition's expected cost in these markets, at its planned shares."""
        shares = self._plan.coordinated.by_product
        if coalition != self._everyone:
            shares = _shares_of(self._plan, self._stored[coalition].reserve_share if coalition else {})
        schedule = _cleared(markets, shares, markets.period.frozen_borders(coalition))
        try:
            return markets.cost(schedule).expected if schedule else None
        except SolverError:
            return None


def transfers_on(regimes: Mapping[Regime, Delivered], proportions: Mapping[str, float]) -> dict[str, float] | None:
    """Returns each party's transfer by rule (10), with these regimes cleared and delivered again.

    A regime that is left out counts as costing nothing. It cancels in a difference between two such results.
    """
    extra_cost = dict.fromkeys(proportions, 0.0)  # of the coordinated regime
    for regime, (period, frozen, actual) in regimes.items():
        markets = Markets(period, has_imbalance=bool(actual.imbalance_mw))
        try:
            schedule = _cleared(markets, frozen.by_product, frozen.frozen_borders)
            if schedule is None:
                return None
            surplus = PricedSchedule(markets, schedule, period.congestion_rent).outcome(actual).surplus
        except SolverError:
            return None
        for area, party in period.members.items():
            total = fsum(amount for parts in surplus[area].values() for amount in parts.values())
            extra_cost[party] += total if regime == "existing" else -total
    gain = -fsum(extra_cost.values())
    return {party: cost + proportions[party] * gain for party, cost in extra_cost.items()}


def _shares_of(plan: PeriodPlan, inner_shares: Mapping[str, float]) -> dict[str, Shares]:
    """Returns a coalition's shares by product and direction, from the one χ that a plan keeps for each of its borders.

    That χ is set aside in both directions, and the products divide it as they do when all parties cooperate.
    """
    products = plan.coordinated.by_product
    by_product = {}
    for product, of_all in products.items():
        existing = plan.existing.by_product[product]
        forward, reverse = dict(existing.forward_share), dict(existing.reverse_share)
        for border, share in inner_shares.items():
            whole = fsum(each.reserve_share[border] for each in products.values())
            part = of_all.reserve_share[border] / whole if whole else 1 / len(products)
            forward[border] = reverse[border] = share * part
        by_product[product] = Shares(forward, reverse)
    return by_product


def _cleared(markets: Markets, shares: Mapping[str, Shares], frozen_borders: tuple[str, ...]) -> Schedule | None:
    """Returns the schedule that the auctions clear at with these shares, with no rule for ties; or None."""
    set_aside = markets.set_aside(shares)
    programs = markets.clear_in_turn(markets.auctions, set_aside)
    if not programs:
        return None
    quantities = markets.allocated(set_aside)
    for market, program in zip(markets.auctions, programs, strict=True):
        quantities |= market.named(program.values())
    return markets.schedule(quantities, frozen_borders)
