"""Converts between reserve by auction, as the domain has it, and reserve as it is stored.

Format 2 has pairs of `up_` and `down_` fields. Where those cannot say it all, format 3's `auctions` do. The pairs of
MW are then the totals over the products, and the pair of prices is empty unless the one product has no name.
"""

from collections.abc import Callable
from math import fsum
from typing import Any

from tieline.domain.model.offers import DIRECTIONS, UNNAMED_PRODUCT, Auction
from tieline.settlement.ledger.stored.upgrades import Fields

_Convert = Callable[[Fields], Fields]

_STORED_NAMES = {"unit_mw": "mw", "shortage_mw": "shortage_mw", "exchange_mw": "exchange_mw"}  # after the direction
_FURTHER_PRICES = ("shared_price", "limit_price")
_MW_DECIMALS = 9


def to_pairs(kind: str, body: Fields) -> Fields:
    """Rewrites the schedules and outcomes in a record's body as they are stored."""
    return _converted(kind, body, _schedule_as_pairs, _outcome_as_pairs)


def to_auctions(kind: str, body: Fields) -> Fields:
    """Rewrites the schedules and outcomes in a stored body as the domain has them."""
    return _converted(kind, body, _schedule_by_auction, _outcome_by_auction)


def _outcome_as_pairs(outcome: Fields) -> Fields:
    outcome = dict(outcome)
    prices = _by_auction(outcome.pop("reserve_price"))
    further = {name: _by_auction(outcome.pop(name)) for name in _FURTHER_PRICES}
    outcome |= {f"{each}_price": prices.get(Auction(UNNAMED_PRODUCT, each), {}) for each in DIRECTIONS}
    if any(auction.product for auction in prices) or any(further.values()):
        outcome["auctions"] = [
            auction._asdict() | {"price": price} | {name: further[name].get(auction, {}) for name in further}
            for auction, price in prices.items()
        ]
    return outcome


def _outcome_by_auction(outcome: Fields) -> Fields:
    outcome = dict(outcome)
    pairs = [
        {"product": UNNAMED_PRODUCT, "direction": each, "price": outcome.pop(f"{each}_price")} for each in DIRECTIONS
    ]
    auctions = {Auction(each["product"], each["direction"]): each for each in outcome.pop("auctions", pairs)}
    outcome["reserve_price"] = {auction: each["price"] for auction, each in auctions.items()}
    for name in _FURTHER_PRICES:
        outcome[name] = {auction: each[name] for auction, each in auctions.items() if each.get(name)}
    return outcome


def _schedule_as_pairs(schedule: Fields) -> Fields:
    schedule = dict(schedule)
    reserve = _by_auction(schedule.pop("reserve"))
    if any(auction.product for auction in reserve):
        schedule["auctions"] = [auction._asdict() | bought for auction, bought in reserve.items()]
    return schedule | _totals(reserve)


def _schedule_by_auction(schedule: Fields) -> Fields:
    schedule = dict(schedule)
    reserve = {}
    pairs = {f"{each}_{name}": schedule.pop(f"{each}_{name}") for each in DIRECTIONS for name in _STORED_NAMES.values()}
    if "auctions" not in schedule:
        for each in DIRECTIONS:
            bought = {name: pairs[f"{each}_{stored}"] for name, stored in _STORED_NAMES.items()}
            reserve[Auction(UNNAMED_PRODUCT, each)] = bought
        return schedule | {"reserve": reserve}
    for bought in map(dict, schedule.pop("auctions")):
        reserve[Auction(bought.pop("product"), bought.pop("direction"))] = bought
    if pairs != _totals(reserve):
        raise ValueError("a schedule's totals of reserve are not those of its auctions")
    return schedule | {"reserve": reserve}


def _totals(reserve: dict[Auction, Fields]) -> Fields:
    """Returns format 2's `up_` and `down_` fields of MW: the sums over the products."""
    totals = {}
    for direction in DIRECTIONS:
        for name, stored in _STORED_NAMES.items():
            parts = [bought[name] for auction, bought in reserve.items() if auction.direction == direction]
            totals[f"{direction}_{stored}"] = parts[0] if len(parts) == 1 else _added(parts)
    return totals


def _added(parts: list[dict[str, float]]) -> dict[str, float]:
    names = sorted({name for part in parts for name in part})
    return {name: round(fsum(part.get(name, 0.0) for part in parts), _MW_DECIMALS) + 0.0 for name in names}


def _by_auction(by_key: Fields) -> dict[Auction, Any]:
    """Keys a mapping by `Auction`. In JSON, pydantic writes one as its product and direction, joined by a comma."""
    by_auction = {}
    for key, value in by_key.items():
        product, direction = key.rsplit(",", 1)
        by_auction[Auction(product, "up" if direction == "up" else "down")] = value
    return by_auction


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
