"""Offers that a period has and others lack, and whether the real markets bought them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from math import fsum
from typing import NamedTuple

from tieline.domain.markets.results import Outcome, Schedule
from tieline.domain.misreports.reported_figures import Figure, Source, at_bus
from tieline.domain.model.offers import Auction, Offer
from tieline.domain.model.period import Period


class NamedOffer(NamedTuple):
    """A bid; or a unit's offer in one reserve auction; or, with no auction, its offer of energy."""

    source: Source
    name: str
    auction: Auction | None

    @property
    def figure(self) -> Figure:
        if self.source.kind == "bids":
            return Figure(self.source, "offered", f"bid {self.name}")
        return Figure(self.source, "offered", f"offer of {self.auction.label if self.auction else 'energy'}")


def offers_in(period: Period) -> dict[NamedOffer, float]:
    """Returns the MW of each offer that the period has."""
    offers = {
        NamedOffer(at_bus(period, "bids", bid.bus, bid.bus), bid.name, bid.auction): bid.mw for bid in period.bids
    }
    for unit in period.units:
        source = at_bus(period, "unit", unit.name, unit.bus)
        offers[NamedOffer(source, unit.name, None)] = unit.capacity_mw
        offers |= {NamedOffer(source, unit.name, auction): offer.mw for auction, offer in unit.reserve.items()}
    return {offer: mw for offer, mw in offers.items() if mw}


def added_offers(period: Period, known: Collection[NamedOffer], last: Period) -> dict[NamedOffer, float]:
    """Returns the MW of each of the period's offers that is not `known`.

    New names alone do not count: offers are left out where at least half as many MW, of the same source and auction,
    were in `last` and are gone.
    """
    offered = offers_in(period)
    new = {offer: mw for offer, mw in offered.items() if offer not in known}
    if not new:
        return new
    gone = {offer: mw for offer, mw in offers_in(last).items() if offer not in offered}
    new_mw, gone_mw = _pooled(new), _pooled(gone)
    return {offer: mw for offer, mw in new.items() if gone_mw[_pool(offer)] < new_mw[_pool(offer)] / 2}


def without_offers(period: Period, offers: Collection[NamedOffer]) -> Period:
    """Returns the period with these bids removed, and these offers of units set to 0 MW."""
    bids = {offer.name for offer in offers if offer.source.kind == "bids"}
    of_units = {(offer.name, offer.auction) for offer in offers if offer.source.kind == "unit"}
    units = []
    for unit in period.units:
        reserve = {
            auction: Offer(0.0, offer.price) if (unit.name, auction) in of_units else offer
            for auction, offer in unit.reserve.items()
        }
        capacity_mw = 0.0 if (unit.name, None) in of_units else unit.capacity_mw
        units.append(replace(unit, capacity_mw=capacity_mw, reserve=reserve))
    return replace(period, units=tuple(units), bids=tuple(bid for bid in period.bids if bid.name not in bids))


def accepted_mw(offer: NamedOffer, cleared: Iterable[tuple[Schedule, Outcome | None]]) -> float:
    """Returns the MW of an offer that were bought, dispatched or activated, summed over the periods."""
    accepted = []
    for schedule, outcome in cleared:
        by_name: Mapping[str, float]
        if offer.source.kind == "unit":
            by_name = schedule.reserve[offer.auction].unit_mw if offer.auction else schedule.dispatch_mw
        elif offer.auction:
            by_name = schedule.bid_mw
        else:
            by_name = outcome.activation_mw if outcome else {}
        accepted.append(by_name.get(offer.name, 0.0))
    return fsum(accepted)


def all_offers(periods: Sequence[Period]) -> set[NamedOffer]:
    return {offer for period in periods for offer in offers_in(period)}


def _pool(offer: NamedOffer) -> tuple[Source, Auction | None]:
    return offer.source, offer.auction


def _pooled(offers: Mapping[NamedOffer, float]) -> dict[tuple[Source, Auction | None], float]:
    pooled = defaultdict[tuple[Source, Auction | None], float](float)
    for offer, mw in offers.items():
        pooled[_pool(offer)] += mw
    return pooled
