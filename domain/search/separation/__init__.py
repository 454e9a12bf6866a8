"""Problem (9): find a coalition that objects to a proposal, or prove that none does."""

from dataclasses import dataclass

from tieline.domain.games.coalitions import Coalition


@dataclass(frozen=True)
class Separation:
    """What one attempt at problem (9) gave."""

    solved: list[Coalition]  # the coalitions whose values are now worth knowing; some may object
    excess_bound: float  # on every coalition; it is tight only if none objects and time did not run out
