"""The tables of a plan's summary: those for the whole day, and those that give each period."""

from collections.abc import Sequence
from statistics import fmean

from tieline.domain.money import to_cents
from tieline.settlement.base.formats import all_of, counted, money, part_of, period_labels
from tieline.settlement.ledger.plan_records import PlannedPeriod, StoredPlan
from tieline.settlement.ledger.records import Cents
from tieline.settlement.reporting.page import Table
from tieline.settlement.runs.allocations import border_allocations, share_columns

_MOST_ROWS = 14  # of capacity set aside, so that a plan's summary fits a screen


def party_table(title: str, noun: str, columns: dict[str, Cents], note: str = "") -> Table:
    """Returns a table with a row of amounts for each party, and a last row of their sums."""
    parties = dict.fromkeys(party for cents in columns.values() for party in cents)
    rows = [[party, *(money(cents.get(party, 0)) for cents in columns.values())] for party in parties]
    rows.append([all_of(noun), *(money(sum(cents.values())) for cents in columns.values())])
    return Table(title, [noun.capitalize(), *columns], rows, note)


def expected_benefit_columns(of_gain: Cents, of_saving: Cents) -> dict[str, Cents]:
    """Returns one column, or two where neighbours make the gain differ from the saving.

    The parts of the gain come first, because only they compare with a settlement.
    """
    if of_gain == of_saving:
        return {"Benefit": of_gain}
    return {"Of the gain": of_gain, "Of the saving (β)": of_saving}


def set_aside_table(stored: StoredPlan) -> Table:
    """Returns the MW set aside over the day, with a row for each direction that has any."""
    products = stored.plan.market.product_names
    found = [row for border in stored.periods[0].plan.borders for row in _set_aside_rows(stored, border)]
    found.sort(key=lambda row: -row[0])
    rows = [cells for _, cells in found[:_MOST_ROWS]]
    note = ""
    if len(found) > _MOST_ROWS:
        note = f"The share file also has {counted(len(found) - _MOST_ROWS, 'smaller allocation')}."
    columns = ["Direction", *(product or "MW" for product in products), "Largest share (χ)"]
    return Table("MW set aside for reserve: the day's mean (least to most)", columns, rows, note)


def _set_aside_rows(stored: StoredPlan, border: str) -> list[tuple[float, list[str]]]:
    """Returns the mean MW and the cells of each direction that has any. Equal directions make one row."""
    plans = [period.plan for period in stored.periods]
    rows = []
    for way in (0, 1):
        together = [border_allocations(plan, border)[way] for plan in plans]
        if not any(round(each.mw, 1) for each in together):
            continue
        cells = [f"{together[0].from_area}→{together[0].to_area}"]
        for product in stored.plan.market.product_names:
            cells.append(_mean_and_range([border_allocations(plan, border, product)[way].mw for plan in plans]))
        cells.append(f"{max(each.share for each in together):.4f}")
        rows.append((fmean(each.mw for each in together), cells))
    if len(rows) == 2:
        (mean_mw, forward), (_, back) = rows
        if forward[1:] == back[1:]:
            return [(mean_mw, [f"{border}, each way", *forward[1:]])]
    return rows


def _mean_and_range(values: Sequence[float]) -> str:
    least, most = f"{min(values):,.1f}", f"{max(values):,.1f}"
    return most if least == most else f"{fmean(values):,.1f} ({least} to {most})"


def period_tables(stored: StoredPlan) -> list[Table]:
    """Returns each period's reserve shares, in one table for each product, and then each period's costs."""
    market = stored.plan.market
    labels = period_labels([period.plan.period_start for period in stored.periods])
    labelled = list(zip(labels, stored.periods, strict=True))
    tables = []
    for product in market.product_names:
        rows = [
            [label, *(f"{share:.4f}" for share in share_columns(period.plan, market, product).values())]
            for label, period in labelled
        ]
        columns = ["Period", *share_columns(stored.periods[0].plan, market)]
        tables.append(Table(f"Share of each border set aside for {product or 'reserve'} (χ)", columns, rows))
    costs = Table(
        f"Expected cost ({market.currency})",
        ["Period", "Result", "Existing", "Coordinated", "Lower bound", "Saving", "ε", "Gap", "Gap/saving"],
        [[label, *_cost_cells(period)] for label, period in labelled],
        text_columns=2,
    )
    return [*tables, costs]


def _cost_cells(period: PlannedPeriod) -> list[str]:
    plan = period.plan
    if plan.failure:
        return ["NOT PLANNED", *[""] * 7]
    result = "proven" if plan.proven else "unproven"
    if not plan.proven and not plan.awaits_proof:
        result += ", existing market" if plan.kept_existing else ", benefits final"
    existing, coordinated = period.expected_cost_existing, period.expected_cost_coordinated
    cents = (existing, coordinated, to_cents(plan.lower_bound), existing - coordinated, to_cents(plan.epsilon))
    return [result, *map(money, cents), money(to_cents(plan.gap)), part_of(plan.gap, plan.value)]
