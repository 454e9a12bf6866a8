"""What every other package may use: whole-file writes, number formats and the worker pool."""
