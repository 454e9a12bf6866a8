"""The primal heuristic: a local optimum of problem (4), from any set-aside."""

import numpy as np

from tieline.domain.games.coalitions import Coalition
from tieline.domain.linear import ZERO_PRICE, Vector
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.program import Quantities
from tieline.domain.preemptive.book import CostBook
from tieline.domain.preemptive.fast.identical_units import IdenticalUnits
from tieline.domain.preemptive.freedom import Found, Freedom
from tieline.domain.preemptive.zonal.extensive_form import ExtensiveForm

_NO_BETTER = 1e-4


class Auctions:
    """Both markets, kept warm."""

    def __init__(self, markets: Markets) -> None:
        self._markets = markets
        self.reserve = markets.reserve.load(markets.corridor_mw)
        self.day_ahead = markets.day_ahead.load(np.zeros(markets.day_ahead.rhs.slope.shape[1]))

    def clear_reserve(self, set_aside: Vector) -> bool:
        self._markets.reserve.reload(self.reserve, set_aside.clip(min=0))
        return self.reserve.solve() is not None

    def clear_day_ahead(self, givens: Quantities) -> bool:
        market = self._markets.day_ahead
        market.reload(self.day_ahead, market.given_vector(givens))
        return self.day_ahead.solve() is not None


class Polisher:
    def __init__(self, book: CostBook) -> None:
        self._book, self._identical = book, IdenticalUnits(book.period)
        self._markets = Markets(self._identical.period)
        self._auctions = Auctions(self._markets)
        self.form = form = ExtensiveForm(self._markets, Freedom.of(book.period, book.everyone))
        builder = form.builder
        self._program, self._width = builder.build(), len(builder.cost)
        self._program.use_devex_pricing()
        # Columns and rows are numbered together, so that a bound can be made to bind wherever it lives.
        self._lower, self._upper = (
            np.array(builder.lower + builder.row_lower),
            np.array(builder.upper + builder.row_upper),
        )
        self._loaded = self._lower, self._upper
        self._places = np.hstack([market.bound_places(self._width) for market in (form.reserve, form.day_ahead)])
        self._tried: set[bytes] = set()

    def polish(self, coalition: Coalition, set_aside: Vector) -> None:
        if polished := self.improve(coalition, set_aside):
            self.record(coalition, polished[1])

    def record(self, coalition: Coalition, solution: Quantities) -> None:
        schedule = Freedom.of(self._book.period, coalition).schedule(self._markets, solution)
        self._book.record(coalition, Found(self._identical.split(schedule), -np.inf))

    def improve(self, coalition: Coalition, set_aside: Vector) -> tuple[float, Quantities] | None:
        """Clear both markets, hold the bounds that then have a price, and optimise all else; again while that gains.

        Gives the cost for the period's length and the solution, if that is cheaper than what the book has.
        """
        period = self._book.period
        freedom, best, solution = Freedom.of(period, coalition), np.inf, {}
        set_aside = freedom.clip(set_aside)
        while (active := self._active_bounds(set_aside)) is not None:
            attempt = b"".join(each.tobytes() for each in (active, freedom.most_set_aside, freedom.leeway))
            if attempt in self._tried:
                break
            self._tried.add(attempt)
            self._restrict(freedom, active)
            cost = self._program.solve()
            if cost is None or cost * period.hours > best - _NO_BETTER:
                break
            best, solution = cost * period.hours, self.form.quantities(self._program.values())
            set_aside = freedom.step_beyond(set_aside, solution["set_aside"])
        return (best, solution) if best < self._book.cost(coalition) - _NO_BETTER else None

    def _active_bounds(self, set_aside: Vector) -> np.ndarray | None:
        auctions = self._auctions
        if not auctions.clear_reserve(set_aside):
            return None
        if not auctions.clear_day_ahead(
            self._markets.reserve.named(auctions.reserve.values()) | {"set_aside": set_aside}
        ):
            return None
        reduced_costs = np.concatenate([auctions.reserve.duals()[1], auctions.day_ahead.duals()[1]])
        return np.array([reduced_costs > ZERO_PRICE, reduced_costs < -ZERO_PRICE])

    def _restrict(self, freedom: Freedom, active: np.ndarray) -> None:
        lower, upper = self._lower.copy(), self._upper.copy()
        set_aside, leeway = self.form.columns["set_aside"], self.form.columns["leeway"]
        lower[set_aside], upper[set_aside] = freedom.least_set_aside, freedom.most_set_aside
        lower[leeway] = upper[leeway] = freedom.leeway
        at_lower, at_upper = self._places[0, active[0]], self._places[1, active[1]]
        upper[at_lower], lower[at_upper] = self._lower[at_lower], self._upper[at_upper]
        self._program.change_bounds(self._loaded, (lower, upper))
        self._loaded = lower, upper
