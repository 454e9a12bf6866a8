"""Between reserve by auction, as the domain has it, and the pairs of `up_` and `down_` fields that are stored."""

from collections.abc import Callable
from typing import Any

from tieline.domain.model.offers import DOWN, UP
from tieline.settlement.ledger.stored.upgrades import Fields

_Convert = Callable[[Fields], Fields]

_AUCTIONS = {"up": UP, "down": DOWN}
_STORED_NAMES = {"unit_mw": "mw", "shortage_mw": "shortage_mw", "exchange_mw": "exchange_mw"}  # after the direction


def to_pairs(kind: str, body: Fields) -> Fields:
    return _converted(kind, body, _schedule_as_pairs, outcome_as_pairs)


def to_auctions(kind: str, body: Fields) -> Fields:
    return _converted(kind, body, _schedule_by_auction, _outcome_by_auction)


def outcome_as_pairs(outcome: Fields) -> Fields:
    outcome = dict(outcome)
    prices = _by_direction(outcome.pop("reserve_price"))
    return outcome | {f"{direction}_price": price for direction, price in prices.items()}


def _outcome_by_auction(outcome: Fields) -> Fields:
    outcome = dict(outcome)
    prices = {auction: outcome.pop(f"{direction}_price") for direction, auction in _AUCTIONS.items()}
    return outcome | {"reserve_price": prices}


def _schedule_as_pairs(schedule: Fields) -> Fields:
    schedule = dict(schedule)
    for direction, bought in _by_direction(schedule.pop("reserve")).items():
        schedule |= {f"{direction}_{_STORED_NAMES[name]}": mw for name, mw in bought.items()}
    return schedule


def _schedule_by_auction(schedule: Fields) -> Fields:
    schedule, reserve = dict(schedule), {}
    for direction, auction in _AUCTIONS.items():
        reserve[auction] = {name: schedule.pop(f"{direction}_{stored}") for name, stored in _STORED_NAMES.items()}
    return schedule | {"reserve": reserve}


def _by_direction(by_auction: dict[Any, Any]) -> Fields:
    """In JSON, pydantic writes an auction as its product and its direction, joined by a comma."""
    by_name = {key if isinstance(key, str) else ",".join(key): value for key, value in by_auction.items()}
    names = {direction: ",".join(auction) for direction, auction in _AUCTIONS.items()}
    if by_name.keys() != set(names.values()):
        raise ValueError(f"no format stores the auctions {sorted(by_name)}")
    return {direction: by_name[name] for direction, name in names.items()}


def _converted(kind: str, body: Fields, schedule: _Convert, outcome: _Convert) -> Fields:
    if kind == "planned-period":
        plan = body["plan"]
        return body | {"plan": plan | {regime: schedule(plan[regime]) for regime in ("existing", "coordinated")}}
    if kind == "settled-period":
        return body | {
            "schedules": {regime: schedule(each) for regime, each in body["schedules"].items()},
            "outcomes": {regime: outcome(each) for regime, each in body["outcomes"].items()},
        }
    return body
