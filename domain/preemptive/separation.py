"""Problem (9) for the fast method: find a coalition that objects to a proposal, or prove that none does.

It branches on membership. Undecided areas count as members for the cost and pay no fee, which bounds the excess of
every coalition below a node. A coalition is solved only where no bound rules it out.
"""

import heapq
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import count

from tieline.domain.games.coalitions import Coalition
from tieline.domain.preemptive.book import NOBODY, CostBook
from tieline.domain.preemptive.fast import FastMethod
from tieline.domain.preemptive.freedom import Found


@dataclass(frozen=True)
class Separation:
    solved: list[Coalition]  # the coalitions whose values are now worth knowing; the last may object
    excess_bound: float  # on every coalition; it is tight only if none objects and time did not run out


def separate(
    book: CostBook,
    method: FastMethod,
    benefit: Mapping[str, float],
    epsilon: float,
    tolerance: float,
    seconds_left: Callable[[], float],
) -> Separation:
    existing = book.cost(NOBODY)
    allowed = epsilon + tolerance
    # An area with no benefit costs a coalition nothing, so it is always a member.
    paying = sorted((area for area in benefit if benefit[area] > 0), key=lambda area: (-benefit[area], area))
    numbers = count()
    # Each node: minus its bound on the excess, a number, its possible members, how many areas are decided, their fees.
    nodes = [(book.lower_bound(book.everyone) - existing, next(numbers), book.everyone, 0, 0.0)]
    solved, settled_bound = [], 0.0

    while nodes and -nodes[0][0] > allowed and seconds_left() > 0:
        minus_bound, _, members, decided, fees = heapq.heappop(nodes)
        active = book.active(members)
        if not active.issuperset(members.intersection(paying[:decided])):
            continue  # a member pays without having a border; the coalition does better without it
        enough = existing - fees - allowed
        if book.lower_bound(active) < enough and active not in book.bounds:
            book.raise_bound(active, method.first_bound(active))
        bound = min(-minus_bound, existing - book.lower_bound(active) - fees)

        if bound < -minus_bound:
            heapq.heappush(nodes, (-bound, next(numbers), members, decided, fees))
        elif decided < len(paying):
            area = paying[decided]
            heapq.heappush(nodes, (benefit[area] - bound, next(numbers), members, decided + 1, fees + benefit[area]))
            heapq.heappush(nodes, (-bound, next(numbers), members - {area}, decided + 1, fees))
        else:
            if book.cost(active) - book.lower_bound(active) > tolerance:
                book.record(active, _solve_until(book, method, active, enough, seconds_left))
            settled_bound = max(settled_bound, existing - book.lower_bound(active) - fees)
            objects = existing - book.cost(active) - fees > epsilon
            if objects or book.cost(active) - book.lower_bound(active) <= tolerance:
                solved.append(active)
            if existing - book.cost(active) - fees > allowed:
                break
    return Separation(solved, max([settled_bound, *(-node[0] for node in nodes[:1])]))


def _solve_until(
    book: CostBook, method: FastMethod, coalition: Coalition, enough: float, seconds_left: Callable[[], float]
) -> Found:
    # Aim a little beyond what is enough, so that rounding cannot leave the coalition undecided.
    return method.solve(coalition, book.cost(coalition), seconds_left, enough + method.tolerance / 2)
