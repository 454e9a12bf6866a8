"""One period's arithmetic, from coalition values to benefit shares, and from surplus to transfer."""

from collections.abc import Mapping, Sequence
from itertools import product

from tieline.domain.games.coalitions import excess, parse_coalition
from tieline.domain.markets.results import MARKETS, REGIMES, SURPLUS_PARTS
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.audit.page_cells import amount, quantity
from tieline.settlement.base.formats import all_of, money
from tieline.settlement.inputs.delivery import FORECAST_ERROR_WARNING
from tieline.settlement.ledger.plan_records import MarketTerms, PlannedPeriod
from tieline.settlement.ledger.records import Surplus
from tieline.settlement.ledger.settlement_records import Amounts, SettledPeriod, SettlementRecord, summed_surplus
from tieline.settlement.reporting.no_benefit_reasons import explain_no_benefit
from tieline.settlement.reporting.page import Table, facts
from tieline.settlement.runs.allocations import border_allocations

_SOURCES = {
    "actuals": "Cleared on the frozen schedule with the actual output.",
    "cleared": "Cleared again on what the auctions saw, at the frozen shares, and balanced with the actual output.",
    "surplus": "As the operators gave it in the surplus file.",
    "annulled": "The day is annulled, so every figure is zero.",
}
_MOST_NAMED = 6
_SHARE_BASIS = {
    "period": "The share is the expected benefit divided by the expected saving.",
    "day": "This period is expected to save under a cent, so it takes the shares of the whole day.",
    "equal": "Neither this period nor the day is expected to save a cent, so the shares are equal.",
}


def _across(name: str, cents: Mapping[str, int], shown: Sequence[str]) -> list[str]:
    return [name, *(money(cents[each]) for each in shown), money(sum(cents.values()))]


def transfer_table(title: str, amounts: Amounts, parties: Sequence[str], noun: str) -> Table:
    rows = [
        _across("Base cost, in the existing markets", amounts.base_cost, parties),
        _across("Benefit = benefit share × gain", amounts.benefit, parties),
        _across("Final cost = base cost − benefit", amounts.final_cost, parties),
        _across("Cost in the coordinated markets", amounts.coordinated_cost, parties),
        _across("Transfer = that cost − final cost", amounts.transfer, parties),
    ]
    note = (
        f"The gain is {money(amounts.cost_existing)} − {money(amounts.cost_coordinated)} = {money(amounts.gain)}. "
        "A positive transfer is received."
    )
    return Table(title, ["", *parties, all_of(noun)], rows, note, sums=[4])


def surplus_tables(
    settlement: SettlementRecord, periods: Sequence[SettledPeriod], areas: Sequence[str], prefix: str = ""
) -> list[Table]:
    """For one period, or summed over a day's."""
    tables = []
    for regime in REGIMES:
        rows, costs = [], dict.fromkeys(periods[0].surplus[regime], 0)
        for market, part in product(MARKETS, SURPLUS_PARTS):
            cents = {area: sum(period.surplus[regime][area][market][part] for period in periods) for area in costs}
            rows.append(_across(f"{market.capitalize()}: {part.replace('_', ' ')}", cents, areas))
            costs = {area: costs[area] - cents[area] for area in costs}
        rows.append(_across("Cost = minus their sum", costs, areas))
        note = _SOURCES[settlement.sources[regime]]
        if regime == "coordinated" and settlement.is_on_real_allocations:
            note = note.replace("the frozen shares", "the MW that were really set aside")
        if settlement.measures_forecast_error and settlement.sources[regime] == "surplus":
            note += f" {FORECAST_ERROR_WARNING}"
        title = f"{prefix}Surplus in the {regime} markets"
        tables.append(Table(title, ["", *areas, "All areas"], rows, note, sums=[len(rows) - 1]))
        if by_product := [period.reserve_surplus[regime] for period in periods if regime in period.reserve_surplus]:
            tables.append(_product_table(f"{title}: reserve by product", by_product, areas))
    return tables


def _product_table(title: str, periods: Sequence[Surplus], areas: Sequence[str]) -> Table:
    by_area = {area: summed_surplus([period[area] for period in periods]) for area in periods[0]}
    rows = []
    for name, part in product(sorted(by_area[areas[0]]), SURPLUS_PARTS):
        cents = {area: products[name][part] for area, products in by_area.items()}
        rows.append(_across(f"{name}: {part.replace('_', ' ')}", cents, areas))
    return Table(title, ["", *areas, "All areas"], rows, "These add up to the reserve rows of the table above.")


def allocation_tables(period: PlannedPeriod, parties: Sequence[str], noun: str) -> list[Table]:
    """How the plan came to its benefit shares."""
    if period.plan.failure:
        return [
            facts(
                "Not planned", {"Why": f"{period.plan.failure}."}, "It keeps the existing shares, and settles nothing."
            )
        ]
    return [benefit_table(period, parties, noun), coalition_table(period.plan)]


