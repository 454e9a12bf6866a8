"""The analyses' defaults. `--help` shows these, so nothing is imported here."""

DEFAULT_MAX_MINUTES = 30  # of one that lists every coalition, by its estimate
DEFAULT_DEADLINE = 600  # seconds, of one that only plans
DEFAULT_MARK_UP = 1.0  # for each MWh that the market-based design sets aside
DEFAULT_SEED = 1
