"""Puts the tree's parts together, for all coalitions within one freedom. Costs are per hour."""

from functools import cached_property
from typing import Any

import numpy as np

from tieline.domain.linear.live_program import Basis
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.margins import MARGIN
from tieline.domain.search.branching import Node
from tieline.domain.search.conditions.active_sets import ActiveSets
from tieline.domain.search.conditions.base import Conditions, Region, Stop
from tieline.domain.search.conditions.complementarity import Complementarity
from tieline.domain.search.conditions.merit_order import add_merit_order
from tieline.domain.search.conditions.price_levels import PriceLevels
from tieline.domain.search.freedom import Freedom
from tieline.domain.search.outline import Outline
from tieline.domain.search.polishing import Polisher
from tieline.domain.search.relaxation import AddBalancing, Relaxation
from tieline.domain.search.solution import Solution
from tieline.domain.search.strategy import Strategy
from tieline.domain.search.tree import Tree, TreeSearch


class Workbench:
    def __init__(
        self, markets: Markets, widest: Freedom, add_balancing: AddBalancing, strategy: Strategy, tolerance: float
    ) -> None:
        self._add_balancing = add_balancing
        self._outline = outline = Outline(widest)
        for market in markets.auctions:
            outline.add(market, market is not markets.day_ahead or strategy.writes_out or strategy.levels_for_energy)
        for market in markets.reserve.values():
            if market not in outline.prices:
                add_merit_order(outline.builder, outline.auctions[market])
        least_leeway = np.minimum(widest.leeway, Freedom.of(markets.period, ()).leeway)
        outline.columns["leeway"] = outline.builder.add_columns(least_leeway, widest.leeway)
        self.relaxation = Relaxation(outline, add_balancing, markets)
        self.search = TreeSearch(self.relaxation, tolerance)

        self._conditions: list[Conditions[Any]] = []
        for market in markets.auctions:
            if strategy.levels_for_energy if market is markets.day_ahead else market in outline.prices:
                self._conditions.append(PriceLevels(self.relaxation.program, outline, market))
            elif MARGIN in market.columns:
                self._conditions.append(Complementarity(outline.auctions[market]))
            else:
                self._conditions.append(ActiveSets(outline, market))

    @cached_property
    def polisher(self) -> Polisher:
        """On a program of its own, which has no flags."""
        return Polisher(self._outline, Relaxation(self._outline, self._add_balancing, self.relaxation.markets))

    def new_tree(self, freedom: Freedom, basis: Basis | None = None, *more: Conditions[Any]) -> Tree:
        region = Region(freedom, {})
        for conditions in (*self._conditions, *more):
            region = region.where(conditions, conditions.whole(region))
        return Tree(freedom, [Node(-np.inf, region, basis)])

    def explore(self, tree: Tree, stop: Stop, aim: float = 0.0, enough: float = np.inf) -> None:
        def look(solution: Solution, is_feasible: bool) -> None:
            if is_feasible:
                tree.offer(solution)
            if tree.freedom.has_choice or (tree.expanded and tree.cutoff == np.inf):
                # From the root it climbs in any case; from other nodes only if its first step beats the best cost.
                cutoff = tree.cutoff if tree.expanded or is_feasible else np.inf
                tree.offer(self.polisher.improve(tree.freedom, solution.quantities["set_aside"], cutoff))

        self.search.explore(tree, look, stop, aim, enough)
