"""The mathematics: no files, clock, database or Prefect."""
