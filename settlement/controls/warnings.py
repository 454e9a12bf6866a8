"""The warnings that make a settlement doubtful. Each threshold is a setting.

A replay compares their kinds with the stored ones, so a kind's name and its conditions must not change.
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from math import fsum
from zoneinfo import ZoneInfo

from tieline.domain.games.coalitions import coalition_name
from tieline.domain.markets.penalties import penalty_costs
from tieline.domain.markets.results import Regime
from tieline.domain.model.rules import Fairness
from tieline.domain.money import to_cents
from tieline.domain.planning.fairness import coalitions_needed
from tieline.domain.planning.plan import PeriodPlan
from tieline.domain.sharing.plausibility import Misfit
from tieline.settlement.base.formats import counted, money, part_of, period_labels
from tieline.settlement.controls.standing import end_of_day
from tieline.settlement.ledger.plan_records import MarketTerms, PlannedPeriod
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.ledger.settlement_records import SettledPeriod

_LEAST_DOUBT = 100  # cents; rounding and the solver's tolerance lie below
_LEAST_SPREAD = 0.001  # of the existing cost, for a day whose scenarios all agree
_MISFITS_SHOWN = 3


def implausible_surplus(misfits: Sequence[Misfit], starts: Sequence[datetime]) -> Iterator[SettlementWarning]:
    """Warns if surplus.csv has figures that are far from the model's, and quotes the worst."""
    if not misfits:
        return
    labels = dict(zip(starts, period_labels(starts), strict=True))
    worst = sorted(misfits, key=lambda each: -each.distance)
    cells = "; ".join(
        f"at {labels[each.period_start]}, {each.area}'s {each.regime} {each.market} {each.part} is "
        f"{money(to_cents(each.reported))}, where the model has {money(to_cents(each.modelled))}"
        for each in worst[:_MISFITS_SHOWN]
    )
    more = f"; and {len(worst) - _MISFITS_SHOWN:,} more" if len(worst) > _MISFITS_SHOWN else ""
    yield SettlementWarning(
        kind="implausible-surplus",
        text=f"surplus.csv is far from the model: {cells}{more}.",
        at_stake=to_cents(fsum(each.distance for each in misfits)),
        period=starts.index(worst[0].period_start),
    )


def outside_scenarios(
    planned: Sequence[PlannedPeriod], settled: Sequence[SettledPeriod], threshold: float
) -> Iterator[SettlementWarning]:
    """Warns if the day's gain lies far outside what the plan's scenarios allowed.

    The scenarios' costs are those of all areas, so here the gain counts the neighbours too.
    """
    ranges = [_gains_in_scenarios(period.plan) for period in planned]
    gains = [period.amounts.gain_in_all_areas for period in settled]
    least, most = to_cents(fsum(map(min, ranges))), to_cents(fsum(map(max, ranges)))
    gain = sum(gains)
    cost = to_cents(fsum(abs(period.plan.existing_cost.expected) for period in planned))
    spread = max(most - least, abs(most), abs(least), _LEAST_SPREAD * cost)
    beyond = max(least - gain, gain - most)
    if beyond > max(threshold * spread, _LEAST_DOUBT):
        allowed = f"{money(least)} to {money(most)}"
        whose = ", with that of the neighbours," if settled[0].amounts.neighbours else ""
        beyond_by_period = [
            max(min(possible) - cents / 100, cents / 100 - max(possible))
            for possible, cents in zip(ranges, gains, strict=True)
        ]
        yield SettlementWarning(
            kind="outside-scenarios",
            text=f"The day's gain{whose} is {money(gain)}, but its scenarios allowed only {allowed}.",
            at_stake=beyond,
            period=largest(beyond_by_period),
        )


def _gains_in_scenarios(plan: PeriodPlan) -> list[float]:
    existing, coordinated = plan.existing_cost, plan.coordinated_cost
    return [existing.in_scenario(name) - coordinated.in_scenario(name) for name in existing.balancing] or [0.0]


def penalty_gain(
    market: MarketTerms, planned: Sequence[PlannedPeriod], settled: Sequence[SettledPeriod], threshold: float
) -> Iterator[SettlementWarning]:
    """Warns if much of the day's gain, or loss, is lost load and other penalties that are only simulated."""

    def cost(regime: Regime, plan: PeriodPlan, result: SettledPeriod) -> float:
        if regime not in result.outcomes:
            return 0.0  # the operators reported it, and its penalties cannot be told apart
        schedule = (plan.schedules | result.schedules)[regime]
        hours = market.period_minutes / 60
        return fsum(penalty_costs(market, hours, schedule, result.outcomes[regime]).values())

    gain = sum(period.amounts.gain for period in settled)
    sign, outcome = (1, "gain") if gain > 0 else (-1, "loss")
    parts = [
        sign * (cost("existing", period.plan, result) - cost("coordinated", period.plan, result))
        for period, result in zip(planned, settled, strict=True)
    ]
    penalties = to_cents(fsum(parts))
    if gain and penalties > threshold * abs(gain):
        yield SettlementWarning(
            kind="penalty-gain",
            text=f"Lost load, reserve shortage and the last resort come to {money(penalties)}, in a {outcome} of "
            f"{money(abs(gain))}. They are simulated, at prices that the settings give, and nobody was paid them.",
            at_stake=penalties,
            period=largest(parts),
        )


def unproven(planned: Sequence[PlannedPeriod], fairness: Fairness, threshold: float) -> Iterator[SettlementWarning]:
    """Warns if the plan's bounds leave much of the benefits in doubt.

    It goes by the bounds themselves, so a period that is marked proven counts too.
    """
    plans = [period.plan for period in planned]
    needed = list(map(coalition_name, coalitions_needed(list(planned[0].benefit), fairness)))
    gaps = [max(plan.gap, *plan.distances_to_bounds(needed).values()) for plan in plans]
    doubt = fsum(gaps)
    saving = fsum(plan.value for plan in plans)
    if to_cents(doubt) > max(threshold * to_cents(saving), _LEAST_DOUBT):
        part = part_of(doubt, saving)
        waiting = sum(plan.awaits_proof for plan in plans)
        final = sum(not plan.proven and not plan.awaits_proof and not plan.failure for plan in plans)
        text = f"The plan's bounds leave the benefits in doubt by up to {money(to_cents(doubt))}"
        text += f", which is {part} of the expected saving." if part else ", and it found no saving."
        if waiting:
            text += f" A proof can still narrow that in {counted(waiting, 'period')}."
        if final:
            text += (
                f" In {counted(final, 'period')} the benefits are final, and the doubt is only how much more"
                " other shares could have saved."
            )
        yield SettlementWarning(
            kind="unproven",
            text=text,
            at_stake=to_cents(doubt),
            period=largest(gaps),
        )


def before_delivery(day: date, moment: datetime, timezone: str) -> Iterator[SettlementWarning]:
    """Warns if the day is settled before it has ended."""
    if moment < end_of_day(day, timezone):
        when = moment.astimezone(ZoneInfo(timezone)).isoformat(" ", "minutes")
        text = f"The day was settled at {when}, before it had ended, so not all of its data can have been measured."
        yield SettlementWarning(kind="before-delivery", text=text, at_stake=None, period=None)


def largest(values: Sequence[float]) -> int:
    """Returns the index of the first largest value."""
    return values.index(max(values))
