"""Shortens the start of Prefect's and Dask's processes, when a test puts this folder on their path."""

import gc

gc.set_threshold(100_000)  # by default, a quarter of their start goes on looking for garbage among the imports
