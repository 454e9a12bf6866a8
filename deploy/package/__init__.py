"""Settlement of cross-border reserve exchange. Start with `tieline.Market(folder)`.

This file is the top of the installed package, and the project's folders install below it. Its names are loaded when
they are first used, so that the command line and the solver processes do not wait for pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieline.domain.errors import BadInputError, TielineError
    from tieline.flows.api.analysis_results import Backtest, Comparison, Sensitivity, Sweep, WhatIf
    from tieline.flows.api.market import Market
    from tieline.flows.api.plans import Plan
    from tieline.flows.api.settlements import Settlement
    from tieline.flows.api.study_results import Study
    from tieline.settlement.inputs.problems import InputProblems

__all__ = [
    "Backtest",
    "BadInputError",
    "Comparison",
    "InputProblems",
    "Market",
    "Plan",
    "Sensitivity",
    "Settlement",
    "Study",
    "Sweep",
    "TielineError",
    "WhatIf",
]

_MODULES = {
    "Market": "flows.api.market",
    "Plan": "flows.api.plans",
    "Settlement": "flows.api.settlements",
    "Study": "flows.api.study_results",
    **dict.fromkeys(("Backtest", "Comparison", "Sensitivity", "Sweep", "WhatIf"), "flows.api.analysis_results"),
    **dict.fromkeys(("BadInputError", "TielineError"), "domain.errors"),
    "InputProblems": "settlement.inputs.problems",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("tieline")
    if name not in _MODULES:
        raise AttributeError(f"module 'tieline' has no attribute {name!r}")
    return getattr(import_module(f"tieline.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
