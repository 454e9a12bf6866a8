"""Turns a PyPSA network's lines, transformers and links into branches."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import radians

from tieline.settlement.importing.grids.network import Branch, usable_reactance
from tieline.settlement.importing.grids.pypsa_components import Components
from tieline.settlement.importing.grids.pypsa_tables import INFINITE
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.problems import ProblemLog
from tieline.settlement.inputs.reading.table import InputRow

_BASE_MVA = 100


def branches_of(components: Components, report: ProblemLog) -> list[Branch]:
    """Returns all branches. One whose name is taken gets its kind before the name."""
    found: dict[str, Branch] = {}
    for kind in ("lines", "transformers", "links"):
        for branch in _links(components) if kind == "links" else _passive(components, kind, report):
            while branch.name in found:
                branch = replace(branch, name=f"{kind.removesuffix('s')} {branch.name}")
            found[branch.name] = branch
    return list(found.values())


def _branch(row: InputRow, reactance: float | None, forward: list[float], reverse: list[float]) -> Branch:
    forward, reverse = ([min(max(mw, 0.0), limits.MW) for mw in way] for way in (forward, reverse))
    if min(*forward, *reverse) >= limits.MW / 10:
        return Branch(row["name"], row["bus0"], row["bus1"], reactance, None)
    return Branch(row["name"], row["bus0"], row["bus1"], reactance, forward, None if reverse == forward else reverse)


def _passive(components: Components, kind: str, report: ProblemLog) -> Iterator[Branch]:
    """Yields the lines or the transformers, with reactances per unit on 100 MVA."""
    for row in components.in_service(kind, "bus0", "bus1"):
        bus = components.buses[row["bus0"]]
        is_direct = bus["carrier"] == "DC"
        impedance = row["r"] if is_direct else row["x"]  # a DC grid's flows divide by resistance
        if is_direct:
            components.note(kind, "took a DC line's resistance as its reactance", row)
        if not all(components.activity(kind, row)):
            components.refuse(kind, "is built or retired between the investment periods; export one period", row)
        if kind == "lines":
            per_unit = impedance / bus["v_nom"] ** 2
        elif row["s_nom"] > 0:
            per_unit = impedance / row["s_nom"] * row["tap_ratio"]
        else:
            components.refuse(kind, "s_nom is 0, so the reactance has no base", row)
            continue
        reactance = usable_reactance(per_unit * _BASE_MVA, components.tables.file(kind), row["rows"], report)
        rating = components.rating(kind, row, "s_nom")
        capacity = [part * rating for part in components.values(kind, "s_max_pu", row)]
        if row["v_ang_max"] < INFINITE and per_unit > 0 and not is_direct:
            capacity = [min(mw, radians(row["v_ang_max"]) / per_unit) for mw in capacity]
        if not any(capacity):
            components.note(kind, "kept a capacity of 0, which in PyPSA lets nothing flow", row)
        yield _branch(row, reactance, capacity, capacity)


def _links(components: Components) -> list[Branch]:
    links = []
    for row in components.in_service("links", "bus0", "bus1"):
        rating = components.rating("links", row, "p_nom")
        most, least = (components.values("links", attribute, row) for attribute in ("p_max_pu", "p_min_pu"))
        if rating and (min(most) < 0 or max(least) > 0):
            components.approximate("links", "dropped a flow that a link is forced to carry", row, is_usual=False)
        forward = components.while_active("links", row, [part * rating for part in most])
        reverse = components.while_active("links", row, [-part * rating for part in least])
        links.append(_branch(row, None, forward, reverse))
    return _paired(links, components)


def _paired(links: list[Branch], components: Components) -> list[Branch]:
    """Joins each one-way link and its twin in the other direction into one line.

    Twins are matched by name, then by capacity, then by being the only two. A link with no clear twin stays as it is.
    """
    one_way = defaultdict(list)
    for link in links:
        if link.reverse_capacity_mw is not None and not any(link.reverse_capacity_mw):
            one_way[link.from_bus, link.to_bus].append(link)
    tests: list[Callable[[Branch, Branch], bool]] = [
        lambda link, twin: twin.name.removeprefix(link.name).strip(" -_").lower() in ("reversed", "reverse", "back"),
        lambda link, twin: link.capacity_mw == twin.capacity_mw,
        lambda _link, _twin: True,
    ]
    result = {link.name: link for link in links}
    for is_twin in tests:
        for link in links:
            own = one_way[link.from_bus, link.to_bus]
            opposite = one_way[link.to_bus, link.from_bus]
            twins = [each for each in opposite if link in own and is_twin(link, each)]
            if len(twins) == 1 and sum(is_twin(each, twins[0]) for each in own) == 1:
                own.remove(link)
                opposite.remove(twins[0])
                back = result.pop(twins[0].name).capacity_mw
                result[link.name] = replace(link, reverse_capacity_mw=None if back == link.capacity_mw else back)
                components.note("links", f"made one line of {link.name!r} and {twins[0].name!r}", {"rows": []})
    return list(result.values())
