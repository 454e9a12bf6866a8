"""One period's arithmetic, from coalition values to proportions, and from surplus to transfer."""

from collections.abc import Mapping, Sequence
from itertools import product

from tieline.domain.games.coalitions import excess, parse_coalition
from tieline.domain.markets.results import MARKETS, REGIMES, SURPLUS_PARTS
from tieline.domain.model.rules import Fairness
from tieline.domain.money import SOLVER_NOISE, round_parts, round_to_whole, to_cents
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.audit.page_cells import amount, proportion_text, quantity
from tieline.settlement.base.formats import all_of, money
from tieline.settlement.controls.rulebook_tables import inner_borders_note
from tieline.settlement.inputs.delivery import FORECAST_ERROR_WARNING
from tieline.settlement.ledger.plan_records import MarketTerms, PlannedPeriod, PlanRecord
from tieline.settlement.ledger.records import Cents, Surplus
from tieline.settlement.ledger.settlement_records import Amounts, SettledPeriod, SettlementRecord, summed_surplus
from tieline.settlement.reporting.gain_sources import expected_gain_by_party, saving_against_gain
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
_PROPORTION = "Proportion (benefit share)"
_PROPORTION_BASIS = {
    "period": "The proportion is β divided by the saving. It is fixed before delivery, and then splits the gain.",
    "day": "This period is expected to save under a cent, so it takes the proportions of the whole day.",
    "equal": "Neither this period nor the day is expected to save a cent, so the proportions are equal.",
}
_TARGETS = {
    "marginal": "each gets what it adds to the saving of all the others, so the parts need not sum to the saving",
    "proportional": "the saving is split by what each adds to the saving of all the others",
    "equal": "the saving is split equally",
    "demand": "the saving is split by demand",
}


def _across(name: str, cents: Mapping[str, int], shown: Sequence[str]) -> list[str]:
    """Makes a row of the amounts of those `shown`, which ends in the sum over all, shown or not."""
    return [name, *(money(cents[each]) for each in shown), money(sum(cents.values()))]


def _proportion_row(planned: PlannedPeriod, parties: Sequence[str]) -> list[str]:
    return [_PROPORTION, *(proportion_text(planned.benefit_share[party]) for party in parties), proportion_text(1)]


def transfer_table(
    title: str, amounts: Amounts, parties: Sequence[str], noun: str, planned: PlannedPeriod | None = None
) -> Table:
    """Shows rule (10) step by step: for the period `planned`, or without it for a day's sums."""
    rows = [_across("Base cost, in the existing markets", amounts.base_cost, parties)]
    if planned:
        rows.append(_proportion_row(planned, parties))
        rows.append(_across("Benefit = proportion × gain", amounts.benefit, parties))
    else:
        rows.append(_across("Benefit, by each period's proportion", amounts.benefit, parties))
    rows += [
        _across("Final cost = base cost − benefit", amounts.final_cost, parties),
        _across("Cost in the coordinated markets", amounts.coordinated_cost, parties),
        _across("Transfer = that cost − final cost", amounts.transfer, parties),
    ]
    note = (
        f"The gain is the fall in the parties' own costs: {money(amounts.cost_existing)} − "
        f"{money(amounts.cost_coordinated)} = {money(amounts.gain)}. A positive transfer is received."
    )
    return Table(title, ["", *parties, all_of(noun)], rows, note, sums=[len(rows) - 1])


def surplus_tables(
    settlement: SettlementRecord, periods: Sequence[SettledPeriod], areas: Sequence[str], prefix: str = ""
) -> list[Table]:
    """Shows each area's surplus under both regimes, for one period or summed over a day's."""
    tables = []
    for regime in REGIMES:
        rows = []
        costs = dict.fromkeys(periods[0].surplus[regime], 0)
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
        if settlement.totals.neighbours:
            note += " “All areas” counts the neighbours too."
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


def allocation_tables(period: PlannedPeriod, parties: Sequence[str], plan: PlanRecord) -> list[Table]:
    """Shows how the plan came to a period's proportions."""
    if period.plan.failure:
        note = "It keeps the existing shares, and settles nothing."
        return [facts("Not planned", {"Why": f"{period.plan.failure}."}, note)]
    return [_proportion_table(period, parties, plan.market, plan.rules.fairness), _coalition_table(period)]


def _proportion_table(period: PlannedPeriod, parties: Sequence[str], market: MarketTerms, fairness: Fairness) -> Table:
    saving = period.expected_cost_existing - period.expected_cost_coordinated
    target = {party: period.plan.target.get(party, 0.0) for party in period.benefit}
    rows = [
        _across("Fairness target", _rounded_like_benefits(target, period), parties),
        _across("β, the part of the saving", period.benefit, parties),
        _proportion_row(period, parties),
    ]
    rule = _TARGETS[fairness] if isinstance(fairness, str) else "the saving is split by agreed weights"
    notes = [
        f"The saving is the expected fall in all areas' costs: {money(period.expected_cost_existing)} − "
        f"{money(period.expected_cost_coordinated)} = {money(saving)}.",
        f"The fairness target is the split that the parties would like: {rule}.",
        "β is the split nearest to it that gives no group a reason to leave, or the least reason possible.",
        _PROPORTION_BASIS[period.share_basis],
    ]
    if about_neighbours := saving_against_gain(saving, period.expected_gain_of_members):
        rows.append(_across("Proportion × expected gain", expected_gain_by_party(period, market), parties))
        notes.append(about_neighbours)
    notes += explain_no_benefit([period]).values()
    return Table("How the proportions were fixed", ["", *parties, all_of(market.noun)], rows, " ".join(notes), sums=[2])


