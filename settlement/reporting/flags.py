"""What a reader must know about a period. Statements, audits and a run's summary all take it from here."""

from collections.abc import Iterable, Sequence
from enum import Enum

from tieline.domain.money import format_cents
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.ledger.settlement_records import SettledPeriod


class PeriodFlag(Enum):
    """A remark on a period, with its code for statements and exports and its label for audits. Both are public."""

    NOT_PLANNED = "not-planned", "not planned"
    UNPROVEN = "unproven", "unproven"
    KEPT_EXISTING = "kept-existing", "existing market kept"
    FALLBACK_SHARES = "fallback-shares", "fallback shares"
    LAST_RESORT_PLANNED = "last-resort", "last resort in a scenario"
    LAST_RESORT_USED = "last-resort", "last resort used"

    def __init__(self, code: str, label: str) -> None:
        self.code = code
        self.label = label


def period_flags(planned: PlannedPeriod | None, settled: Sequence[SettledPeriod] = ()) -> list[PeriodFlag]:
    """Returns the flags of a planned period, of what was settled on it, or of both."""
    if (planned and planned.plan.failure) or not all(period.planned for period in settled):
        # The second is there for readers that do not know the first, such as a template of an earlier release.
        return [PeriodFlag.NOT_PLANNED, PeriodFlag.KEPT_EXISTING]
    flags = {}
    if planned:
        flags = {
            PeriodFlag.UNPROVEN: not planned.plan.proven,
            PeriodFlag.KEPT_EXISTING: planned.plan.kept_existing,
            PeriodFlag.FALLBACK_SHARES: planned.share_basis != "period",
            PeriodFlag.LAST_RESORT_PLANNED: planned.plan.last_resort_mw > 0,
        }
    flags[PeriodFlag.LAST_RESORT_USED] = any(period.last_resort_mw > 0 for period in settled)
    return [flag for flag, applies in flags.items() if applies]


def flag_labels(planned: PlannedPeriod, settled: Sequence[SettledPeriod]) -> list[str]:
    return [flag.label for flag in period_flags(planned, settled)]


def flag_codes(planned: PlannedPeriod, settled: Sequence[SettledPeriod]) -> list[str]:
    return list(dict.fromkeys(flag.code for flag in period_flags(planned, settled)))


def warning_documents(
    warnings: Iterable[SettlementWarning] | None, with_details: bool = True
) -> list[dict[str, str | None]]:
    """Returns the warnings as every JSON document has them. Leave the details out of what may reach a party."""
    documents = []
    for warning in warnings or ():
        document = {
            "kind": warning.kind,
            "text": warning.text,
            "at_stake": None if warning.at_stake is None else format_cents(warning.at_stake),
            "party": warning.party,
        }
        if with_details and warning.detail:
            document["detail"] = warning.detail
        documents.append(document)
    return documents


def warning_lines(warnings: Iterable[SettlementWarning] | None, with_details: bool = True) -> list[str]:
    return [f"WARNING, {each.kind}: {each.full_text if with_details else each.text}" for each in warnings or ()]
