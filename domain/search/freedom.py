"""What a coalition may choose (4b), (4c), (4e), and what a method reports back about it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from tieline.domain.linear.builder import ProgramBuilder, Vectors
from tieline.domain.linear.program import ZERO_MW, Indices, Vector
from tieline.domain.markets.balancing import max_flow_change_mw
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.compiled import Name, Quantities
from tieline.domain.markets.domain_matrices import DomainRows, most_withdrawn_mw, ram_caps
from tieline.domain.markets.results import Schedule
from tieline.domain.model.period import Period

SecondsLeft = Callable[[], float]

_STEP_MW = 0.01


def no_deadline() -> float:
    return np.inf


def no_time() -> float:
    return 0.0


@dataclass(frozen=True, eq=False)
class Freedom:
    """The MW that a coalition may set aside, and the borders that stay frozen for it."""

    least_set_aside: Vector  # χ·T in MW, by product and then by share
    most_set_aside: Vector
    least_withdrawn: Vector  # the sum over the products, by share
    most_withdrawn: Vector
    frozen_borders: tuple[str, ...]
    max_flow_change: Vector  # by border
    caps: DomainRows | None = None  # of `max_ram_share`

    @classmethod
    def of(cls, period: Period, coalition: Collection[str]) -> "Freedom":
        """Returns a coalition's freedom: from 0 to the cap on its own borders (4b), and no choice on others (4c)."""
        least, most = np.zeros((2, len(period.products), len(period.share_bases)))
        for share_index, (border, capacity_mw) in enumerate(period.share_bases):
            if period.is_inside(border, coalition):
                most[:, share_index] = [capacity_mw * border.cap_of(product) for product in period.products]
            else:
                least[0, share_index] = most[0, share_index] = capacity_mw * border.existing_share
        frozen = period.frozen_borders(coalition)
        withdrawn = least.sum(axis=0), np.minimum(most.sum(axis=0), most_withdrawn_mw(period))
        caps = None if period.max_ram_share is None else ram_caps(period)
        return cls(least.ravel(), most.ravel(), *withdrawn, frozen, max_flow_change_mw(period, frozen), caps)

    @classmethod
    def held_at(cls, markets: Markets, set_aside: Vector, frozen_borders: tuple[str, ...]) -> "Freedom":
        """Returns the freedom that allows only this set-aside."""
        withdrawn = markets.allocated(set_aside)["withdrawn"]
        max_flow_change = max_flow_change_mw(markets.period, frozen_borders)
        return cls(set_aside, set_aside, withdrawn, withdrawn, frozen_borders, max_flow_change)

    @property
    def has_choice(self) -> bool:
        return bool((self.least_set_aside < self.most_set_aside).any())

    @property
    def has_one_product(self) -> bool:
        return len(self.least_set_aside) == len(self.least_withdrawn)

    def add_columns(self, builder: ProgramBuilder, cost: Vector | float = 0.0) -> dict[Name, Indices]:
        """Adds `set_aside` and `withdrawn` to a program as variables within this freedom, and returns their columns.

        With one product the two are the same columns. Further ones would make the solver break ties differently.
        """
        set_aside = withdrawn = builder.add_columns(self.least_set_aside, self.most_set_aside, cost)
        if not self.has_one_product:
            withdrawn = builder.add_columns(self.least_withdrawn, self.most_withdrawn)
            sums = builder.add_rows(np.zeros(len(withdrawn)), np.zeros(len(withdrawn)))
            builder.add_terms(np.resize(sums, len(set_aside)), set_aside, 1.0)
            builder.add_terms(sums, withdrawn, -1.0)
        if self.caps:
            most_mw = np.maximum(self.caps.ram_mw, self.caps.taken @ self.least_withdrawn)
            builder.add_dense_rows(withdrawn, self.caps.taken, upper=most_mw)
        columns: dict[Name, Indices] = {"set_aside": set_aside, "withdrawn": withdrawn}
        self.narrow(builder.vectors, columns)
        return columns

    def narrow(self, vectors: Vectors, columns: Mapping[Name, Indices]) -> None:
        """Narrows the bounds of a program's `set_aside` and `withdrawn` to this freedom."""
        vectors.narrow(columns["set_aside"], self.least_set_aside, self.most_set_aside)
        vectors.narrow(columns["withdrawn"], self.least_withdrawn, self.most_withdrawn)

    def clip(self, set_aside: Vector) -> Vector:
        """Returns an allowed set-aside near this one.

        It is first brought within the borders' caps. If a row of the domain would then give up too much, all that is
        above the least is scaled down by one factor.
        """
        set_aside = self._within_borders(set_aside)
        if not self.caps:
            return set_aside
        least = self._within_borders(self.least_set_aside)
        added = (set_aside - least).reshape(-1, len(self.least_withdrawn)).sum(axis=0)
        wanted = self.caps.taken @ added
        room = (self.caps.ram_mw - self.caps.taken @ self.least_withdrawn).clip(min=0)
        too_much = wanted > room + ZERO_MW
        if not too_much.any():
            return set_aside
        return np.asarray(least + (set_aside - least) * (room[too_much] / wanted[too_much]).min())

    def _within_borders(self, set_aside: Vector) -> Vector:
        """Clips a set-aside to the caps of each product, and then to those of each share's sum over the products.

        Where a sum must move, each product moves in proportion to the room that it has.
        """
        if self.has_one_product:
            return set_aside.clip(self.least_withdrawn, self.most_withdrawn)
        least, most = (
            each.reshape(-1, len(self.least_withdrawn)) for each in (self.least_set_aside, self.most_set_aside)
        )
        by_product = set_aside.reshape(least.shape).clip(least, most)
        withdrawn = by_product.sum(axis=0)
        change = withdrawn.clip(self.least_withdrawn, self.most_withdrawn) - withdrawn
        room = np.where(change > 0, most - by_product, by_product - least)
        parts = np.divide(room, room.sum(axis=0), out=np.zeros_like(room), where=room > 0)
        return np.asarray(by_product + change * parts).ravel()

    def step_beyond(self, start: Vector, end: Vector) -> Vector:
        """Returns the set-aside a small step past `end`, in the direction from `start`.

        A local optimum often lies where the auctions' prices change. A little further on, they are the next ones.
        """
        direction = np.where(np.abs(end - start) > ZERO_MW, np.sign(end - start), 0.0)
        return self.clip(end + _STEP_MW * direction)

    def schedule(self, markets: Markets, solution: Quantities) -> Schedule:
        """Turns a solution into a schedule, with its set-aside clipped to this freedom.

        A solver may leave a bound by its tolerance, but a border outside the coalition must keep exactly its existing
        share.
        """
        return markets.schedule({**solution, "set_aside": self.clip(solution["set_aside"])}, self.frozen_borders)


@dataclass(frozen=True)
class Found:
    """What one search for a coalition's cost gave."""

    schedule: Schedule | None  # None if nothing was found that is cheaper than what was known
    lower_bound: float  # for the period's length
