"""Coalitional games. Nothing here knows of electricity."""
