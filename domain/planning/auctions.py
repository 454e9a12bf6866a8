"""The reserve and day-ahead markets outside the search: whether they can clear, and clearing them at frozen shares."""

from tieline.domain.errors import SolverError, naming_period
from tieline.domain.markets.checks import faults_in
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.results import Schedule, Shortfall, existing_shares
from tieline.domain.markets.routes import with_shortest_routes
from tieline.domain.markets.shortfalls import shortfalls_at
from tieline.domain.model.period import Period
from tieline.domain.search.book import CostBook
from tieline.domain.search.freedom import Freedom, no_deadline, no_time
from tieline.domain.search.tree_method import TreeMethod


def find_shortfalls(period: Period, frozen: Schedule | None = None) -> list[Shortfall]:
    """Returns what the existing market lacks in order to clear; or, with `frozen`, the markets at its shares."""
    markets = Markets(period)
    freedom = Freedom.of(period, ())
    with naming_period(period.start):
        if frozen:
            return shortfalls_at(markets, markets.set_aside(frozen.by_product))
        shortfalls = shortfalls_at(markets, markets.set_aside(existing_shares(period)))
        if not shortfalls or not freedom.has_choice:
            return shortfalls
        # A party may set aside its own borders, so that one of its areas covers for another.
        if TreeMethod(CostBook(period)).solve_alone(freedom, no_time, insist=True).schedule:
            return []
        widest = markets.allocated(freedom.most_set_aside)
        if not all(markets.clear(each, widest) for each in markets.reserve.values()):
            return shortfalls_at(markets, freedom.most_set_aside)
        return shortfalls


def clear_again(period: Period, frozen: Schedule) -> Schedule:
    """Clears both auctions at the shares of `frozen`.

    As in a plan, ties go to the least expected cost over the scenarios.
    """
    markets = Markets(period)
    with naming_period(period.start):
        held = Freedom.held_at(markets, markets.set_aside(frozen.by_product), frozen.frozen_borders)
        found = TreeMethod(CostBook(period)).solve_alone(held, no_deadline).schedule
        if found is None:
            raise SolverError("the auctions cannot clear at the planned shares")
        schedule = with_shortest_routes(markets, found.with_shares(frozen.by_product))
        if faults := faults_in(markets, schedule):
            raise SolverError(f"a schedule failed its check: {'; '.join(faults)}")
        return markets.with_ram_taken(schedule)
