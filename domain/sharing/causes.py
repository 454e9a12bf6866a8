"""Where a period's realised gain came from, in cents that sum to it exactly."""

from collections.abc import Mapping

from tieline.domain.markets.penalties import PENALTIES, penalty_costs
from tieline.domain.markets.results import MARKETS, REGIMES, Outcome, Regime, Schedule
from tieline.domain.model.period import Period
from tieline.domain.money import to_cents
from tieline.domain.sharing.benefits import SurplusCents

CAUSES = ("reserve", "day_ahead", "balancing", "lost_load", "reserve_shortage", "last_resort", "neighbours")


def gain_by_cause(
    period: Period,
    schedules: Mapping[Regime, Schedule],
    outcomes: Mapping[Regime, Outcome],
    surplus: Mapping[Regime, SurplusCents],
) -> dict[str, int]:
    """Splits the parties' gain into the CAUSES.

    Each market's gain is over all areas, with its penalties taken out and listed apart. The last cause takes off the
    part that fell to the neighbours.
    """
    before, after = (penalty_costs(period, period.hours, schedules[regime], outcomes[regime]) for regime in REGIMES)
    avoided = {cause: to_cents(before[cause] - after[cause]) for cause in PENALTIES}

    def gain(area: str, market: str) -> int:
        return sum(surplus["coordinated"][area][market].values()) - sum(surplus["existing"][area][market].values())

    reserve, day_ahead, balancing = (sum(gain(area, market) for area in period.areas) for market in MARKETS)
    return {
        "reserve": reserve - avoided["reserve_shortage"],
        "day_ahead": day_ahead,
        "balancing": balancing - avoided["lost_load"] - avoided["last_resort"],
        **avoided,
        "neighbours": -sum(gain(area, market) for area in period.neighbours for market in MARKETS),
    }