def _rounded_like_benefits(amounts: Mapping[str, float], period: PlannedPeriod) -> Cents:
    """Rounds a proposed split so that an amount which is the party's β has β's stored cents.

    Rounded by itself, one amount could differ by a cent from one table to the next.
    """
    plan = period.plan
    cents = {party: period.benefit[party] for party in amounts if _is_same(amounts[party], plan.benefit[party])}
    others = {party: value for party, value in amounts.items() if party not in cents}
    if others and _is_same(sum(amounts.values()), plan.value):
        return cents | round_to_whole(others, sum(period.benefit.values()) - sum(cents.values()))
    return cents | round_parts(others)


def _is_same(first: float, second: float) -> bool:
    return abs(first - second) <= SOLVER_NOISE


def _coalition_table(period: PlannedPeriod) -> Table:
    plan = period.plan
    saving = period.expected_cost_existing - period.expected_cost_coordinated

    def value_text(value: float) -> str:
        """Gives v(all) the cents of the saving, which is the difference of two rounded costs."""
        return money(saving if _is_same(value, plan.value) else to_cents(value))

    cells = {name: ["only bounded", "", value_text(bound), ""] for name, bound in plan.value_bounds.items()}
    for name, coalition in plan.coalitions.items():
        cells[name] = [
            "proven" if coalition.proven else "unproven",
            value_text(coalition.value),
            value_text(coalition.upper_bound),
            amount(excess(parse_coalition(name), coalition.value, plan.benefit)),
        ]
    smallest_first = sorted(cells, key=lambda name: (name.count("+"), name))
    rows = [[_readable(name, list(plan.benefit)), *cells[name]] for name in smallest_first]
    note = (
        "A coalition is a group of parties. Its value is what it could save by itself, and its excess is that less "
        "its members' β: what it would gain by leaving. "
        f"ε, the largest excess above zero, is {amount(plan.epsilon)}. "
        f"The bounds allow no excess above {amount(plan.excess_bound)}. "
        f"No figure behind β can be off by more than {amount(plan.gap)}, the period's gap. "
        f"No coordinated schedule can cost less than {amount(plan.lower_bound)}."
    )
    return Table("Coalition values", ["Coalition", "State", "Value", "At most", "Excess"], rows, note, text_columns=2)


def _readable(coalition: str, parties: Sequence[str]) -> str:
    """Names a coalition by its members, or a large one by those who are not in it."""
    members = parse_coalition(coalition)
    if len(members) <= max(_MOST_NAMED, len(parties) / 2):
        return coalition
    others = [party for party in parties if party not in members]
    return f"all but {', '.join(others)}" if others else "all"


def iteration_table(period: PlannedPeriod, parties: Sequence[str]) -> Table:
    rows = []
    for number, step in enumerate(period.plan.iterations, 1):
        proposal = _rounded_like_benefits(step.benefit, period)
        rows.append(
            [
                str(number),
                _readable(step.coalition, parties) if step.coalition else "none",
                "" if step.excess is None else amount(step.excess),
                amount(step.epsilon),
                *(money(proposal[party]) for party in parties),
            ]
        )
    columns = ["Round", "Objection by", "Its excess", "ε", *(f"β {party}" for party in parties)]
    note = "Each round proposes a split of the saving, then looks for a coalition that would do better alone."
    return Table("Constraint generation", columns, rows, note, text_columns=2)


def border_table(
    plan: PeriodPlan,
    market: MarketTerms,
    title: str = "Capacity set aside for reserve",
    settled: SettledPeriod | None = None,
) -> Table:
    """Shows what the plan sets aside on each border; or with `settled`, what the period was settled on."""
    rows = []
    for border, value in plan.borders.items():
        by_direction = bool(value.by_direction or settled)
        capacities_mw = value.capacities_mw
        if settled:
            capacities_mw = settled.cleared_capacities_mw.get(border, capacities_mw)
        sides = (0, 1) if by_direction else (0,)
        for side, product_name in product(sides, market.product_names):
            way = border_allocations(plan, border, product_name, settled)[side]
            existing = plan.existing.by_product[product_name].shares(border)[side]
            names = [f"{way.from_area}→{way.to_area}" if by_direction else border]
            if product_name:
                names.append(product_name)
            rows.append(
                [*names, f"{existing:.4f}", f"{way.share:.4f}", quantity(capacities_mw[side]), f"{way.mw:,.2f}"]
            )
    heads = ["Border", "Product"] if market.products else ["Border"]
    columns = [*heads, "Existing χ", "χ", "Capacity, MW", "Set aside, MW"]
    note = "χ is the share of the capacity that is set aside, and “Existing χ” is that share without cooperation."
    if on_inner := inner_borders_note(plan.borders, {name: area.party for name, area in market.areas.items()}):
        note += f" {on_inner}"
    if market.flow_based_lines:
        note += " A flow-based line's capacity is only the base of χ, and limits no flow."
    return Table(title, columns, rows, note, text_columns=len(heads))


def real_border_tables(
    plan: PeriodPlan, market: MarketTerms, settlement: SettlementRecord, settled: SettledPeriod, prefix: str = ""
) -> list[Table]:
    """Shows what was really set aside, if the period was settled on cleared/allocations.csv."""
    if not (settlement.is_on_real_allocations and settled.planned):
        return []
    return [border_table(plan, market, f"{prefix}Capacity that was really set aside, and is settled on", settled)]
