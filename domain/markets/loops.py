"""The loops of a grid's AC lines, chosen so that their equations can be solved accurately."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

from tieline.domain.linear.program import SMALLEST_COEFFICIENT
from tieline.domain.model.period import Line, Period

Loop = dict[str, float]  # by line: its reactance as a part of the loop's largest, signed by its direction
_Path = dict[str, int]  # the lines from the root to a bus, each with its direction

_LEAST_CLOSING_WEIGHT = 1e-5  # from about here on, the solver's tolerance shows in the cents


def voltage_loops(lines: Sequence[Line]) -> list[Loop]:
    """Returns one loop for each AC line outside a spanning forest. That line closes the loop, and is in no other.

    A breadth-first forest gives short loops. But if it has a line of a far higher reactance than those that close its
    loops, their equations all say much the same, and the solver loses the difference. In the forest of least
    reactance, each closing line has its loop's highest. A negligible reactance can then be left out.
    """
    return _accurate_loops(lines, _reactances(lines))


def flow_based_loops(lines: Sequence[Line]) -> list[Loop]:
    """Returns the loops of the flow-based lines, whose equations make their flows unique.

    A flow around such a loop loads no row of the domain, so the equations limit no trade. They only choose the routing
    by which the lines' rent is split: a DC power flow, by the lines' reactances if all have one, and otherwise by one
    over the larger capacity.
    """
    own = [line for line in lines if line.is_flow_based]
    reactance = {line.name: line.reactance for line in own if line.reactance is not None}
    if len(reactance) < len(own):
        reactance = {line.name: 1 / max(line.capacities_mw) for line in own}
    return _accurate_loops(own, reactance)


def _reactances(lines: Sequence[Line]) -> dict[str, float]:
    return {line.name: line.reactance for line in lines if line.reactance is not None and not line.is_flow_based}


def _accurate_loops(lines: Sequence[Line], reactance: Mapping[str, float]) -> list[Loop]:
    """Returns the loops of a breadth-first forest or, if they are ill-conditioned, of the one of least reactance."""
    ac_lines = [line for line in lines if line.name in reactance]
    loops = _loops(ac_lines, reactance, _forest(ac_lines, length=dict.fromkeys(reactance, 0.0)))
    if any(abs(loop[closing]) < _LEAST_CLOSING_WEIGHT for closing, loop in loops.items()):
        sizes = {name: abs(each) for name, each in reactance.items()}
        loops = _loops(ac_lines, reactance, _forest(ac_lines, length=sizes))
    return [
        {name: weight for name, weight in loop.items() if abs(weight) > SMALLEST_COEFFICIENT} for loop in loops.values()
    ]


def frozen_lines_out_of_scale(period: Period, ratio: float) -> dict[str, str]:
    """Finds the lines of frozen borders whose reactance is too far above another line's to be solved accurately.

    Such a line lies in a loop of only frozen lines and *slight* ones, which have 1 / `ratio` of its reactance or less.
    It is returned with one of the slight ones. Freezing the flows fixes the angles at their ends, and so the flow on
    the slight line. The solver keeps a frozen flow only to its tolerance, which `ratio` magnifies. No choice of loops
    mends that.
    """
    size = {name: abs(reactance) for name, reactance in _reactances(period.lines).items()}
    frozen = {line.name for border in period.frozen_borders(()) for line in period.cross_border_lines[border]} & set(
        size
    )
    smallest = min(size.values(), default=0.0)
    found = {}
    for frozen_line in sorted(frozen):
        if smallest * ratio > size[frozen_line]:
            continue
        slight = {name for name in size if size[name] * ratio <= size[frozen_line]}
        lines = [line for line in period.lines if line.name in frozen or line.name in slight]
        for loop in _loops(lines, size, _forest(lines, length=size)).values():
            others = slight.intersection(loop)
            if frozen_line in loop and others:
                found[frozen_line] = min(others)
    return found


def _forest(lines: Sequence[Line], length: Mapping[str, float]) -> dict[str, _Path]:
    """Returns the path to each bus in the shortest spanning forest, by Prim's method.

    With equal lengths the forest is breadth-first.
    """
    neighbours = defaultdict(list)
    for line in lines:
        neighbours[line.from_bus].append((line.to_bus, line.name, 1))
        neighbours[line.to_bus].append((line.from_bus, line.name, -1))

    path_to: dict[str, _Path] = {}
    order = count()
    for root in neighbours:
        candidates: list[tuple[float, int, str, _Path]] = [(0.0, next(order), root, {})]
        while candidates:
            *_, bus, path = heapq.heappop(candidates)
            if bus in path_to:
                continue
            path_to[bus] = path
            for other, name, direction in neighbours[bus]:
                if other not in path_to:
                    heapq.heappush(candidates, (length[name], next(order), other, {**path, name: direction}))
    return path_to


def _loops(lines: Sequence[Line], reactance: Mapping[str, float], path_to: Mapping[str, _Path]) -> dict[str, Loop]:
    """Returns the loop that each line outside the forest closes, by that line's name."""
    loops = {}
    for line in lines:
        directions = defaultdict(int, path_to[line.from_bus])
        directions[line.name] += 1
        for name, direction in path_to[line.to_bus].items():
            directions[name] -= direction
        drops = {name: direction * reactance[name] for name, direction in directions.items() if direction}
        if drops:
            largest = max(map(abs, drops.values()))
            loops[line.name] = {name: drop / largest for name, drop in drops.items()}
    return loops
