"""What `forked.py` has loaded. Not Prefect or the flows, whose import reads the environment or the clock."""

import gc
from importlib import import_module

_LIBRARIES = ("alembic.command", "rich.table", "typer", "tests.support.forked")
_OURS = (
    *("domain.planning.periods", "domain.planning.auctions", "settlement.analysis.what_if", "settlement.audit.export"),
    *("settlement.audit.replay_range", "settlement.billing.invoices", "settlement.runs.agreeing"),
    *("settlement.runs.checking", "settlement.statements.document_checks", "settlement.statements.exports"),
)

for name in (*_LIBRARIES, *(f"tieline.{each}" for each in _OURS)):
    import_module(name)
gc.freeze()
