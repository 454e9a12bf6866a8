"""What carries out the steps besides a direct call: Prefect, its embedded server, and Dask."""
