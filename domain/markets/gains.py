"""What a schedule is expected to give, and what another gains over it. Reading these needs no solver."""

from dataclasses import dataclass
from math import fsum

from tieline.domain.markets.books import ACCOUNTS
from tieline.domain.model.offers import Auction
from tieline.domain.model.period import Period

ByArea = dict[str, float]


@dataclass(frozen=True)
class Expectation:
    """A schedule's surpluses and prices, as means over the scenarios. Money is for the period's length."""

    surplus: ByArea  # its consumers', its producers' and its rents, in all three markets
    by_account: dict[str, ByArea]  # the same, by ACCOUNTS
    by_scenario: dict[str, ByArea]  # the surplus if each happens
    penalties: ByArea  # the part of the cost that a setting prices, and nobody's offer
    reserve_price: dict[Auction, ByArea]
    day_ahead_price: dict[str, float]  # by bus
    balancing_price: dict[str, float]


@dataclass(frozen=True)
class Gains:
    """What each area is expected to gain from another schedule over the existing one, before any transfer."""

    by_area: ByArea  # the fall in each area's cost
    by_account: dict[str, ByArea]
    by_scenario: dict[str, ByArea]
    penalties_by_area: ByArea  # the fall in each area's penalties

    @property
    def penalties(self) -> float:
        return fsum(self.penalties_by_area.values())

    @classmethod
    def between(cls, existing: Expectation, other: Expectation) -> "Gains":
        return cls(
            by_area=_less(other.surplus, existing.surplus),
            by_account={name: _less(after, existing.by_account[name]) for name, after in other.by_account.items()},
            by_scenario={name: _less(after, existing.by_scenario[name]) for name, after in other.by_scenario.items()},
            penalties_by_area=_less(existing.penalties, other.penalties),
        )

    @classmethod
    def none(cls, period: Period) -> "Gains":
        nothing = dict.fromkeys(period.areas, 0.0)
        return cls(
            nothing, dict.fromkeys(ACCOUNTS, nothing), {each.name: nothing for each in period.scenarios}, nothing
        )


def _less(amounts: ByArea, others: ByArea) -> ByArea:
    return {area: amount - others[area] for area, amount in amounts.items()}
