"""A plan or a settlement as a page for the terminal and for Prefect, with the warnings that go with it."""

from collections import Counter
from collections.abc import Sequence

from tieline.domain.money import to_cents
from tieline.settlement.base.formats import counted, money, part_of
from tieline.settlement.controls.standing import TRIAL_DAY
from tieline.settlement.inputs.delivery import FORECAST_ERROR_WARNING
from tieline.settlement.ledger.plan_records import PlannedPeriod, StoredPlan
from tieline.settlement.reporting.flags import PeriodFlag, period_flags, warning_lines
from tieline.settlement.reporting.gain_sources import cause_tables, expected_parts_of_gain
from tieline.settlement.reporting.no_benefit_reasons import explain_no_benefit
from tieline.settlement.reporting.page import Block, Page
from tieline.settlement.runs.day_times import on_market_clock
from tieline.settlement.runs.plan_tables import (
    expected_benefit_columns,
    party_table,
    period_tables,
    set_aside_table,
)
from tieline.settlement.runs.revision_changes import change_table
from tieline.settlement.runs.revisions import Revision


def plan_summary(stored: StoredPlan, *, by_period: bool = False) -> Page:
    """Returns a plan's summary. It fits a screen, unless `by_period` adds each period's shares and costs."""
    plan = stored.plan
    set_aside = set_aside_table(stored)
    blocks: list[Block] = [set_aside if set_aside.rows else "No capacity is set aside for reserve."]
    if by_period:
        blocks += period_tables(stored)
    benefits = party_table(
        f"Expected benefit ({plan.market.currency})",
        plan.market.noun,
        expected_benefit_columns(expected_parts_of_gain(stored), plan.expected_benefit),
        " ".join(explain_no_benefit(stored.periods).values()),
    )
    return Page(_plan_title(stored), [*blocks, benefits], _saving_in_words(stored), plan_flags(stored))


def _plan_title(stored: StoredPlan) -> str:
    plan = stored.plan
    title = f"Plan for {stored.day}, {plan.market.name}: run {stored.run}"
    if plan.proves:
        proof = "an unfinished proof" if plan.awaiting_proof_count else "a proof"
        return f"{title}, {proof} of the benefits of run {plan.proves}"
    if plan.supersedes is not None:
        return f"{title}, which supersedes run {plan.supersedes}"
    return title


def _saving_in_words(stored: StoredPlan) -> str:
    plan = stored.plan
    existing = sum(period.expected_cost_existing for period in stored.periods)
    coordinated = sum(period.expected_cost_coordinated for period in stored.periods)
    proven = plan.period_count - plan.unproven_count - plan.failed_count
    text = (
        f"Expected saving: {plan.market.currency} {money(existing - coordinated)}. All areas together are expected to "
        f"bear {money(coordinated)}, against {money(existing)} in the existing market. "
        f"Proven: {proven} of {counted(plan.period_count, 'period')}."
    )
    if plan.unproven_count:
        gap = sum(to_cents(each.plan.gap) for each in stored.periods if not (each.plan.proven or each.plan.failure))
        text += f" The gaps of the unproven add up to {money(gap)}."
    return text


def plan_flags(stored: StoredPlan) -> list[str]:
    """Returns what a reader of the plan must not miss."""
    plan = stored.plan
    periods = stored.periods
    flags = []
    if plan.late:
        flags.append(f"LATE: made after the gate, {on_market_clock(plan.gate, plan.market.timezone)}.")
    flags += fallbacks(stored)
    flags += warning_lines(plan.warnings)
    if plan.proves and not plan.awaiting_proof_count:
        flags.append("All benefits are now final.")
    gain = sum(period.expected_gain_of_members for period in periods)
    if of_neighbours := sum(plan.expected_benefit.values()) - gain:
        flags.append(
            f"The saving counts the neighbours, who expect to {'save' if of_neighbours > 0 else 'lose'} "
            f"{money(abs(of_neighbours))}. The parties split only their own gain, expected to be {money(gain)}."
        )
    counts = Counter(flag for period in periods for flag in period_flags(period))
    if count := counts[PeriodFlag.FALLBACK_SHARES]:
        flags.append(f"{count} of {len(periods)} periods expect no saving, and take the day's or equal proportions.")
    if count := counts[PeriodFlag.LAST_RESORT_PLANNED]:
        flags.append(f"In {count} of {len(periods)} periods a scenario needs the last resort to balance.")
    return flags


