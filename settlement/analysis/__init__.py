"""Analyses for the regulator. Each gives a JSON document, and a report made from that document alone."""
