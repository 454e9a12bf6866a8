"""Seeded random games."""

import random

from tieline.domain.games import Game
from tieline.domain.games.coalitions import all_coalitions


def any_game(seed, players, cost=False):
    """Not monotone. Half of the seeds give small whole numbers, whose many ties make the programs degenerate."""
    draw = random.Random(seed)

    def value(size):
        return draw.randint(-1, size + 1) if seed % 2 else draw.uniform(-10, 30 * size)

    return Game({each: value(len(each)) for each in all_coalitions(names(players))}, cost=cost)


def monotone_game(seed, players):
    """Like the savings of areas: nothing alone, and never less for a larger coalition."""
    draw = random.Random(seed)
    values = {}
    for coalition in all_coalitions(names(players)):
        step = draw.randint(0, 2) if seed % 2 else draw.choice([0, draw.expovariate(0.001)]) / len(coalition) ** 2
        values[coalition] = 0 if len(coalition) == 1 else max(values[coalition - {each}] for each in coalition) + step
    return Game(values)


def names(players):
    return [f"P{number:02}" for number in range(players)]
