"""A run's result as tables, the same in a terminal and as Prefect artifacts."""

from collections import Counter
from collections.abc import Sequence

from tieline.domain.money import to_cents
from tieline.settlement.base.formats import all_of, money, part_of, period_labels
from tieline.settlement.controls.standing import STUDY_DAY
from tieline.settlement.inputs.delivery import FORECAST_ERROR_WARNING
from tieline.settlement.ledger.plan_records import PlannedPeriod, StoredPlan
from tieline.settlement.reporting.flags import PeriodFlag, period_flags, warning_lines
from tieline.settlement.reporting.gain_sources import cause_tables
from tieline.settlement.reporting.no_benefit_reasons import explain_no_benefit
from tieline.settlement.reporting.page import Page, Table
from tieline.settlement.runs.allocations import share_columns
from tieline.settlement.runs.revisions import Revision


def plan_summary(stored: StoredPlan) -> Page:
    plan, periods = stored.plan, stored.periods
    labels = period_labels([period.plan.period_start for period in periods])
    shares = [
        Table(
            f"Share of each border set aside for {product or 'reserve'} (χ)",
            ["Period", *share_columns(periods[0].plan, plan.market)],
            [
                [label, *(f"{share:.4f}" for share in share_columns(period.plan, plan.market, product).values())]
                for label, period in zip(labels, periods, strict=True)
            ],
        )
        for product in plan.market.product_names
    ]
    costs = Table(
        f"Expected cost ({plan.market.currency})",
        ["Period", "Result", "Existing", "Coordinated", "Lower bound", "Saving", "ε", "Gap", "Gap/saving"],
        [[label, *_cost_cells(period)] for label, period in zip(labels, periods, strict=True)],
        text_columns=2,
    )
    benefits = Table(
        f"Expected benefit ({plan.market.currency})",
        [plan.market.noun.capitalize(), "Benefit"],
        [[area, money(cents)] for area, cents in plan.expected_benefit.items()]
        + [[all_of(plan.market.noun), money(sum(plan.expected_benefit.values()))]],
        " ".join(explain_no_benefit(periods).values()),
    )
    replaces = "" if plan.supersedes is None else f", which supersedes run {plan.supersedes}"
    if plan.proves:
        replaces = (
            f", {'an unfinished' if plan.awaiting_proof_count else 'a'} proof of the benefits of run {plan.proves}"
        )
    heading = f"Plan for {stored.day}, {plan.market.name}: run {stored.run}{replaces}"
    return Page(heading, [*shares, costs, benefits], flags=_plan_flags(stored))


def settlement_summary(stored: Revision) -> Page:
    settlement, totals = stored.settlement, stored.settlement.totals
    noun = "area" if stored.periods[0].surplus["existing"].keys() == totals.transfer.keys() else "party"
    figures = {
        "Base cost": totals.base_cost,
        "Benefit": totals.benefit,
        "Final cost": totals.final_cost,
        "Transfer": totals.transfer,
    }
    if settlement.revision > 1:
        figures["Change"] = settlement.transfer_change
    table = Table(
        f"Day totals ({settlement.currency}); a positive transfer is received",
        [noun.capitalize(), *figures],
        [[area, *(money(cents[area]) for cents in figures.values())] for area in totals.transfer]
        + [[all_of(noun), *(money(sum(cents.values())) for cents in figures.values())]],
        " ".join(stored.no_benefit_because),
    )
    flags = ["LATE: the plan was made after the gate."] if settlement.late else []
    if count := sum(PeriodFlag.LAST_RESORT_USED in period_flags(None, [period]) for period in stored.periods):
        flags.append(f"Balancing needed the last resort in {count} of {settlement.period_count} periods.")
    if count := sum(not period.planned for period in stored.periods):
        flags.append(f"NOT PLANNED: {count} of {settlement.period_count} periods had no plan, and settle nothing.")
    if settlement.measures_forecast_error:
        flags.append(f"{FORECAST_ERROR_WARNING} The real ones belong in cleared/.")
    if stored.real_allocation:
        flags.append(stored.real_allocation)
    if stored.is_left_out:
        flags.append(f"NOT BILLED. {STUDY_DAY}")
    if settlement.annulled:
        flags = ["ANNULLED: nobody pays for this day, and the next invoice credits what was billed."]
    reason = f" ({settlement.reason})" if settlement.reason else ""
    run = f"run {stored.run}" if stored.run else "a preview that is not stored"
    return Page(
        f"Settlement of {stored.day}: revision {settlement.revision}{reason}, {run}",
        [table, *([] if settlement.annulled else cause_tables("Where the gain came from", totals))],
        flags=[*flags, *doubts(stored)],
    )


