"""A period at a glance: its gain beside what was expected, and a map of its areas."""

from collections import defaultdict
from math import fsum

from tieline.domain.markets.penalties import PENALTIES
from tieline.domain.markets.results import MARKETS, Regime
from tieline.domain.model.period import Period
from tieline.domain.money import round_parts, to_cents
from tieline.settlement.audit.domain_tables import FLOWS_NOTE
from tieline.settlement.base.formats import money
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.reporting.gain_sources import ALL_AREAS, CAUSE_NAMES, neighbours_label
from tieline.settlement.reporting.page import AreaMap, BorderArrow, Table
from tieline.settlement.runs.allocations import border_allocations

_CAUSES_IN = {
    "reserve": ("reserve", "reserve_shortage"),
    "day-ahead": (),
    "balancing": ("balancing", "lost_load", "last_resort"),
}


def gain_table(title: str, planned: PlannedPeriod, settled: SettledPeriod) -> Table:
    """Sets the cost that each market avoided beside what the plan expected of it.

    A plan keeps its expected costs by market, so the penalties within a market are known only as realised.
    """
    plan = planned.plan
    amounts = settled.amounts
    causes = amounts.gain_by_cause
    before, after = plan.existing_cost, plan.coordinated_cost
    auctions = {"reserve": before.reserve - after.reserve, "day-ahead": before.day_ahead - after.day_ahead}
    saving = planned.expected_cost_existing - planned.expected_cost_coordinated
    expected = round_parts(auctions | {"balancing": plan.value - fsum(auctions.values())}, saving)

    def row(name: str, due: int, realised: int) -> list[str]:
        return [name, money(due), money(realised), money(realised - due)]

    rows = []
    sums = []
    for market in MARKETS:
        avoided = _surplus_in(market, "coordinated", settled) - _surplus_in(market, "existing", settled)
        rows.append(row(f"{market.capitalize()} market", expected[market], avoided))
        if causes and any(causes[cause] for cause in _CAUSES_IN[market] if cause in PENALTIES):
            parts = (cause for cause in _CAUSES_IN[market] if causes[cause])
            rows += [[f"– of which {CAUSE_NAMES[cause].lower()}", "", money(causes[cause]), ""] for cause in parts]
    if amounts.neighbours:
        sums.append(len(rows))
        rows.append(row(ALL_AREAS, saving, amounts.gain_in_all_areas))
        of_neighbours = (planned.expected_gain_of_members - saving, amounts.gain - amounts.gain_in_all_areas)
        rows.append(row(neighbours_label(*of_neighbours), *of_neighbours))
    sums.append(len(rows))
    rows.append(row("Gain", planned.expected_gain_of_members, amounts.gain))
    in_scenarios = [to_cents(before.in_scenario(name) - after.in_scenario(name)) for name in before.balancing]
    subject = "the cost avoided in all areas" if amounts.neighbours else "the gain"
    note = f"In the plan's scenarios, {subject} ran from {money(min(in_scenarios))} to {money(max(in_scenarios))}."
    return Table(title, ["Cost avoided in", "Expected", "Realised", "Difference"], rows, note, sums=sums)


def _surplus_in(market: str, regime: Regime, settled: SettledPeriod) -> int:
    return sum(sum(area[market].values()) for area in settled.surplus[regime].values())


def area_map(period: Period, planned: PlannedPeriod, settled: SettledPeriod | None) -> AreaMap:
    outcome = settled.outcomes.get("coordinated") if settled else None
    flow_mw = outcome.flow_mw if outcome else planned.plan.coordinated.flow_mw
    sent_mw: defaultdict[tuple[str, str], float] = defaultdict(float)
    for line in period.lines:
        sent_mw[period.area_of[line.from_bus], period.area_of[line.to_bus]] += flow_mw[line.name]
    arrows = []
    for border in period.borders:
        along, against = border_allocations(planned.plan, border.name, None, settled)
        net_mw = sent_mw[along.from_area, along.to_area] - sent_mw[along.to_area, along.from_area]
        if net_mw < 0:
            along, against = against, along
        arrows.append(
            BorderArrow(along.from_area, along.to_area, abs(net_mw), _share_label(along.share, against.share))
        )
    labels = {area: _area_label(area, period.members.get(area), planned) for area in period.areas}
    when = "in real time" if outcome else "as planned day-ahead"
    note = (
        f"Under each area is its party's proportion. An arrow is a border's net flow in the coordinated "
        f"markets, {when}, in MW. A blue border has a share χ set aside for reserve; of two shares, the first is "
        "along the arrow."
    )
    if any(line.is_flow_based for line in period.lines):
        note += f" {FLOWS_NOTE}"
    return AreaMap("Areas, shares and flows", labels, arrows, note)


def _share_label(along: float, against: float) -> str:
    if not along and not against:
        return ""
    label = f"χ {along:.1%}" if along == against else f"χ {along:.1%} / {against:.1%}"
    return label.replace(".0%", "%")


def _area_label(area: str, party: str | None, planned: PlannedPeriod) -> str:
    if party is None:
        return "neighbour"
    proportion = f"{planned.benefit_share[party]:.1%}"
    return proportion if party == area else f"{party} {proportion}"
