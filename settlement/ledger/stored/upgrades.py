"""What a body in one format would have said in the next. Stored bytes never change; this happens on reading."""

from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]


def _plan_to_2(plan: Fields) -> Fields:
    return plan | {"versions": {"inputs": 1, "model": 1}}


UPGRADES: dict[int, dict[str, Callable[[Fields], Fields]]] = {2: {"plan": _plan_to_2}}  # by new format, then kind