def doubts(revision: Revision, with_details: bool = True) -> list[str]:
    found = warning_lines(revision.settlement.warnings, with_details)
    if revision.held_because:
        is_held = "HELD: no invoice bills this day" if revision.run else "It would be HELD off the invoices"
        found.append(f"{is_held} until it is approved. {' '.join(revision.held_because)}")
    return found


def fallbacks(stored: StoredPlan) -> list[str]:
    """Where the plan is less than was asked for."""
    plan, found = stored.plan, []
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
    if waiting := [period.plan for period in stored.periods if period.plan.awaits_proof]:
        widest = max(waiting, key=lambda each: each.gap)
        part = part_of(widest.gap, widest.value)
        found.append(
            f"In {len(waiting)} of them a coalition may be worth more than was found, which the gap counts too. "
            "The widest gap in money is "
            f"{money(to_cents(widest.gap))}{part and f', or {part} of that period’s saving'}. "
            + ("A gap that large means that no useful bound is known yet. " if widest.gap >= widest.value / 2 else "")
            + (
                "Time ran out for this proof; another goes on from here."
                if plan.proves
                else "Before the gate, planning again goes on from here. `tieline prove` finishes only their benefits."
            )
        )
    final = [period.plan for period in stored.periods if period.plan.searched_out and not period.plan.proven]
    if tempted := [each for each in final if to_cents(each.epsilon) > 0]:
        found.append(
            f"In {len(tempted)} of them a group would do better alone, by ε. The shares were fixed before the best "
            "were known, and only what they save can be split."
        )
    if stored.timestamp and stored.timestamp.error:
        found.append(f"The plan has no timestamp: {stored.timestamp.error}")
    return found


def expected_loss(periods: Sequence[PlannedPeriod]) -> str | None:
    losses = [gain for period in periods if (gain := period.expected_gain_of_members) < 0 < period.plan.neighbours_gain]
    if not losses:
        return None
    return (
        f"In {len(losses)} of {len(periods)} periods the neighbours take more than the whole saving: "
        f"there the members expect to lose {money(-sum(losses))} together."
    )


def _cost_cells(period: PlannedPeriod) -> list[str]:
    plan, existing, coordinated = period.plan, period.expected_cost_existing, period.expected_cost_coordinated
    if plan.failure:
        return ["NOT PLANNED", *[""] * 7]
    result = "proven" if plan.proven else "unproven"
    if not plan.proven and not plan.awaits_proof:
        result += ", existing market" if plan.kept_existing else ", benefits final"
    cents = (existing, coordinated, to_cents(plan.lower_bound), existing - coordinated, to_cents(plan.epsilon))
    return [result, *map(money, cents), money(to_cents(plan.gap)), part_of(plan.gap, plan.value)]


def _plan_flags(stored: StoredPlan) -> list[str]:
    plan, periods = stored.plan, stored.periods
    flags = [f"LATE: made after the gate, {plan.gate.isoformat(' ', 'minutes')}."] if plan.late else []
    flags += [*fallbacks(stored), *warning_lines(plan.warnings)]
    if plan.proves and not plan.awaiting_proof_count:
        flags.append("All benefits are now final.")
    if any(period.plan.neighbours_gain for period in periods):
        own = money(sum(period.expected_gain_of_members for period in periods))
        flags.append(f"The saving counts the neighbours' costs too. The members can expect to share {own}.")
    counts = Counter(flag for period in periods for flag in period_flags(period))
    if count := counts[PeriodFlag.FALLBACK_SHARES]:
        flags.append(f"{count} of {len(periods)} periods expect no saving, and take the day's or equal benefit shares.")
    if count := counts[PeriodFlag.LAST_RESORT_PLANNED]:
        flags.append(f"In {count} of {len(periods)} periods a scenario needs the last resort to balance.")
    return flags
