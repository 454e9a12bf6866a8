"""Puts the tree's parts together, for all coalitions within one freedom. Costs are per hour."""

from functools import cached_property
from typing import Any

import numpy as np

from tieline.domain.linear.live_program import Basis
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import MarketProgram
from tieline.domain.markets.margins import MARGIN
from tieline.domain.search.box.conditions import BoxedMarket
from tieline.domain.search.box.shrinking import Shrinking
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
    """One relaxation, with the conditions of each auction and a polisher, on which any number of trees can run."""

    def __init__(
        self,
        markets: Markets,
        widest: Freedom,
        add_balancing: AddBalancing,
        strategy: Strategy,
        tolerance: float,
        stop: Stop,
    ) -> None:
        """Builds the relaxation for all freedoms within `widest`. `stop` cuts short the shrinking of a box."""
        self._add_balancing = add_balancing
        self._outline = outline = Outline(widest)
        for market in markets.reserve.values():
            outline.add(market)
        boxed = _boxed(markets, outline, strategy, stop)
        if boxed is None:
            outline.add(markets.day_ahead, narrows=strategy.writes_out or strategy.levels_for_energy)
        for market in markets.reserve.values():
            if market not in outline.prices:
                add_merit_order(outline.builder, outline.auctions[market])
        least_flow_change = np.minimum(widest.max_flow_change, Freedom.of(markets.period, ()).max_flow_change)
        outline.columns["max_flow_change"] = outline.builder.add_columns(least_flow_change, widest.max_flow_change)
        self.relaxation = Relaxation(outline, add_balancing, markets)
        self.search = TreeSearch(self.relaxation, tolerance)

        self._conditions = [
            self._conditions_for(market, by_levels=market in outline.prices) for market in markets.reserve.values()
        ]
        if boxed is None:
            self._conditions.append(self._conditions_for(markets.day_ahead, by_levels=strategy.levels_for_energy))
        else:
            self._conditions += boxed.conditions(self.relaxation.program)

    def _conditions_for(self, market: MarketProgram, by_levels: bool) -> Conditions[Any]:
        outline = self._outline
        if by_levels:
            return PriceLevels(self.relaxation.program, outline, outline.auctions[market])
        if MARGIN in market.columns:
            return Complementarity(outline.auctions[market])
        return ActiveSets(outline, market)

    @cached_property
    def polisher(self) -> Polisher:
        """The polisher. It has a relaxation of its own, which the conditions' flags and rows do not slow down."""
        return Polisher(self._outline, Relaxation(self._outline, self._add_balancing, self.relaxation.markets))

    def new_tree(self, freedom: Freedom, basis: Basis | None = None, *more: Conditions[Any]) -> Tree:
        """Returns a tree of one node, in which the auctions' conditions and any `more` have decided nothing."""
        region = Region(freedom, {})
        for conditions in (*self._conditions, *more):
            region = region.where(conditions, conditions.whole(region))
        return Tree(freedom, [Node(-np.inf, region, basis)])

    def explore(self, tree: Tree, stop: Stop, aim: float = 0.0, enough: float = np.inf) -> None:
        """Runs `TreeSearch.explore`, and polishes the solutions that it shows."""

        def look(solution: Solution, is_feasible: bool) -> None:
            if is_feasible:
                tree.offer(solution)
            if tree.freedom.has_choice or (tree.expanded and tree.cutoff == np.inf):
                # From the root it climbs in any case; from other nodes only if its first step beats the best cost.
                cutoff = tree.cutoff if tree.expanded or is_feasible else np.inf
                tree.offer(self.polisher.improve(tree.freedom, solution.quantities["set_aside"], cutoff))

        self.search.explore(tree, look, stop, aim, enough)


def _boxed(markets: Markets, outline: Outline, strategy: Strategy, stop: Stop) -> BoxedMarket | None:
    """Adds the day-ahead market to the outline within a box on its duals.

    Returns None, adding nothing, if it gets no box.

    It gets none if it is not flow-based, if none can be proven, or if there is no time to choose shares. Only a first
    schedule is wanted then, and that needs no box.
    """
    has_choice = outline.freedom.has_choice
    if not strategy.box_rounds or (has_choice and stop()):
        return None
    shrinking = Shrinking(markets, outline)
    box = shrinking.find_box(strategy.box_rounds if has_choice else 1, stop)
    return None if box is None else BoxedMarket(outline, shrinking, box)
