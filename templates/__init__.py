"""Jinja templates and the starter market."""
