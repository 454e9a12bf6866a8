from tests.settlement.statements.conftest import keys, new_market, settled, settled_original  # noqa: F401
