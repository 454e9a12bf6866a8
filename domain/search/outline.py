"""The auctions' constraints as one program, narrowed to what their optima can be. Costs are per hour."""

from functools import lru_cache

from tieline.domain.linear.builder import ProgramBuilder
from tieline.domain.markets.compiled import MarketProgram, Structure
from tieline.domain.markets.embedding import Embedded, embed
from tieline.domain.search.conditions.network_flow import FlowNetwork, PriceRange
from tieline.domain.search.freedom import Freedom

network_of = lru_cache(maxsize=16)(FlowNetwork)


class Outline:
    """A program that is being put together: the set-aside within a freedom, and then one auction after another.

    It has the auctions' constraints, but not the condition that each is at its optimum.
    """

    def __init__(self, freedom: Freedom) -> None:
        self.freedom = freedom
        self.builder = ProgramBuilder()
        self.columns = freedom.add_columns(self.builder)
        self.auctions: dict[MarketProgram, Embedded] = {}
        self.prices: dict[MarketProgram, PriceRange] = {}  # of those that are network flows

    def add(self, market: MarketProgram, narrows: bool = True) -> None:
        """Adds an auction. With `narrows`, a network flow also gets the bounds that its ranges of prices imply."""
        if narrows and market.structure is Structure.NETWORK_FLOW:
            network = network_of(market)
            parameters = self.builder.vectors.box(market.parameter_vector(self.columns))
            prices = self.prices[market] = network.price_range(parameters)
            embedded = embed(
                self.builder, market, self.columns, market.cost, network.variable_range(parameters, prices)
            )
            embedded.bind(self.builder.vectors, network.binding(prices))
        else:
            embedded = embed(self.builder, market, self.columns, market.cost)
        self.include(embedded)

    def include(self, embedded: Embedded) -> None:
        """Registers an auction that is in the builder already, so that later ones can take its variables."""
        self.auctions[embedded.market] = embedded
        self.columns |= embedded.columns
