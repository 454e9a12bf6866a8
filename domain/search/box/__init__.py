"""A flow-based day-ahead market's optimal outcomes, by a box on its duals that is shrunk once for a period.

`staircases` describes the market by its prices, and `duality` writes the one row that says an outcome is optimal. That
row is only as tight as the `dual_box` on the prices, which `shrinking` makes small. `outer` is the part of the grid
beyond the domain, and `conditions` plugs it all into the tree.
"""
