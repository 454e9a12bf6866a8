"""How Tieline is run: Prefect flows, schedules and the command line."""
