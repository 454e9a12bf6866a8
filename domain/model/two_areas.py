"""The period that the markets' docstrings work through. It is small enough to clear in one's head."""

from datetime import UTC, datetime

from tieline.domain.model.offers import DOWN, UP, Offer, Plant, Unit
from tieline.domain.model.period import Border, Line, Period, Scenario


def two_areas() -> Period:
    """Returns an hour in which area A has the cheap unit, and area B the dear one, the wind and all the demand."""
    no_offer = Offer(mw=0, price=0)
    return Period(
        start=datetime(2026, 1, 15, 17, tzinfo=UTC),
        hours=1.0,
        area_of={"A": "A", "B": "B"},
        lines=(Line("A-B", from_bus="A", to_bus="B", reactance=None, capacity_mw=100),),
        borders=(Border(("A", "B"), existing_share=0.0, max_share=0.5),),
        units=(
            Unit("cheap", "A", capacity_mw=200, energy_price=20, reserve={UP: Offer(mw=50, price=2), DOWN: no_offer}),
            Unit("dear", "B", capacity_mw=200, energy_price=50, reserve={UP: Offer(mw=50, price=10), DOWN: no_offer}),
        ),
        plants=(Plant("wind", "B", capacity_mw=100),),
        demand_mw={"B": 200},
        scenarios=(Scenario("calm", 0.5, {"wind": 20}), Scenario("windy", 0.5, {"wind": 80})),
        stated_requirements={UP: {"A": 0, "B": 30}, DOWN: {"A": 0, "B": 0}},
        value_of_lost_load=1000,
        last_resort_price=10_000,
    )
