"""The versions of the rules that a plan was made under. Its day is always settled and replayed under them."""

from dataclasses import dataclass

from tieline.domain.model.period import MODEL_VERSION

INPUT_VERSION = 3


@dataclass(frozen=True)
class Versions:
    inputs: int  # which tables and columns are read; see `since` in `declarations.py`
    model: int  # which equations hold, and how ties are broken; see `Period.model_version`


NEWEST = Versions(INPUT_VERSION, MODEL_VERSION)
