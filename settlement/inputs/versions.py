"""The rules that a plan was made under. Its day is settled, corrected, replayed and explained under them for ever."""

from dataclasses import dataclass

from tieline.domain.model.period import MODEL_VERSION

INPUT_VERSION = 3


@dataclass(frozen=True)
class Versions:
    inputs: int  # which tables and columns are read; see `since` in `declarations.py`
    model: int  # which equations and tie rules hold; see `Period.model_version`


NEWEST = Versions(INPUT_VERSION, MODEL_VERSION)
