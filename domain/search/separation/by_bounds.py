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
    """The coalitions that have the decided members, and any of the undecided ones."""

    priority: float  # minus the bound on their excess
    number: int
    members: Coalition = field(compare=False)  # decided or not
    decided: int = field(compare=False)
    fees: float = field(compare=False)


def separate_by_bounds(
    method: TreeMethod, proposal: LeastCore, tolerance: float, seconds_left: SecondsLeft
) -> Separation:
    book = method.book
    benefit, existing, allowed = proposal.benefit, book.cost(NOBODY), proposal.epsilon + tolerance
    # A party with no benefit costs a coalition nothing, so it is always a member.
    paying = sorted((party for party in benefit if benefit[party] > 0), key=lambda party: (-benefit[party], party))
    numbers = count()
    nodes = [_Node(book.lower_bound(book.everyone) - existing, next(numbers), book.everyone, 0, 0.0)]
    solved, closed_bound = [], 0.0

    while nodes and -nodes[0].priority > allowed:
        node = heapq.heappop(nodes)
        active, at_stake = book.active(node.members), existing - node.fees
        if not active or not active.issuperset(node.members.intersection(paying[: node.decided])):
            continue  # a member pays without having a border; the coalition does better without it
        needs_bound = active not in book.bounds and at_stake - book.lower_bound(active) > allowed
        if needs_bound and seconds_left() <= 0:
            closed_bound = max(closed_bound, -node.priority)
            continue
        if needs_bound:
            method.bound(active)
        bound = at_stake - book.lower_bound(active)

        if bound < -node.priority - _ROUNDING:
            heapq.heappush(nodes, replace(node, priority=-bound))
        elif node.decided < len(paying):
            party, decided = paying[node.decided], node.decided + 1
            fee = benefit[party]
            heapq.heappush(nodes, _Node(node.priority + fee, next(numbers), node.members, decided, node.fees + fee))
            heapq.heappush(nodes, _Node(node.priority, next(numbers), node.members - {party}, decided, node.fees))
        elif node.members == book.everyone:  # they cannot object, but all except one who is paid nothing can
            for party in sorted(book.everyone.difference(paying)):
                heapq.heappush(nodes, replace(node, number=next(numbers), members=node.members - {party}))
        else:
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
