"""The JSON documents that `plan` and `settle` print, made from records. Their keys are a public promise."""

from collections.abc import Mapping
from typing import Any

from tieline.domain.money import format_cents, to_cents
from tieline.settlement.ledger.plan_records import MarketTerms, PlannedPeriod, StoredPlan
from tieline.settlement.ledger.settlement_records import Amounts
from tieline.settlement.reporting.flags import warning_documents
from tieline.settlement.reporting.no_benefit_reasons import reasons_in
from tieline.settlement.runs.allocations import set_aside_document
from tieline.settlement.runs.revisions import Revision


def plan_document(stored: StoredPlan) -> dict[str, Any]:
    plan = stored.plan
    timestamped_at = stored.timestamp.time if stored.timestamp else None
    return {
        "run": stored.run,
        "day": stored.day.isoformat(),
        "late": plan.late,
        "currency": plan.market.currency,
        "method": plan.rules.method,
        "gate": plan.gate.isoformat(),
        "fixed_at": plan.fixed_at.isoformat(),
        "timestamped_at": timestamped_at.isoformat() if timestamped_at else None,
        "supersedes": plan.supersedes,
        "proves": plan.proves,
        "proved_at": plan.proved_at.isoformat() if plan.proved_at else None,
        "warnings": warning_documents(plan.warnings),
        "periods": [planned_period_document(period, plan.market) for period in stored.periods],
    }


def settlement_document(stored: Revision) -> dict[str, Any]:
    settlement = stored.settlement
    return {
        "run": stored.run,
        "day": stored.day.isoformat(),
        "revision": settlement.revision,
        "reason": settlement.reason,
        "plan_run": settlement.plan_run,
        "late": settlement.late,
        "currency": settlement.currency,
        "sources": settlement.sources,
        "annulled": settlement.annulled,
        "warnings": warning_documents(settlement.warnings),
        "held": bool(stored.held_because),
        "held_because": stored.held_because,
        "periods": [
            {
                "period_start": period.period_start.isoformat(timespec="minutes"),
                **_amounts(period.amounts),
                "planned": period.planned,
                **({"ram_taken": stored.ram_taken[number]} if stored.ram_taken else {}),
            }
            for number, period in enumerate(stored.periods)
        ],
        "totals": {**_amounts(settlement.totals), "transfer_change": decimal_amounts(settlement.transfer_change)},
    }


def planned_period_document(period: PlannedPeriod, market: MarketTerms) -> dict[str, Any]:
    plan = period.plan
    return {
        "period_start": plan.period_start.isoformat(timespec="minutes"),
        "reserve_share": plan.coordinated.reserve_share,
        **set_aside_document(plan, market),
        "expected_cost_existing": format_cents(period.expected_cost_existing),
        "expected_cost_coordinated": format_cents(period.expected_cost_coordinated),
        "expected_gain_of_members": format_cents(period.expected_gain_of_members),
        "lower_bound": format_cents(to_cents(plan.lower_bound)),
        "benefit": decimal_amounts(period.benefit),
        "no_benefit_because": reasons_in(period),
        "benefit_share": period.benefit_share,
        "share_basis": period.share_basis,
        "epsilon": format_cents(to_cents(plan.epsilon)),
        "excess_bound": format_cents(to_cents(plan.excess_bound)),
        "gap": format_cents(to_cents(plan.gap)),
        "proven": plan.proven,
        "awaits_proof": plan.awaits_proof,
        "kept_existing": plan.kept_existing,
        "failure": plan.failure,
        "coalitions_solved": plan.coalitions_solved,
        "last_resort_mw": plan.last_resort_mw,
    }


def _amounts(amounts: Amounts) -> dict[str, Any]:
    return decimal_amounts(dict(amounts))


def decimal_amounts(cents: Mapping[str, Any]) -> dict[str, Any]:
    """Returns cents as decimal strings, in mappings of any depth. None stays None."""
    return {name: _decimal(value) for name, value in cents.items()}


def _decimal(value: Any) -> Any:
    if isinstance(value, dict):
        return decimal_amounts(value)
    return None if value is None else format_cents(value)
