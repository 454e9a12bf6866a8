"""What makes a settlement doubtful. Each threshold is a setting."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from math import fsum

from tieline.domain.causes import penalty_costs
from tieline.domain.markets.results import REGIMES
from tieline.domain.money import to_cents
from tieline.domain.period import Period
from tieline.domain.plausibility import Misfit
from tieline.settlement.base.formats import counted, money, part_of, period_labels
from tieline.settlement.controls.standing import end_of_day
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.ledger.records import PlannedPeriod, SettledPeriod, SettlementWarning

_LEAST_DOUBT = 100  # cents; rounding and the solver's tolerance lie below
_LEAST_SPREAD = 0.001  # of the existing cost, for a day whose scenarios all agree
_MISFITS_SHOWN = 3


def implausible_surplus(misfits: Sequence[Misfit], starts: Sequence[datetime]) -> Iterator[SettlementWarning]:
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
    )


def outside_scenarios(
    planned: Sequence[PlannedPeriod], settled: Sequence[SettledPeriod], settings: Settings
) -> Iterator[SettlementWarning]:
    """Scenario costs are those of all areas, so the neighbours count here."""
    plans = [period.plan for period in planned if not period.plan.failure]
    gains = [
        [plan.existing_cost.in_scenario(name) - plan.coordinated_cost.in_scenario(name) for name in scenarios]
        for plan in plans
        if (scenarios := plan.existing_cost.balancing)
    ]
    least, most = to_cents(fsum(map(min, gains))), to_cents(fsum(map(max, gains)))
    gain = sum(
        period.amounts.gain
        + sum(each["base_cost"] - each["coordinated_cost"] for each in period.amounts.neighbours.values())
        for period in settled
    )
    cost = to_cents(fsum(abs(plan.existing_cost.expected) for plan in plans))
    spread = max(most - least, abs(most), abs(least), _LEAST_SPREAD * cost)
    beyond = max(least - gain, gain - most)
    if beyond > max(settings.warn_scenarios * spread, _LEAST_DOUBT):
        yield SettlementWarning(
            kind="outside-scenarios",
            text=f"The day's gain is {money(gain)}, but its scenarios allowed only {money(least)} to {money(most)}.",
            at_stake=beyond,
        )


def penalty_gain(
    periods: Sequence[Period], planned: Sequence[PlannedPeriod], settled: Sequence[SettledPeriod], settings: Settings
) -> Iterator[SettlementWarning]:
    """A regime that the operators report has no penalties that can be told apart."""
    avoided = 0.0
    for period, plan, result in zip(periods, planned, settled, strict=True):
        schedules = plan.plan.schedules | result.schedules
        for regime, sign in zip(REGIMES, (1, -1), strict=True):
            if regime in result.outcomes:
                avoided += sign * fsum(penalty_costs(period, schedules[regime], result.outcomes[regime]).values())
    gain = sum(period.amounts.gain for period in settled)
    penalties, outcome = (to_cents(avoided), "gain") if gain > 0 else (-to_cents(avoided), "loss")
    if gain and penalties > settings.warn_penalties * abs(gain):
        yield SettlementWarning(
            kind="penalty-gain",
            text=f"Lost load, reserve shortage and the last resort come to {money(penalties)}, in a {outcome} of "
            f"{money(abs(gain))}. They are simulated, at prices that the settings give, and nobody was paid them.",
            at_stake=penalties,
        )


def unproven(planned: Sequence[PlannedPeriod], settings: Settings) -> Iterator[SettlementWarning]:
    """A period that is proven to a loose `optimality_gap` counts too."""
    plans = [period.plan for period in planned if not period.plan.failure]
    doubt, saving = fsum(plan.gap for plan in plans), fsum(plan.value for plan in plans)
    if to_cents(doubt) > max(settings.warn_unproven * to_cents(saving), _LEAST_DOUBT):
        part, waiting = part_of(doubt, saving), sum(plan.awaits_proof for plan in plans)
        yield SettlementWarning(
            kind="unproven",
            text=f"The plan's bounds leave the benefits in doubt by up to {money(to_cents(doubt))}"
            + (f", which is {part} of the expected saving." if part else ", and it found no saving.")
            + (f" A proof can still narrow that in {counted(waiting, 'period')}." if waiting else ""),
            at_stake=to_cents(doubt),
        )


def before_delivery(day: date, moment: datetime, settings: Settings) -> Iterator[SettlementWarning]:
    if moment < end_of_day(day, settings.timezone):
        when = moment.astimezone(settings.zone).isoformat(" ", "minutes")
        text = (
            f"The day was settled at {when}, before it had ended, so its delivery data cannot all have been measured."
        )
        yield SettlementWarning(kind="before-delivery", text=text, at_stake=None)
