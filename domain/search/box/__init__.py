"""A flow-based day-ahead market's optimal outcomes, by a box on its duals that is shrunk once for a period."""