def fallbacks(stored: StoredPlan) -> list[str]:
    """Returns a sentence for each way in which the plan is less than was asked for."""
    plan = stored.plan
    found = []
    if failures := [period.plan.failure for period in stored.periods if period.plan.failure]:
        causes = failures if len(failures) <= 3 else [*failures[:3], "more"]
        found.append(
            f"NOT PLANNED: {len(failures)} of {plan.period_count} periods keep the existing shares and settle nothing, "
            f"because {'; and '.join(causes)}."
        )
    if loss := expected_loss(stored.periods):
        found.append(loss)
    if plan.kept_existing_count:
        found.append(
            f"There was no time for {plan.kept_existing_count} of {plan.period_count} periods: "
            "they keep the existing market, with no benefit."
        )
    if plan.unproven_count:
        found.append(
            f"{plan.unproven_count} of {plan.period_count} periods are unproven: their schedules are checked, "
            "but a cheaper one may exist, down to the lower bound."
        )
    if unfinished := _unfinished_benefits(stored):
        found.append(unfinished)
    final = [period.plan for period in stored.periods if period.plan.searched_out and not period.plan.proven]
    if unstable := [each for each in final if to_cents(each.epsilon) > 0]:
        found.append(
            f"In {len(unstable)} of them a group would do better alone, by ε. The shares were fixed before the best "
            "were known, and only what they save can be split."
        )
    if stored.timestamp and stored.timestamp.error:
        found.append(f"The plan has no timestamp: {stored.timestamp.error}")
    return found


def _unfinished_benefits(stored: StoredPlan) -> str | None:
    """Says how many periods await a proof, how wide their gap is, and what to do. Returns None if none does."""
    waiting = [period.plan for period in stored.periods if period.plan.awaits_proof]
    if not waiting:
        return None
    widest = max(waiting, key=lambda each: each.gap)
    gap = money(to_cents(widest.gap))
    if part := part_of(widest.gap, widest.value):
        gap += f", or {part} of that period’s saving"
    sentences = [
        f"In {len(waiting)} of them a coalition may be worth more than was found, which the gap counts too.",
        f"The widest gap in money is {gap}.",
    ]
    if widest.gap >= widest.value / 2:
        sentences.append("A gap that large means that no useful bound is known yet.")
    if stored.plan.proves:
        sentences.append("Time ran out for this proof; another goes on from here.")
    else:
        sentences.append(
            "Before the gate, planning again goes on from here. `tieline prove` finishes only their benefits."
        )
    return " ".join(sentences)


def expected_loss(periods: Sequence[PlannedPeriod]) -> str | None:
    """Returns a warning if in some periods the neighbours take more than the whole saving."""
    gains = [period.expected_gain_of_members for period in periods if period.plan.neighbours_gain > 0]
    losses = [-gain for gain in gains if gain < 0]
    if not losses:
        return None
    return (
        f"In {len(losses)} of {len(periods)} periods the neighbours take more than the whole saving: "
        f"there the members expect to lose {money(sum(losses))} together."
    )


def settlement_summary(revision: Revision) -> Page:
    """Returns a revision's summary. That of a correction leads with what is still to pay or receive."""
    settlement = revision.settlement
    totals = settlement.totals
    blocks: list[Block] = []
    if settlement.revision > 1:
        blocks.append(change_table(revision))
    columns = {
        "Base cost": totals.base_cost,
        "Benefit": totals.benefit,
        "Final cost": totals.final_cost,
        "Transfer": totals.transfer,
    }
    heading = f"Day totals ({settlement.currency}); a positive transfer is received"
    blocks.append(party_table(heading, revision.noun, columns, " ".join(revision.no_benefit_because)))
    if not settlement.annulled:
        blocks += cause_tables("Where the gain came from", totals)
    reason = f" ({settlement.reason})" if settlement.reason else ""
    run = f"run {revision.run}" if revision.run else "a preview that is not stored"
    title = f"Settlement of {revision.day}: revision {settlement.revision}{reason}, {run}"
    return Page(title, blocks, flags=[*_settlement_flags(revision), *doubts(revision)])


def _settlement_flags(revision: Revision) -> list[str]:
    settlement = revision.settlement
    if settlement.annulled:
        if revision.billed and not revision.billed.annulled:
            return ["ANNULLED: nobody pays for this day, and the next invoice reverses what was billed."]
        return ["ANNULLED: nobody pays for this day."]
    flags = ["LATE: the plan was made after the gate."] if settlement.late else []
    if count := sum(PeriodFlag.LAST_RESORT_USED in period_flags(None, [period]) for period in revision.periods):
        flags.append(f"Balancing needed the last resort in {count} of {settlement.period_count} periods.")
    if count := sum(not period.planned for period in revision.periods):
        flags.append(f"NOT PLANNED: {count} of {settlement.period_count} periods had no plan, and settle nothing.")
    if settlement.measures_forecast_error:
        flags.append(f"{FORECAST_ERROR_WARNING} The real ones belong in cleared/.")
    if revision.real_allocation:
        flags.append(revision.real_allocation)
    if revision.is_left_out:
        flags.append(f"NOT BILLED. {TRIAL_DAY}")
    return flags


def doubts(revision: Revision, with_details: bool = True) -> list[str]:
    """Returns a line for each of the revision's warnings, and one for its hold."""
    found = warning_lines(revision.settlement.warnings, with_details)
    if revision.held_because:
        is_held = "HELD: no invoice bills this day" if revision.run else "It would be HELD off the invoices"
        found.append(f"{is_held} until it is approved. {' '.join(revision.held_because)}")
    return found
