"""A period's flow-based domain as tables. It may have thousands of rows, so each table says what it leaves out."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from tieline.domain.markets.results import REGIMES
from tieline.domain.model.flow_based import Domain, DomainRow
from tieline.domain.model.period import Period
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.audit.domain_changes import RowChange, in_words, row_changes
from tieline.settlement.audit.page_cells import quantity
from tieline.settlement.base.formats import counted
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.reporting.page import Cell, Table, facts
from tieline.settlement.runs.domain_rows import bound_rows

FLOWS_NOTE = (
    "Only the domain limits a flow-based line. Its flow is that of a DC power flow, and may exceed the capacity that "
    "χ is a share of. These lines' rent is the sum of flow × price difference. It is split among them in "
    "proportion to the size of that product, whatever its sign."
)
_MOST_ROWS = 30
_MOST_GIVING_UP = 10

_Row = TypeVar("_Row")


def bound_tables(cleared: Period, plan: PeriodPlan, settled: SettledPeriod, prefix: str = "") -> list[Table]:
    """Shows the constraints that bound, for each regime that was cleared."""
    if not cleared.domain.rows:
        return []
    tables = []
    bound = bound_rows(plan, settled)
    for regime in (each for each in REGIMES if each in settled.outcomes):
        title = f"{prefix}Constraints that bound in the {regime} markets"
        own = [row for row in bound if row.regime == regime]
        if not own:
            tables.append(facts(title, {"None": f"of {counted(len(cleared.domain.rows), 'constraint')}"}))
            continue
        shown, rest = _first(own, _MOST_ROWS, "with lower prices; see the period's record")
        rows = [
            [
                row.constraint,
                *map(_figure, (row.ram_mw, row.taken_mw, row.ram_mw - row.taken_mw)),
                *map(_figure, (row.day_ahead_price, row.balancing_price)),
            ]
            for row in shown
        ]
        columns = ["RAM, MW", "Taken for reserve, MW", "Left day-ahead, MW", "Day-ahead price", "Real-time price"]
        note = (
            f"{len(own):,} of {counted(len(cleared.domain.rows), 'constraint')}. A price is the shadow price: what one "
            f"more MW of RAM would save in an hour. In real time a constraint has its whole RAM.{rest}"
        )
        tables.append(Table(title, ["Constraint", *columns], rows, note))
    return tables


def bound_ptdf_tables(cleared: Period, plan: PeriodPlan, settled: SettledPeriod, prefix: str = "") -> list[Table]:
    """Shows the PTDFs of the rows that bound, from which a reader can work out the differences between prices."""
    dearest_first = sorted(bound_rows(plan, settled), key=lambda row: -max(row.day_ahead_price, row.balancing_price))
    by_name = {row.name: row for row in cleared.domain.rows}
    names = [name for name in dict.fromkeys(row.constraint for row in dearest_first) if name in by_name]
    if not names:
        return []
    shown, rest = _first(names, _MOST_ROWS, "with lower prices; see domain.csv")
    note = (
        "Across a flow-based line from a to b, the price rises by the sum, over the constraints, of the shadow price "
        f"times PTDF(a) − PTDF(b).{rest}"
    )
    rows = [by_name[name] for name in shown]
    return [_ptdf_table(f"{prefix}PTDFs of the constraints that bound", cleared.domain, rows, note)]


def ram_taken_tables(period: Period, plan: PeriodPlan) -> list[Table]:
    """Shows the constraints that give up most of their RAM for reserve, whether they bind or not."""
    before, after = plan.existing.ram_taken_mw, plan.coordinated.ram_taken_mw
    giving = [row for row in period.domain.rows if row.name in before or row.name in after]
    if not giving:
        return []

    def part(row: DomainRow) -> float:
        return after.get(row.name, 0.0) / row.ram_mw if row.ram_mw > 0 else float("inf")

    shown, rest = _first(
        sorted(giving, key=part, reverse=True), _MOST_GIVING_UP, "with a smaller part; see the plan's record"
    )
    rows = [
        [
            row.name,
            *map(_figure, (row.ram_mw, before.get(row.name, 0.0), after.get(row.name, 0.0))),
            f"{part(row):.1%}" if row.ram_mw > 0 else "",
        ]
        for row in shown
    ]
    note = f"The shares take RAM from {len(giving):,} of {counted(len(period.domain.rows), 'constraint')}.{rest}"
    if period.max_ram_share is not None:
        allowed = f"{100 * period.max_ram_share:.6g}%"
        note += f" max_ram_share allows {allowed}, or what the existing shares take if that is more."
    columns = ["Constraint", "RAM, MW", "Taken, existing", "Taken, coordinated", "Part of the RAM"]
    return [Table("RAM that the plan takes for reserve", columns, rows, note)]


def domain_input_tables(period: Period) -> list[Table]:
    domain = period.domain
    title = "The plan's flow-based domain"
    if not domain.rows:
        return []
    if len(domain.rows) > _MOST_ROWS:
        size = f"{len(domain.rows):,}, which are too many to list; they are in domain.csv"
        return [facts(title, {"Constraints": size, "PTDFs for": ", ".join(domain.nodes)})]
    return [
        _ptdf_table(title, domain, domain.rows, "Each constraint's RAM before anything is set aside, and its PTDFs.")
    ]


def cleared_domain_tables(planned: Period, cleared: Period, prefix: str = "") -> list[Table]:
    changes = row_changes(planned.domain, cleared.domain)
    title = f"{prefix}Where the domain that the auction saw differs from the plan's"
    return change_tables(title, [([], each) for each in changes], [], ["the plan", "cleared/"])


def change_tables(
    title: str, changes: Sequence[tuple[list[Cell], RowChange]], first_columns: Sequence[str], sides: Sequence[str]
) -> list[Table]:
    """Shows changed rows, each with its cells for `first_columns`. `sides` names the old domain and the new one."""
    if not changes:
        return []
    largest_first = sorted(changes, key=lambda each: -each[1].moved_mw)
    shown, rest = _first(largest_first, _MOST_ROWS, "with no larger change of RAM; see the files")
    rows = [
        [
            *cells,
            change.constraint,
            "changed" if change.has_other_ptdfs else "",
            *(quantity(mw) or "no row" for mw in (change.ram_before_mw, change.ram_mw)),
        ]
        for cells, change in shown
    ]
    columns = [*first_columns, "Constraint", "PTDFs", *(f"RAM in {side}, MW" for side in sides)]
    note = f"In all: {in_words(change for _, change in changes)}.{rest}"
    return [Table(title, columns, rows, note, text_columns=len(first_columns) + 2)]


def _ptdf_table(title: str, domain: Domain, rows: Iterable[DomainRow], note: str) -> Table:
    cells = [[row.name, *map(quantity, (row.ram_mw, *row.ptdf))] for row in rows]
    return Table(title, ["Constraint", "RAM, MW", *domain.nodes], cells, note)


def _first(rows: Sequence[_Row], most: int, about_the_rest: str) -> tuple[Sequence[_Row], str]:
    """Returns the rows to show, and a sentence for the table's note if there are more."""
    if len(rows) <= most:
        return rows, ""
    return rows[:most], f" Not listed: {len(rows) - most:,} {about_the_rest}."


def _figure(value: float) -> str:
    return f"{value:z,.2f}"
