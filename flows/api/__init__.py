"""The Python API. Its public names are imported from `tieline`, and its docstrings are copied into the manual."""
