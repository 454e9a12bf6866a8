"""Separation by each coalition's own bound.

A coalition's excess is J(∅) − J(C) − β(C). This is a best-first branch and bound on membership. J falls as a coalition
grows and β is not negative, so counting the undecided players as members who pay nothing bounds the excess of every
coalition below a node. A coalition is solved only where no bound rules it out.
"""

import heapq
from dataclasses import dataclass, field, replace
from itertools import count

from tieline.domain.games.coalitions import Coalition
from tieline.domain.games.least_core import LeastCore
from tieline.domain.search.book import NOBODY
from tieline.domain.search.freedom import SecondsLeft
from tieline.domain.search.separation import Separation
from tieline.domain.search.tree_method import TreeMethod

_ROUNDING = 1e-7


@dataclass(frozen=True, order=True)
class _Node:
    """A set of coalitions, for which the first `decided` of the paying parties are each known to be in or out."""

    priority: float  # minus the bound on their excess
    number: int
    members: Coalition = field(compare=False)  # the largest of the coalitions: all parties but those decided to be out
    decided: int = field(compare=False)
    fees: float = field(compare=False)  # the benefits of those decided to be in


def separate_by_bounds(
    method: TreeMethod, proposal: LeastCore, tolerance: float, seconds_left: SecondsLeft
) -> Separation:
    """Looks for a coalition whose excess is more than `tolerance` above the proposal's ε. It stops at the first."""
    book = method.book
    benefit = proposal.benefit
    existing = book.cost(NOBODY)
    allowed = proposal.epsilon + tolerance
    # A party with no benefit costs a coalition nothing, so it is always a member.
    paying = sorted((party for party in benefit if benefit[party] > 0), key=lambda party: (-benefit[party], party))
    numbers = count()
    nodes = [_Node(book.lower_bound(book.everyone) - existing, next(numbers), book.everyone, 0, 0.0)]
    solved = []
    closed_bound = 0.0

    while nodes and -nodes[0].priority > allowed:
        node = heapq.heappop(nodes)
        active = book.active(node.members)
        at_stake = existing - node.fees  # less J(C), this is the excess
        decided_members = node.members.intersection(paying[: node.decided])
        if not active or not active.issuperset(decided_members):
            continue  # a member pays without having a border; the coalition does better without it
        needs_bound = active not in book.bounds and at_stake - book.lower_bound(active) > allowed
        if needs_bound and seconds_left() <= 0:
            closed_bound = max(closed_bound, -node.priority)
            continue
        if needs_bound:
            method.bound(active)
        bound = at_stake - book.lower_bound(active)

        if bound < -node.priority - _ROUNDING:  # the bound has tightened, so another node may now come first
            heapq.heappush(nodes, replace(node, priority=-bound))
        elif node.decided < len(paying):  # branch on the next party: in, or out
            party = paying[node.decided]
            decided = node.decided + 1
            fee = benefit[party]
            heapq.heappush(nodes, _Node(node.priority + fee, next(numbers), node.members, decided, node.fees + fee))
            heapq.heappush(nodes, _Node(node.priority, next(numbers), node.members - {party}, decided, node.fees))
        elif node.members == book.everyone:  # all together cannot object, but they can without one that gets nothing
            for party in sorted(book.everyone.difference(paying)):
                heapq.heappush(nodes, replace(node, number=next(numbers), members=node.members - {party}))
        else:  # one coalition is left, and no bound rules it out
            if book.gap(active) > tolerance:
                # Aim a little beyond what is enough, so that rounding cannot leave the coalition undecided.
                enough = at_stake - allowed + tolerance / 10
                method.solve(active, 0.0, seconds_left, enough)
            closed_bound = max(closed_bound, at_stake - book.lower_bound(active))
            excess = at_stake - book.cost(active)
            if excess > proposal.epsilon or book.gap(active) <= tolerance:
                solved.append(active)
            if excess > allowed:
                break
    return Separation(solved, max([closed_bound, *(-node.priority for node in nodes[:1])]))
