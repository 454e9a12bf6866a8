"""What a reader of a study must know before relying on it."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal

from tieline.settlement.analysis.coverage import coverage_flags
from tieline.settlement.analysis.json_values import Json, money
from tieline.settlement.base.formats import counted
from tieline.settlement.statements.filters import date_ranges

BASELINES = {"against_market_based": "market-based allocation", "against_existing": "the existing market"}

_FEWEST_DAYS_TO_TRUST = 30
_OPERATORS_FIGURES = {
    "surplus": "the operators' own surplus.csv",
    "allocations": "the capacity that was really set aside, and not on the plan's",
}


def study_warnings(document: Json) -> list[str]:
    """Lists the warnings that belong on the first page."""
    warnings = coverage_flags(document, with_causes=False)
    if document["sample"]:
        warnings.append(_on_the_sample(document["sample"]))
    if count := document["unproven_periods"]:
        warnings.append(
            f"UNPROVEN: time ran out for {count:,} of {counted(document['period_count'], 'period')}, so the saving "
            f"may be off by up to {money(document['gap'])}. A later deadline narrows that."
        )
    threshold = Decimal(str(document["assumptions"]["warn_penalties"]))
    parts = {baseline: penalties_part(document, key) for key, baseline in BASELINES.items()}
    large = [
        f"{percent(part)} of the saving against {baseline}" for baseline, part in parts.items() if part > threshold
    ]
    if large:
        warnings.append(
            "PENALTIES: the lost load, reserve shortage and last resort that the model avoids come to "
            f"{' and '.join(large)}. Their prices are settings, and nobody is paid them."
        )
    if count := document["market_based_fallbacks"]:
        warnings.append(
            f"In {counted(count, 'period')} the markets cannot clear at the market-based shares, so that design keeps "
            "the existing schedule there."
        )
    if unusable := [day for day in document["days"] if day["unusable_actuals"]]:
        warnings.append(
            f"The delivery files of {counted(len(unusable), 'day')} cannot be used, so the scenarios stand in."
        )
    if differing := [date.fromisoformat(day["day"]) for day in document["days"] if day["differs_from_settlement"]]:
        warnings.append(
            f"The ledger has settled other amounts for {counted(len(differing), 'day')}, the first on {differing[0]}. "
            "A study reads the folder as it is now; backtest shows what was settled."
        )
    if count := len(document["notes"]):
        warnings.append(f"The input has {counted(count, 'doubt')}, listed under “What was assumed”.")
    return warnings


def _on_the_sample(sample: Json) -> str:
    text = (
        f"SAMPLE: {sample['days_drawn']:,} of {counted(sample['days_in_range'], 'day')}, drawn with seed "
        f"{sample['seed']}. A figure with ± is an estimate for all of them, with one standard error."
    )
    if sample["days_drawn"] < min(_FEWEST_DAYS_TO_TRUST, sample["days_in_range"]):
        text += f" With under {_FEWEST_DAYS_TO_TRUST} days, the truth can lie many standard errors away."
    return text


def penalties_part(document: Json, baseline: str) -> Decimal:
    """Returns the avoided penalties as a part of the saving against a baseline. It can be above 1."""
    saving = Decimal(document["saving"][baseline])
    return Decimal(document["saving_from_penalties"][baseline]) / saving if saving >= 1 else Decimal()


def percent(part: Decimal) -> str:
    if part <= 0:
        return "none"
    return f"{part:.0%}" if part > Decimal("0.005") else "under 1%"


def remarks_on_days(document: Json) -> list[str]:
    """Lists the ways in which some days were not treated as usual."""

    def days_with(applies: Callable[[Json], object]) -> str:
        return date_ranges([date.fromisoformat(day["day"]) for day in document["days"] if applies(day)])

    def has_old_reference(day: Json) -> bool:
        return (date.fromisoformat(day["day"]) - date.fromisoformat(day["reference_day"])).days > 1

    remarks = []
    if days := days_with(lambda day: day["reference_day"] == day["day"]):
        remarks.append(
            f"The folder has no usable day before {days}, so its reference day is the day itself. That forecast is "
            "better than a real one, which can flatter market-based allocation."
        )
    if days := days_with(has_old_reference):
        remarks.append(f"The day before is missing or unusable, so an older day is the reference for {days}.")
    if days := days_with(lambda day: day["unmatched_periods"]):
        remarks.append(f"The reference day lacks some local times of {days}, so its nearest period is taken for those.")
    for name, words in _OPERATORS_FIGURES.items():
        if settled := [date.fromisoformat(day["day"]) for day in document["days"] if name in day["settled_on"]]:
            remarks.append(f"As in a settlement, the realised figures of {date_ranges(settled)} rest on {words}.")
    if count := document["periods_from_ledger"]:
        remarks.append(f"The plans of {counted(count, 'period')} are those in the ledger, whose inputs are the same.")
    return remarks
