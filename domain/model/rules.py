"""The rules that a period is planned under."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Method = Literal["fast", "kkt"]
Fairness = Literal["marginal", "proportional", "equal", "demand"] | Mapping[str, float]


@dataclass(frozen=True)
class PlanningRules:
    """The settings that decide the fairness target, the tolerance of a proof, and the method of the search."""

    fairness: Fairness = "marginal"
    optimality_gap: float = 1e-6
    method: Method = "fast"
