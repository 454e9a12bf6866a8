"""A seeded simulation of honest and misreported days, and of the warnings that they get."""
