"""The `tieline` command. Heavy libraries are imported inside each command, to keep `--help` quick."""