def benefit_table(period: PlannedPeriod, parties: Sequence[str], noun: str) -> Table:
    plan, saving = period.plan, period.expected_cost_existing - period.expected_cost_coordinated
    rows = [
        [
            "Fairness target",
            *(amount(plan.target.get(party, 0.0)) for party in parties),
            amount(sum(plan.target.values())),
        ],
        _across("Expected benefit β", period.benefit, parties),
        ["Benefit share", *(f"{period.benefit_share[party]:.8f}" for party in parties), "1.00000000"],
    ]
    note = (
        f"The expected saving is {money(period.expected_cost_existing)} − {money(period.expected_cost_coordinated)} "
        f"= {money(saving)}. β is the point of the least core that is nearest to the target. "
        f"{_SHARE_BASIS[period.share_basis]}"
    )
    note = " ".join([note, *explain_no_benefit([period]).values()])
    return Table("Benefit shares", ["", *parties, all_of(noun)], rows, note, sums=[2])


def coalition_table(plan: PeriodPlan) -> Table:
    rows = [
        [
            name,
            "proven" if value.proven else "unproven",
            amount(value.value),
            amount(value.upper_bound),
            amount(excess(parse_coalition(name), value.value, plan.benefit)),
        ]
        for name, value in plan.coalitions.items()
    ]
    rows += [
        [name, "only bounded", "", amount(bound), ""]
        for name, bound in plan.value_bounds.items()
        if name not in plan.coalitions
    ]
    rows.sort(key=lambda row: (row[0].count("+"), row[0]))
    rows = [[_readable(name, list(plan.benefit)), *cells] for name, *cells in rows]
    note = (
        f"A coalition's value is what it could save by itself; its excess is that less its members' benefits. "
        f"ε is {amount(plan.epsilon)}, and the bounds allow no excess above {amount(plan.excess_bound)}. "
        f"The period's gap is {amount(plan.gap)}. "
        f"No coordinated schedule can cost less than {amount(plan.lower_bound)}."
    )
    return Table("Coalition values", ["Coalition", "State", "Value", "At most", "Excess"], rows, note, text_columns=2)


def _readable(coalition: str, parties: Sequence[str]) -> str:
    """A large one is easier told by who is not in it."""
    members = parse_coalition(coalition)
    if len(members) <= max(_MOST_NAMED, len(parties) / 2):
        return coalition
    others = [party for party in parties if party not in members]
    return f"all but {', '.join(others)}" if others else "all"


def iteration_table(plan: PeriodPlan, parties: Sequence[str]) -> Table:
    rows = [
        [
            str(number),
            _readable(step.coalition, parties) if step.coalition else "none",
            "" if step.excess is None else amount(step.excess),
            amount(step.epsilon),
            *(amount(step.benefit[party]) for party in parties),
        ]
        for number, step in enumerate(plan.iterations, 1)
    ]
    columns = ["Round", "Objection by", "Its excess", "ε", *(f"β {party}" for party in parties)]
    note = "Each round proposes benefits, then looks for a coalition that would do better alone."
    return Table("Constraint generation", columns, rows, note, text_columns=2)


def border_table(
    plan: PeriodPlan,
    market: MarketTerms,
    title: str = "Capacity set aside for reserve",
    settled: SettledPeriod | None = None,
) -> Table:
    """The plan's; or with `settled`, what was settled on."""
    rows = []
    for border, value in plan.borders.items():
        by_direction = bool(value.by_direction or settled)
        capacities_mw = (
            settled.cleared_capacities_mw.get(border, value.capacities_mw) if settled else value.capacities_mw
        )
        for side in range(1 + by_direction):
            for name in market.product_names:
                way = border_allocations(plan, border, name, settled)[side]
                existing = plan.existing.by_product[name].shares(border)[side]
                names = [f"{way.from_area}→{way.to_area}" if by_direction else border, *filter(None, [name])]
                rows.append(
                    [*names, f"{existing:.4f}", f"{way.share:.4f}", quantity(capacities_mw[side]), f"{way.mw:,.2f}"]
                )
    names = ["Border", "Product"] if market.products else ["Border"]
    columns = [*names, "Existing χ", "χ", "Capacity, MW", "Set aside, MW"]
    note = "A flow-based line's capacity is only the base of χ, and limits no flow." if market.flow_based_lines else ""
    return Table(title, columns, rows, note, text_columns=len(names))


def real_border_tables(
    plan: PeriodPlan, market: MarketTerms, settlement: SettlementRecord, settled: SettledPeriod, prefix: str = ""
) -> list[Table]:
    """None, unless the period was settled on cleared/allocations.csv."""
    if not (settlement.is_on_real_allocations and settled.planned):
        return []
    return [border_table(plan, market, f"{prefix}Capacity that was really set aside, and is settled on", settled)]
