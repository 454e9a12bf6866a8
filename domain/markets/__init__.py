"""The reserve, day-ahead and balancing markets, their prices and their surpluses.

Start with `reserve`, `day_ahead` and `balancing`: each states its equations and works through the same small example.
`compiled` turns their models into matrices, `clearing` solves them, and `outcome` prices the result. Numbers in
brackets are the equations of the paper that docs/method.md cites.
"""
