"""Makes a market's standing files from another tool's grid, or from ENTSO-E's documents."""
