"""Imports other formats into a market folder: grids from MATPOWER and PyPSA, series from public data platforms."""
