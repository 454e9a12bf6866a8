"""Inputs that look misreported, and what a party may have gained by them.

`reported_figures` turns inputs into numbers, `distances` compares them, and `suspects` picks those that look wrong.
`stakes` then puts money on each suspect: `swapping` puts the expected input in its place, and `estimates` clears again.
"""
