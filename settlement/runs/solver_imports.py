"""What a solver process imports while it waits for its first period.

Once Pyomo is loaded, any import of SciPy also loads `scipy.stats`, which takes half a second and is never used. Pyomo
has no setting for that, so its hook is taken off. If a later Pyomo keeps it elsewhere, only that time is lost.
"""

from contextlib import suppress
from importlib import import_module

with suppress(AttributeError, KeyError):
    del import_module("pyomo.common.dependencies").DeferredImportCallbackFinder._callbacks["scipy"]
import_module("tieline.domain.planning.periods")
