"""A day as it is examined: what was reported for it at each stage, and what came of that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from tieline.domain.markets.results import Outcome, Regime, Schedule
from tieline.domain.misreports.distances import DayFigures
from tieline.domain.misreports.new_offers import NamedOffer, all_offers
from tieline.domain.misreports.outages import PublishedOutages
from tieline.domain.model.period import Period, Scenario
from tieline.domain.model.rules import Fairness
from tieline.domain.planning.plan import PeriodPlan


@dataclass(frozen=True)
class Thresholds:
    """The settings that say how far an input may be off, and how much may rest on it, before it is a warning."""

    forecast: float  # the distance between a planned figure and the cleared one
    unusual: float  # the distance between a figure and those of recent days
    metering: float  # how far a delivery lies from its forecast, in standard deviations of the scenarios
    spike: float  # the factor between a value and those beside it
    repeat: float  # the part of a day's values that must be another day's
    stake: float  # the part of a party's benefit that must rest on a difference
    windfall: float  # the part that an outage or a newcomer must gain it


@dataclass(frozen=True)
class PlannedDay:
    """The inputs that a day was planned on."""

    periods: Sequence[Period]

    @cached_property
    def figures(self) -> DayFigures:
        return DayFigures.of_auctions(self.periods)

    @cached_property
    def offers(self) -> set[NamedOffer]:
        return all_offers(self.periods)

    def is_like(self, other: "PlannedDay") -> bool:
        """Whether its inputs could stand in for the other day's."""
        own, others = self.periods[0], other.periods[0]
        return (own.area_of, own.auctions) == (others.area_of, others.auctions)


@dataclass(frozen=True)
class DeliveredPeriod:
    """One settled period: its plan, what the auctions and the meters then saw, and what came of that."""

    planned_on: Period
    plan: PeriodPlan
    benefit_share: Mapping[str, float]
    cleared: Period  # as the auctions saw it
    actual: Scenario | None  # none if no output was metered
    terms: Mapping[Regime, tuple[Period, Schedule]]  # what each modelled regime cleared on, and at which shares
    results: Mapping[Regime, tuple[Schedule, Outcome | None]]  # a reported regime has the plan's schedule
    gain: float


@dataclass(frozen=True)
class DeliveredDay:
    """A settled day's periods, and what each party got for it."""

    periods: Sequence[DeliveredPeriod]
    fairness: Fairness
    benefit: Mapping[str, float]  # by party, as settled
    published: PublishedOutages | None = None
