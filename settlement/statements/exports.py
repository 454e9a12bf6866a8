"""`tieline export`: backing sheets, settlement reports and publications for a range of days."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.domain.markets.results import MARKETS, REGIMES, SURPLUS_PARTS
from tieline.settlement.base.files import write_whole
from tieline.settlement.ledger.records import Settlement
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.statements import parties, publications
from tieline.settlement.statements.documents import Figures
from tieline.settlement.statements.file_names import file_stem
from tieline.settlement.statements.party_figures import SettledDay, read_settled_day
from tieline.settlement.statements.settlement_report import settlement_report
from tieline.settlement.statements.sheets import Money, Worksheet, WorksheetCell, to_csv, to_xlsx

_KEY_COLUMNS = ("day", "revision", "area", "currency")
_DAY_COLUMNS = (*_KEY_COLUMNS, *Figures.model_fields, "late", "reason")
_SURPLUS_KEYS = [(regime, market, part) for regime in REGIMES for market in MARKETS for part in SURPLUS_PARTS]
_PERIOD_COLUMNS = (
    *(*_KEY_COLUMNS, "period_start", *Figures.model_fields),
    *("benefit_share", "expected_benefit", "epsilon", "flags"),
    *("_".join(key).replace("-", "_") for key in _SURPLUS_KEYS),
)


@dataclass(frozen=True)
class WrittenExport:
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what a recipient would find lacking


def export_days(market_dir: Path, out: Path, first: date | None = None, last: date | None = None) -> WrittenExport:
    """Each planned day in the range, at its newest revision."""
    if out.resolve() == market_dir.resolve():
        raise BadInputError(
            f"{out}: tables in the market folder itself would be taken for inputs. Name another folder."
        )
    export, issuer = WrittenExport(), parties.issuer()

    def write(name: str, content: bytes) -> None:
        write_whole({out / name: content})
        export.files.append(out / name)

    allocated, used = Worksheet(publications.ALLOCATED_COLUMNS), Worksheet(publications.USED_COLUMNS)
    backing: dict[str, dict[str, Worksheet]] = {}
    with open_ledger(market_dir) as ledger:
        days = [day for day in ledger.days() if (first or date.min) <= day <= (last or date.max)]
        if not days:
            raise BadInputError("No day in that range has been planned, so there is nothing to export.")
        for day in days:
            source = read_settled_day(ledger, day) if ledger.index(Settlement.kind, day) else None
            if planned := source.planned if source else ledger.plan(day):
                allocated.rows.extend(publications.allocated_rows(planned))
            if source is None:
                export.notes.append(
                    f"{day} is not settled, so no amounts are exported for it." if planned else f"{day} has no plan."
                )
                continue
            used.rows.extend(publications.used_rows(source))
            for area in source.market.parties:
                sheets = backing.setdefault(
                    area, {"Days": Worksheet(_DAY_COLUMNS), "Periods": Worksheet(_PERIOD_COLUMNS)}
                )
                sheets["Days"].rows.append(_day_row(source, area))
                sheets["Periods"].rows.extend(_period_rows(source, area))
                report, notes = settlement_report(source, area, issuer)
                write(f"settlement-reports/{day}/{file_stem(area, source.market.parties)}.xml", report)
                export.notes.extend(note for note in notes if note not in export.notes)
    for area, sheets in backing.items():
        write(f"backing/{file_stem(area, backing)}.csv", to_csv(sheets["Periods"]))
        write(f"backing/{file_stem(area, backing)}.xlsx", to_xlsx(sheets))
    write("capacity-allocated.csv", to_csv(allocated))
    write("capacity-used.csv", to_csv(used))
    return export


def _key(source: SettledDay, area: str) -> tuple[WorksheetCell, ...]:
    return (str(source.settled.day), source.settled.settlement.revision, area, source.market.currency)


def _amounts(figures: Figures) -> list[Money]:
    return [Money(getattr(figures, name)) for name in Figures.model_fields]


def _day_row(source: SettledDay, area: str) -> Sequence[WorksheetCell]:
    settlement = source.settled.settlement
    return (*_key(source, area), *_amounts(source.totals(area)), settlement.late, settlement.reason)


def _period_rows(source: SettledDay, area: str) -> list[Sequence[WorksheetCell]]:
    late = ["late"] if source.settled.settlement.late else []
    return [
        (
            *(*_key(source, area), period.period_start.isoformat(), *_amounts(period)),
            *(
                period.benefit_share,
                Money(period.expected_benefit),
                Money(period.epsilon),
                " ".join([*late, *period.flags]),
            ),
            *(Money(settled.surplus[regime][area][market][part]) for regime, market, part in _SURPLUS_KEYS),
        )
        for period, settled in zip(source.periods(area), source.settled.periods, strict=True)
    ]
