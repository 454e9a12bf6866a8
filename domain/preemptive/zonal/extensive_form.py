"""Problem (4) without the auctions' optimality: a linear program with each scenario written out. Costs are per hour."""

import numpy as np

from tieline.domain.builder import ProgramBuilder
from tieline.domain.linear import Indices, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.embedding import embed
from tieline.domain.markets.program import MarketProgram
from tieline.domain.markets.reserve import DIRECTIONS
from tieline.domain.preemptive.freedom import Freedom
from tieline.domain.preemptive.zonal.network import FlowNetwork, PriceRange


class ExtensiveForm:
    """The reserve offers are narrowed to what the market can buy within `widest`."""

    def __init__(self, markets: Markets, widest: Freedom) -> None:
        self.markets, self.widest = markets, widest
        self.builder = builder = ProgramBuilder()
        reserve, box = markets.reserve, (widest.least_set_aside, widest.most_set_aside)
        self.reserve_networks: list[tuple[FlowNetwork, PriceRange]] = []
        lower, upper = np.full(len(reserve.cost), -np.inf), np.full(len(reserve.cost), np.inf)
        for direction in DIRECTIONS:
            network = FlowNetwork(reserve, reserve.rows[f"{direction}_balance"])
            prices, is_offer = network.price_range(box), network.sign > 0
            least, most = network.supply_range(box, prices)
            lower[network.offers[is_offer]], upper[network.offers[is_offer]] = least[is_offer], most[is_offer]
            upper[network.offers[~is_offer]] = most[network.level_of == 0].sum()  # only free reserve is overbought
            self.reserve_networks.append((network, prices))
        self.columns = {"set_aside": builder.add_columns(*box)}
        self.reserve = embed(builder, reserve, self.columns, reserve.cost, (lower, upper))
        self.columns |= self.reserve.columns
        self.day_ahead = embed(builder, markets.day_ahead, self.columns)
        self.columns |= self.day_ahead.columns | {"leeway": builder.add_columns(0 * widest.leeway, widest.leeway)}
        for probability, givens in zip(markets.probabilities, markets.scenario_givens, strict=True):
            known = {name: builder.add_columns(values, values) for name, values in givens.items()}
            embed(builder, markets.balancing, self.columns | known, probability * markets.balancing.cost)

    def givens_of(self, market: MarketProgram) -> Indices:
        return np.concatenate([self.columns[name] for name in market.givens])

    def quantities(self, values: Vector) -> dict[str, Vector]:
        return {name: values[columns] for name, columns in self.columns.items()}
