from tests.support.ledgers import market, postgres  # noqa: F401
