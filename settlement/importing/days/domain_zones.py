"""Matches each of the market's buses and hubs to a zone of a published domain."""

from collections import Counter
from collections.abc import Collection, Sequence

from tieline.settlement.importing.formats.constraints import PublishedConstraint
from tieline.settlement.inputs.domain_files import nodes_in_domain
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings, loose
from tieline.settlement.inputs.standing_files import StandingInputs


class DomainZones:
    def __init__(self, market: StandingInputs, named: Sequence[tuple[str, str]], zero: Collection[str]) -> None:
        """`named` pairs a bus or hub with the file's name for it. The buses and hubs in `zero` need no PTDFs."""
        buses = nodes_in_domain(market.lines.values()).difference(market.hubs)
        self.nodes = [*sorted(buses), *market.hubs]
        if not self.nodes:
            raise Unreadable("has no line that is flow-based or has a hub, so a domain would limit nothing")
        self.zero = set(map(self._node, zero))
        self.names_of = {node: [node] for node in self.nodes}  # what the file may call it
        bus_count = Counter(market.area_of.values())
        for bus, area in market.area_of.items():
            if bus in self.names_of and bus_count[area] == 1:
                self.names_of[bus] += filter(None, (area, market.areas[area].eic))
        given = {self._node(name): [zone] for name, zone in named}
        if len(given) < len(set(named)):
            raise Unreadable("--zone names one of its buses or hubs twice")
        self.names_of |= given

    def _node(self, name: str) -> str:
        if node := Spellings(self.nodes).find(name):
            return node
        raise Unreadable(f"{quoted(name)} is not among the domain's buses and hubs: {_listed(self.nodes)}")

    def match(
        self, constraints: Sequence[PublishedConstraint], leave_out: Collection[str], file: str, report: ProblemLog
    ) -> dict[str, str]:
        """Returns each bus's or hub's zone in one file, or "" if it has none. Reports whatever does not match."""
        in_file = Spellings({zone for each in constraints for zone in each.ptdf})
        zone_of = {node: next(filter(None, map(in_file.find, names)), "") for node, names in self.names_of.items()}
        spare = {zone for each in constraints for zone, value in each.ptdf.items() if value} - set(zone_of.values())
        left_out = {zone for zone in spare if loose(zone) in map(loose, leave_out)}
        if left_out:
            report.note(file, f"left out {_listed(left_out)}, as if the net position there were always 0")
        if spare - left_out:
            cause = f"has PTDFs for {_listed(spare - left_out)}, where no flow-based line or hub of the market is"
            report.problem(file, f"{cause}; give --zone NAME=ZONE or --leave-out ZONE for each")
        for node, zone in zone_of.items():
            if zone and loose(zone) in map(loose, leave_out):
                report.problem(file, f"{quoted(zone)} cannot be left out, as it is the market's {quoted(node)}")
            lacking = [each for each in constraints if zone not in each.ptdf]
            rows = [each.row for each in lacking if each.row and zone]
            if lacking and node in self.zero:
                report.note(file, f"has no PTDF for {quoted(node)}, so it is 0", rows)
            elif not zone:
                report.problem(file, f"has no PTDFs for {quoted(node)}; give --zone, or --zero if they are all 0")
            elif lacking:
                cause = f"{quoted(lacking[0].name)} has no PTDF for {quoted(node)}; give --zero if a gap there is 0"
                report.problem(file, cause, rows)
        return zone_of


def _listed(names: Collection[str]) -> str:
    return listed(sorted(map(quoted, names)), 40)
