from tests.support.ledgers import postgres  # noqa: F401
