"""Why a party gets nothing, in words."""

from collections import Counter
from collections.abc import Mapping, Sequence

from tieline.domain.planning.no_benefit import Reason, why_no_benefit
from tieline.settlement.base.formats import counted
from tieline.settlement.ledger.plan_records import PlannedPeriod

_IN_WORDS: dict[Reason, str] = {
    "not-planned": "there was no plan, so the existing market stayed",
    "no-saving": "there is no saving to split",
    "adds-nothing": "the others can save as much without it",
    "marginal-target": "it adds to the saving, but the marginal target takes the same amount off every party's "
    "contribution, and that is more than its own (the target “proportional” scales them instead)",
    "no-weight": "the fairness target gives it no part",
    "stability": "the split must move away from the fairness target to keep groups of the others from leaving",
}


def reasons_in(period: PlannedPeriod) -> dict[str, Reason]:
    """Returns the reason for each party whose expected benefit is zero."""
    return {party: why_no_benefit(period.plan, party) for party, cents in period.benefit.items() if cents == 0}


def count_reasons(periods: Sequence[PlannedPeriod]) -> dict[str, Counter[Reason]]:
    """Counts, for each party, the periods in which each reason leaves it nothing."""
    counts = {party: Counter[Reason]() for party in periods[0].benefit}
    for period in periods:
        for party, reason in reasons_in(period).items():
            counts[party][reason] += 1
    return counts


def explain_no_benefit(periods: Sequence[PlannedPeriod]) -> dict[str, str]:
    """Returns a sentence for each party that gets nothing in at least one of the periods."""
    counts = count_reasons(periods)
    return {party: in_words(party, reasons, len(periods)) for party, reasons in counts.items() if reasons}


def in_words(party: str, reasons: Mapping[Reason, int], period_count: int) -> str:
    """Says in how many periods a party expects no benefit, and why.

    >>> in_words("A", {"adds-nothing": 2}, 24)
    'A expects no benefit in 2 of 24 periods: the others can save as much without it.'
    """
    count = sum(reasons.values())
    when = "" if count == period_count else f" in {count:,} of {counted(period_count, 'period')}"
    commonest_first = sorted(reasons, key=lambda reason: (-reasons[reason], reason))
    if len(commonest_first) == 1:
        return f"{party} expects no benefit{when}: {_IN_WORDS[commonest_first[0]]}."
    causes = [f"In {counted(reasons[reason], 'period')}, {_IN_WORDS[reason]}." for reason in commonest_first]
    return " ".join([f"{party} expects no benefit{when}.", *causes])
