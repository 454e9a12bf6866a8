"""Cooperative games: the least core, the Shapley value and the nucleolus. Nothing here knows of electricity.

The names in `__all__` are public, and later versions keep them working. The modules below this one are not.

>>> game = Game({"A": 0, "B": 0, "C": 0, "A+B": 90, "A+C": 0, "B+C": 30, "A+B+C": 96})
>>> least_core_allocation(game, "equal")
{'A': 45.0, 'B': 45.0, 'C': 6.0}
>>> shapley_value(game)
{'A': 37.0, 'B': 52.0, 'C': 7.0}
>>> objection = largest_excess(game, shapley_value(game))
>>> coalition_name(objection.coalition), objection.excess
('A+B', 1.0)
"""

from tieline.domain.games.coalitions import GameError, coalition_name
from tieline.domain.games.game import Game
from tieline.domain.games.mechanisms import least_core_allocation, marginal_contributions, nucleolus, shapley_value
from tieline.domain.games.stability import Objection, largest_excess, least_core_epsilon, veto_players

__all__ = [
    "Game",
    "GameError",
    "Objection",
    "coalition_name",
    "largest_excess",
    "least_core_allocation",
    "least_core_epsilon",
    "marginal_contributions",
    "nucleolus",
    "shapley_value",
    "veto_players",
]
