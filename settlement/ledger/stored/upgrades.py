"""Rewrites a body of one format as the next would have it. This happens on reading: stored bytes never change."""

from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]


_NO_NEIGHBOURS_OR_CAUSES: Fields = {"neighbours": {}, "gain_by_cause": None}


def _schedule_to_2(schedule: Fields) -> Fields:
    kept = {name: value for name, value in schedule.items() if name != "reserve_share"}
    shares = dict.fromkeys(("forward_share", "reverse_share"), schedule["reserve_share"])
    return kept | shares | {"bid_mw": {}, "up_shortage_mw": {}, "down_shortage_mw": {}}


def _planned_period_to_2(period: Fields) -> Fields:
    plan = period["plan"]
    schedules = {regime: _schedule_to_2(plan[regime]) for regime in ("existing", "coordinated")}
    borders = {name: value | {"by_direction": None} for name, value in plan["borders"].items()}
    added = {"borders": borders, "failure": None, "neighbours_gain": 0, "searched_out": False}
    return period | {"plan": plan | schedules | added}


def _plan_to_2(plan: Fields) -> Fields:
    areas = {area: party | {"party": area} for area, party in plan["market"]["parties"].items()}
    terms: Fields = {"allocation": "symmetric", "open_borders": [], "reserve_shortage_price": None, "areas": areas}
    return plan | {
        "versions": {"inputs": 1, "model": 1},
        "market": plan["market"] | terms,
        "failed_count": 0,
        "awaiting_proof_count": plan["unproven_count"] - plan["kept_existing_count"],
        "proves": None,
        "proved_at": None,
    }


def _settled_period_to_2(period: Fields) -> Fields:
    outcomes = {regime: outcome | {"activation_mw": {}} for regime, outcome in period["outcomes"].items()}
    amounts = period["amounts"] | _NO_NEIGHBOURS_OR_CAUSES
    return period | {
        "planned": True,
        "schedules": {},
        "cleared_capacities_mw": {},
        "outcomes": outcomes,
        "amounts": amounts,
    }


def _settlement_to_2(settlement: Fields) -> Fields:
    return settlement | {"totals": settlement["totals"] | _NO_NEIGHBOURS_OR_CAUSES, "warnings": None}


# By the new format, then by kind. From format 3 on, an added field has a default and needs no upgrade.
UPGRADES: dict[int, dict[str, Callable[[Fields], Fields]]] = {
    2: {
        "run": lambda run: run | {"stored_at": None},
        "billing": lambda billing: billing | {"held_days": [], "renamed": {}, "salt": ""},
        "planned-period": _planned_period_to_2,
        "plan": _plan_to_2,
        "settled-period": _settled_period_to_2,
        "settlement": _settlement_to_2,
    }
}
