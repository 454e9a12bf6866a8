"""The analyses' defaults. `--help` shows these, so nothing is imported here."""

DEFAULT_MAX_MINUTES = 30  # the longest estimated time that is accepted for listing every coalition
DEFAULT_DEADLINE = 600  # seconds, for an analysis that only plans
DEFAULT_MARK_UP = 1.0  # for each MWh that the market-based design sets aside
DEFAULT_SEED = 1
