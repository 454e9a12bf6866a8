"""What is plugged into the tree for a period. The choice changes the time that a proof takes, and not its result."""

from dataclasses import dataclass

from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import Structure
from tieline.domain.markets.margins import MARGIN, margin_count

_FEW_SHARES = 12  # with no more, the day-ahead market's active sets are listed in no time
_MOST_COLUMNS = 100_000  # of all scenarios written out; with more, cuts take less time and memory
_MOST_LEVELS = 250_000  # of all buses together; with more, it takes too long to bound each bus's price
_FEW_PARTIES = 6  # with no more, bounds find the objectors as soon as a local search would
_ROUNDS_FOR_FEW, _ROUNDS_FOR_MANY = 2, 12  # a smaller box pays off once for each coalition


@dataclass(frozen=True)
class Strategy:
    """The choice of conditions, of balancing and of separation for one period."""

    levels_for_energy: bool  # price levels for the day-ahead market; or else its active sets
    writes_out: bool  # the scenarios; or else cuts
    separates_in_tree: bool  # with membership as a variable; or else by each coalition's own bound
    looks_locally: bool  # for objectors, before either of those
    box_rounds: int = 0  # of shrinking a box on the duals of a flow-based day-ahead market

    @classmethod
    def of(cls, markets: Markets) -> "Strategy":
        """Chooses by the period's grid and size. docs/the-search.md explains the choices, under "What plugs in".

        A grid counts as zonal if it has a domain or no loop of AC lines, and is within both limits on its size.
        """
        period = markets.period
        has_frozen = bool(period.frozen_borders(()))
        has_domain = MARGIN in markets.day_ahead.columns
        is_zonal = has_domain or markets.day_ahead.structure is Structure.NETWORK_FLOW
        scenario_columns = len(markets.balancing.cost) - margin_count(markets.balancing)
        is_zonal &= len(period.scenarios) * scenario_columns <= _MOST_COLUMNS
        is_zonal &= len(period.buses) * len(period.dispatchable) <= _MOST_LEVELS
        has_many_prices = period.goes_by_direction or (len(period.share_bases) > _FEW_SHARES and not has_frozen)
        by_levels = is_zonal and has_many_prices and not has_domain
        # Active sets split a node before any flag does, so the tree would come to the members last.
        has_flags = all(market.structure is Structure.NETWORK_FLOW for market in markets.reserve.values())
        has_many_parties = len(period.parties) > _FEW_PARTIES
        box_rounds = _ROUNDS_FOR_MANY if has_many_parties else _ROUNDS_FOR_FEW
        return cls(
            levels_for_energy=by_levels,
            writes_out=is_zonal,
            separates_in_tree=has_flags and (by_levels or (has_domain and has_many_parties)),
            looks_locally=is_zonal and has_frozen and has_many_parties,
            box_rounds=box_rounds if has_domain else 0,
        )
