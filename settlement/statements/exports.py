"""`tieline export`: backing sheets, settlement reports and publications for a range of days."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.domain.markets.results import MARKETS, REGIMES, SURPLUS_PARTS
from tieline.domain.sharing.causes import CAUSES
from tieline.settlement.base.files import write_whole
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.settlement_records import Amounts, SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.statements import addressing, publications
from tieline.settlement.statements.documents import FIRST_FIGURES, Figures
from tieline.settlement.statements.domain_figures import CONSTRAINT_COLUMNS, constraint_rows
from tieline.settlement.statements.file_names import file_stem
from tieline.settlement.statements.filters import date_ranges
from tieline.settlement.statements.party_figures import SettledDay, read_settled_day
from tieline.settlement.statements.settlement_report import settlement_report
from tieline.settlement.statements.sheets import Money, Worksheet, WorksheetCell, to_csv, to_xlsx

# Programs read the columns by their place, so a new one goes at the end.
_KEY_COLUMNS = ("day", "revision", "area", "currency")
_CAUSE_COLUMNS = tuple(f"gain_{cause}" for cause in CAUSES)
_AREA_COLUMNS = ("day", "revision", "party", "currency", "area", "base_cost", "coordinated_cost")
_PRODUCT_COLUMNS = ("day", "revision", "party", "currency", "regime", "product", *SURPLUS_PARTS, "cost")
_DAY_COLUMNS = (*_KEY_COLUMNS, *FIRST_FIGURES, "late", "reason", *_CAUSE_COLUMNS, "flags")
_SURPLUS_KEYS = [(regime, market, part) for regime in REGIMES for market in MARKETS for part in SURPLUS_PARTS]
_PERIOD_COLUMNS = (
    *_KEY_COLUMNS,
    "period_start",
    *FIRST_FIGURES,
    "benefit_share",
    "expected_benefit",
    "epsilon",
    "flags",
    *("_".join(key).replace("-", "_") for key in _SURPLUS_KEYS),
    *_CAUSE_COLUMNS,
)


@dataclass(frozen=True)
class WrittenExport:
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what a recipient would find lacking


def export_days(market_dir: Path, out: Path, first: date | None = None, last: date | None = None) -> WrittenExport:
    """Writes the exports of each planned day in the range, at its newest revision, into `out`."""
    if out.resolve() == market_dir.resolve():
        raise BadInputError(
            f"{out}: tables in the market folder itself would be taken for inputs. Name another folder."
        )
    export = WrittenExport()

    def write(name: str, content: bytes) -> None:
        write_whole({out / name: content})
        export.files.append(out / name)

    allocated = Worksheet(publications.ALLOCATED_COLUMNS)
    used = Worksheet(publications.USED_COLUMNS)
    backing: dict[str, dict[str, Worksheet]] = {}
    constraints = Worksheet(CONSTRAINT_COLUMNS)
    has_domain = False
    back_tests: list[date] = []
    with open_ledger(market_dir) as ledger:
        controls = Controls(ledger)
        days = [day for day in ledger.days() if (first or date.min) <= day <= (last or date.max)]
        if not days:
            raise BadInputError("No day in that range has been planned, so there is nothing to export.")
        for day in days:
            source = read_settled_day(market_dir, ledger, day) if ledger.index(SettlementRecord.kind, day) else None
            planned = source.planned if source else ledger.plan(day)
            if planned is None:
                export.notes.append(f"{day} has no plan.")
                continue
            if planned.plan.market.has_domain:
                has_domain = True
            if planned.plan.late:
                back_tests.append(day)
            else:
                allocated.rows.extend(publications.allocated_rows(planned))
            if source is None:
                export.notes.append(f"{day} is not settled, so no amounts are exported for it.")
                continue
            source = replace(source, held_because=controls.reasons_not_to_bill(day))
            if source.held_because:
                export.notes.append(f"{day} is held, so its amounts are not yet payable.")
            if source.settled.settlement.annulled:
                export.notes.append(f"{day} is annulled: its amounts are zero, and capacity-used.csv leaves it out.")
            elif not source.planned.plan.late:
                used.rows.extend(publications.used_rows(source))
            constraints.rows.extend(constraint_rows(source.planned, source.settled))
            for party in source.market.parties:
                _add_day(backing.setdefault(party, {}), source, party)
                report, notes = settlement_report(source, party, addressing.issuer(source.issuer))
                write(f"settlement-reports/{day}/{file_stem(party, source.market.parties)}.xml", report)
                export.notes.extend(note for note in notes if note not in export.notes)
    if back_tests:
        export.notes.append(
            f"The capacity publications leave out {date_ranges(back_tests)}: a late plan set nothing aside."
        )
    for party, sheets in backing.items():
        write(f"backing/{file_stem(party, backing)}.csv", to_csv(sheets["Periods"]))
        write(f"backing/{file_stem(party, backing)}.xlsx", to_xlsx(sheets))
    write("capacity-allocated.csv", to_csv(publications.without_unnamed_products(allocated)))
    write("capacity-used.csv", to_csv(publications.without_unnamed_products(used)))
    if has_domain:
        write("constraints.csv", to_csv(constraints))
        export.notes.append("A flow-based line's capacity_mw is only the base of its share, and limits no flow.")
    return export


def _add_day(sheets: dict[str, Worksheet], source: SettledDay, party: str) -> None:
    """Adds a day's rows to a party's backing sheets, and makes each sheet when it is first needed."""
    sheets.setdefault("Days", Worksheet(_DAY_COLUMNS)).rows.append(_day_row(source, party))
    sheets.setdefault("Periods", Worksheet(_PERIOD_COLUMNS)).rows.extend(_period_rows(source, party))
    if source.market.noun == "party":
        sheets.setdefault("Areas", Worksheet(_AREA_COLUMNS)).rows.extend(_area_rows(source, party))
    if source.market.products:
        sheets.setdefault("Products", Worksheet(_PRODUCT_COLUMNS)).rows.extend(_product_rows(source, party))


def _key(source: SettledDay, party: str) -> tuple[WorksheetCell, ...]:
    return (str(source.settled.day), source.settled.settlement.revision, party, source.market.currency)


def _amounts(figures: Figures) -> list[Money]:
    return [Money(getattr(figures, name)) for name in FIRST_FIGURES]


def _causes(amounts: Amounts) -> list[Money | None]:
    return [Money(amounts.gain_by_cause[cause]) if amounts.gain_by_cause else None for cause in CAUSES]


def _area_rows(source: SettledDay, party: str) -> list[Sequence[WorksheetCell]]:
    key = _key(source, party)
    return [(*key, each.area, Money(each.base_cost), Money(each.coordinated_cost)) for each in source.area_costs(party)]


def _product_rows(source: SettledDay, party: str) -> list[Sequence[WorksheetCell]]:
    return [
        (*_key(source, party), regime, each.product, *(Money(getattr(each, name)) for name in (*SURPLUS_PARTS, "cost")))
        for regime in REGIMES
        for each in source.regime(party, regime).products
    ]


def _day_row(source: SettledDay, party: str) -> Sequence[WorksheetCell]:
    settlement = source.settled.settlement
    return (
        *_key(source, party),
        *_amounts(source.totals(party)),
        settlement.late,
        settlement.reason,
        *_causes(settlement.totals),
        " ".join(source.flags),
    )


def _period_rows(source: SettledDay, party: str) -> list[Sequence[WorksheetCell]]:
    areas = source.market.areas_of(party)
    return [
        (
            *_key(source, party),
            period.period_start.isoformat(),
            *_amounts(period),
            period.benefit_share,
            Money(period.expected_benefit),
            Money(period.epsilon),
            " ".join([*source.flags, *period.flags]),
            *(Money(settled.surplus_of(regime, areas)[market][part]) for regime, market, part in _SURPLUS_KEYS),
            *_causes(settled.amounts),
        )
        for period, settled in zip(source.periods(party), source.settled.periods, strict=True)
    ]
