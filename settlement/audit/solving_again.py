"""Planning stored periods again, to the auditor's tolerance, and what any difference comes to in money."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

from tieline.domain.games.coalitions import excess, parse_coalition
from tieline.domain.model.period import Period
from tieline.domain.model.rules import PlanningRules
from tieline.domain.money import HALF_A_CENT, SOLVER_NOISE, split_cents
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.ledger.plan_records import StoredPlan
from tieline.settlement.ledger.settlement_records import StoredSettlement
from tieline.settlement.runs.figures import planned_periods

AUDITORS_GAP = 1e-4


@dataclass(frozen=True)
class PartyDifference:
    """What one party would have had more in a period, in cents, on the fresh solution."""

    day: date
    plan_run: int
    period_start: datetime
    party: str
    currency: str
    expected_benefit: int
    transfer: int | None  # none unless the day's newest revision rests on this plan


def fresh_plan(period: Period, rules: PlanningRules, gap: float) -> PeriodPlan:
    """Plans a period again, to the auditor's gap or to the operator's if that is tighter."""
    from tieline.domain.planning.periods import plan_period

    return plan_period(period, replace(rules, method="fast", optimality_gap=min(gap, rules.optimality_gap)))


def contradictions(plan: PeriodPlan, fresh: PeriodPlan) -> Iterator[str]:
    """Yields each stored bound that a fresh solution breaks. It may break ties otherwise, within the tolerance."""
    allowance = max(min(plan.tolerance, fresh.tolerance), HALF_A_CENT) + fresh.tolerance + SOLVER_NOISE
    for regime, cost, stored_cost, bound in (
        ("existing", fresh.existing_cost, plan.existing_cost, plan.existing_lower_bound),
        ("coordinated", fresh.coordinated_cost, plan.coordinated_cost, plan.lower_bound),
    ):
        more = stored_cost.expected - cost.expected
        if cost.expected < bound - allowance:
            yield f"the {regime} regime can cost {cost.expected:.2f}, and not at least {bound:.2f} as is stored"
        elif plan.proven and more > allowance:
            yield f"the {regime} regime costs {more:.2f} more than the optimum, which is beyond your gap"
    # An unproven J(∅) may be too high, and raises every stored value with it.
    shift = plan.existing_cost.expected - fresh.existing_cost.expected
    for name, coalition in fresh.coalitions.items():
        if stored := plan.coalitions.get(name):
            stored_most = stored.value + allowance if stored.proven else stored.upper_bound
            if stored.value > coalition.upper_bound + shift + allowance or coalition.value > stored_most + allowance:
                yield f"the value of {name} is stored as {stored.value:.2f}, but comes to {coalition.value:.2f}"
        members = parse_coalition(name)
        may_object = len(members) < len(plan.benefit)
        if may_object and excess(members, coalition.value, plan.benefit) > plan.excess_bound + allowance:
            yield f"{name} would do better alone than the stored bound on excesses allows"
    for party, benefit in fresh.benefit.items():
        # Each value may be off by the tolerance, and a benefit depends on several values.
        if plan.proven and abs(benefit - plan.benefit[party]) > len(plan.benefit) * allowance:
            yield f"the benefit of {party} is stored as {plan.benefit[party]:.2f}, but comes to {benefit:.2f}"


def money_differences(
    stored: StoredPlan, fresh: Mapping[int, PeriodPlan], settled: StoredSettlement | None
) -> Sequence[PartyDifference]:
    """Returns what each party would have had more on the `fresh` plans, which are given by the period's number.

    The change of a transfer is what the fresh proportions make of the gain that was realised.
    """
    again = planned_periods([fresh.get(number, period.plan) for number, period in enumerate(stored.periods)])
    currency = stored.plan.market.currency
    found = []
    for number in fresh:
        before, after = stored.periods[number], again[number]
        amounts = settled.periods[number].amounts if settled else None
        realised = split_cents(amounts.gain, after.benefit_share) if amounts else {}
        for party, cents in after.benefit.items():
            expected = cents - before.benefit[party]
            transfer = realised[party] - amounts.benefit[party] if amounts else None
            if expected or transfer:
                start = before.plan.period_start
                found.append(PartyDifference(stored.day, stored.run, start, party, currency, expected, transfer))
    return found
