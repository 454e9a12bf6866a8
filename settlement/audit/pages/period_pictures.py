"""A period at a glance: its gain beside what was expected, and a map of its areas."""

from collections import defaultdict
from math import fsum

from tieline.domain.markets.results import MARKETS, REGIMES
from tieline.domain.model.period import Period
from tieline.domain.money import round_parts, to_cents
from tieline.settlement.audit.domain_tables import FLOWS_NOTE
from tieline.settlement.base.formats import money
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.reporting.gain_sources import CAUSE_NAMES
from tieline.settlement.reporting.page import AreaMap, BorderArrow, Table
from tieline.settlement.runs.allocations import border_allocations

_CAUSES_IN = {
    "reserve": ("reserve", "reserve_shortage"),
    "day-ahead": (),
    "balancing": ("balancing", "lost_load", "last_resort"),
}


def gain_table(title: str, planned: PlannedPeriod, settled: SettledPeriod) -> Table:
    """A plan keeps its expected costs by market, so the penalties within a market are known only as realised."""
    plan, amounts, causes = planned.plan, settled.amounts, settled.amounts.gain_by_cause
    before, after = plan.existing_cost, plan.coordinated_cost
    auctions = {"reserve": before.reserve - after.reserve, "day-ahead": before.day_ahead - after.day_ahead}
    saving = planned.expected_cost_existing - planned.expected_cost_coordinated
    expected = round_parts(auctions | {"balancing": plan.value - fsum(auctions.values())}, saving)

    def row(name: str, due: int, realised: int) -> list[str]:
        return [name, money(due), money(realised), money(realised - due)]

    rows = []
    for market in MARKETS:
        old, new = (sum(sum(area[market].values()) for area in settled.surplus[regime].values()) for regime in REGIMES)
        rows.append(row(f"{market.capitalize()} market", expected[market], new - old))
        if causes and any(causes[cause] for cause in _CAUSES_IN[market][1:]):
            parts = (cause for cause in _CAUSES_IN[market] if causes[cause])
            rows += [[f"– of which {CAUSE_NAMES[cause].lower()}", "", money(causes[cause]), ""] for cause in parts]
    if amounts.neighbours:
        rows.append(
            row(CAUSE_NAMES["neighbours"], -to_cents(plan.neighbours_gain), amounts.gain - amounts.gain_in_all_areas)
        )
    rows.append(row("Gain", planned.expected_gain_of_members, amounts.gain))
    gains = [to_cents(before.in_scenario(name) - after.in_scenario(name)) for name in before.balancing]
    note = f"The plan's scenarios gave a gain of {money(min(gains))} to {money(max(gains))}"
    note += ", with the neighbours." if amounts.neighbours else "."
    return Table(title, ["Cost avoided in", "Expected", "Realised", "Difference"], rows, note, sums=[len(rows) - 1])


def area_map(period: Period, planned: PlannedPeriod, settled: SettledPeriod | None) -> AreaMap:
    plan, outcome = planned.plan, settled.outcomes.get("coordinated") if settled else None
    flow_mw = outcome.flow_mw if outcome else plan.coordinated.flow_mw
    sent: defaultdict[tuple[str, ...], float] = defaultdict(float)
    for line in period.lines:
        sent[period.area_of[line.from_bus], period.area_of[line.to_bus]] += flow_mw[line.name]
    crossings = []
    for border in period.borders:
        mw = sent[border.areas] - sent[border.areas[::-1]]
        way = 1 if mw >= 0 else -1
        along, against = (each.share for each in border_allocations(plan, border.name, None, settled)[::way])
        share = f"χ {along:.1%}" if along == against else f"χ {along:.1%} / {against:.1%}"
        source, target = border.areas[::way]
        crossings.append(BorderArrow(source, target, abs(mw), share.replace(".0%", "%") if along or against else ""))
    labels = {}
    for area in period.areas:
        party = period.members.get(area)
        share = f"{planned.benefit_share[party]:.1%}" if party else ""
        labels[area] = "neighbour" if party is None else share if party == area else f"{party} {share}"
    when = "in real time" if outcome else "as planned day-ahead"
    note = (
        f"Under each area is its party's benefit share. An arrow is a border's net flow in the coordinated "
        f"markets, {when}, in MW. A blue border has a share χ set aside for reserve; of two shares, the first is "
        "along the arrow."
    )
    if any(line.is_flow_based for line in period.lines):
        note += f" {FLOWS_NOTE}"
    return AreaMap("Areas, shares and flows", labels, crossings, note)
