"""Why a plan gives a party nothing in a period. It is read off the plan, so stored plans have their reasons too."""

from typing import Literal

from tieline.domain.games.coalitions import parse_coalition
from tieline.domain.money import HALF_A_CENT
from tieline.domain.planning.plan import PeriodPlan

Reason = Literal["not-planned", "no-saving", "adds-nothing", "marginal-target", "no-weight", "stability"]

_ONE_CENT = 0.01
_MOST_NOISE = 0.01  # of the saving: a contribution within the tolerance counts as none only if it is this small too


def why_no_benefit(plan: PeriodPlan, party: str) -> Reason:
    """Returns the reason for a party whose benefit rounds to zero."""
    if plan.kept_existing:
        return "not-planned"
    if plan.value < _ONE_CENT * len(plan.benefit):
        return "no-saving"
    without_it = [each.value for name, each in plan.coalitions.items() if party not in parse_coalition(name)]
    noise = max(HALF_A_CENT, min(plan.tolerance, _MOST_NOISE * plan.value))
    if max(without_it, default=0.0) >= plan.value - noise:
        return "adds-nothing"
    # With no coalition to keep, the nearest split takes the same amount off each target, down to zero. So a party
    # gets nothing if the amounts by which the others' targets exceed its own use up the saving.
    own = plan.target[party]
    ahead = sum(max(0.0, other - own) for other in plan.target.values())
    if ahead < plan.value - _ONE_CENT * len(plan.target):
        return "stability"
    return "marginal-target" if own >= _ONE_CENT else "no-weight"
