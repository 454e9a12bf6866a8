"""The linear program that bounds every coalition from below. Costs are per hour.

Its binary variables are relaxed to fractions: first one for each party's membership, then the price flags.
"""

import numpy as np

from tieline.domain.linear import ZERO_MW, LinearProgram, Mask, Vector
from tieline.domain.markets.program import Quantities
from tieline.domain.preemptive.freedom import Freedom
from tieline.domain.preemptive.zonal.extensive_form import ExtensiveForm
from tieline.domain.preemptive.zonal.level_cuts import LevelCuts
from tieline.domain.preemptive.zonal.network import FlowNetwork
from tieline.domain.preemptive.zonal.polishing import Auctions


class LevelRelaxation:
    def __init__(self, form: ExtensiveForm) -> None:
        markets, widest = form.markets, form.widest
        self._markets, self._form, self._auctions = markets, form, Auctions(markets)
        builder, self.party_count = form.builder, len(markets.period.parties)
        members = builder.add_columns(np.zeros(self.party_count), np.ones(self.party_count))
        self._add_membership(dict(zip(markets.period.parties, members.tolist(), strict=True)), widest)
        set_aside, givens = form.columns["set_aside"], form.givens_of(markets.day_ahead)
        self._levels = [LevelCuts(builder, *each, form.reserve, set_aside) for each in form.reserve_networks]
        energy = FlowNetwork(markets.day_ahead, markets.day_ahead.rows["balance"])
        prices = energy.price_range((np.array(builder.lower)[givens], np.array(builder.upper)[givens]))
        self._levels.append(LevelCuts(builder, energy, prices, form.day_ahead, givens))

        self._binaries = np.concatenate([members, *(each.flags for each in self._levels)])
        # The flags of one node's price form a run, in rising order. Each membership is a run of its own.
        runs = [np.arange(self.party_count), *(each.node for each in self._levels)]
        self.run_of = np.concatenate([run * len(runs) + kind for kind, run in enumerate(runs)])
        # Most levels are never broken, so a level's rows join the program only once it has been.
        self._waiting = {
            (kind, level): rows for kind, each in enumerate(self._levels) for level, rows in each.rows.items()
        }
        self._rows = builder.matrix(), np.array(builder.row_lower), np.array(builder.row_upper)
        first = np.setdiff1d(np.arange(len(builder.row_lower)), np.concatenate([[], *self._waiting.values()]))
        self._cost = np.array(builder.cost)
        columns = self._cost, np.array(builder.lower), np.array(builder.upper)
        self._program = LinearProgram(*columns, *(part[first] for part in self._rows))
        self._program.use_devex_pricing()
        self.solution: Quantities = {}
        self.fractions = self.excess_mw = np.zeros(len(self._binaries))

    def charge(self, fees: Vector) -> None:
        """What each party costs as a member."""
        members = self._binaries[: self.party_count]
        if not np.array_equal(fees, self._cost[members]):
            self._cost[members] = fees
            self._program.set_cost(self._cost)

    def probe(self, must: Mask, may: Mask, cutoff: float) -> float:
        """A bound, at most `cutoff`, from the rows that there are."""
        self._program.set_bounds(self._binaries, must.astype(float), may.astype(float))
        bound = self._program.solve(cutoff)
        return cutoff if bound is None else min(bound, cutoff)

    def solve(self, must: Mask, may: Mask, cutoff: float) -> float:
        """As `probe`, with the rows of every broken level. Under `cutoff`, it sets the attributes of its solution."""
        while (bound := self.probe(must, may, cutoff)) < cutoff:
            values = self._program.values()
            self.solution, self.fractions = self._form.quantities(values), values[self._binaries]
            excess = self._excess_by_level()
            by_flag = (of_kind[each.level] for of_kind, each in zip(excess, self._levels, strict=True))
            self.excess_mw = np.concatenate([np.zeros(self.party_count), *by_flag])
            broken = [(kind, level) for kind, level in self._waiting if excess[kind][level] > ZERO_MW]
            if not broken:
                break
            rows = np.concatenate([self._waiting.pop(each) for each in broken])
            self._program.add_rows(*(part[rows] for part in self._rows))
        return bound

    def _excess_by_level(self) -> list[Vector]:
        markets, auctions, solution = self._markets, self._auctions, self.solution
        reserve, energy = (0 * market.cost for market in (markets.reserve, markets.day_ahead))
        # A market that only just clears in the program may fail by a rounding; it then has no choice to get wrong.
        if auctions.clear_reserve(solution["set_aside"]):
            reserve = markets.reserve.column_vector(solution) - auctions.reserve.values()
        if auctions.clear_day_ahead(solution):
            energy = markets.day_ahead.column_vector(solution) - auctions.day_ahead.values()
        return [each.excess_mw(beyond) for each, beyond in zip(self._levels, (reserve, reserve, energy), strict=True)]

    def _add_membership(self, member: dict[str, int], widest: Freedom) -> None:
        """(H.2c), (H.2e): a border keeps its existing share and leeway unless the parties on both sides are members."""
        period, builder, columns = self._markets.period, self._form.builder, self._form.columns
        alone = Freedom.of(period, ())
        for index, column in enumerate(columns["leeway"]):
            builder.lower[column] = min(alone.leeway[index], widest.leeway[index])
        for borders, name, apart in (
            ([corridor.border for corridor in period.corridors], "set_aside", alone.most_set_aside),
            (list(period.borders), "leeway", alone.leeway),
        ):
            for border, column, existing in zip(borders, columns[name], apart, strict=True):
                if period.is_inside(border, period.parties) and not period.is_inside(border, ()):
                    for party in (member[period.members[area]] for area in border.areas):
                        builder.add_row([(column, 1.0), (party, existing - builder.upper[column])], upper=existing)
                        builder.add_row([(column, 1.0), (party, existing - builder.lower[column])], lower=existing)
