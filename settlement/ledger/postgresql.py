"""Connecting to a ledger in PostgreSQL and locking it, whatever the server's own settings, and even if it goes silent.

Only a ledger that is kept there imports this module, as its driver is optional.
"""

from collections.abc import Generator
from functools import lru_cache
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event, text

from tieline.domain.errors import BadInputError
from tieline.settlement.base.patience import Wait, seconds_at_most, waiting_for
from tieline.settlement.ledger.unavailable import LedgerLockedError

try:
    import psycopg
except ImportError:
    raise BadInputError("PostgreSQL needs its driver: pip install 'tieline[postgres]'") from None

# A run fails after these times. Before the gate a solved plan is kept, and storing it is tried again.
_CONNECT_SECONDS = 20
_ANSWER_SECONDS = 60
_ADVISORY_LOCK = int.from_bytes(b"tieline")
_CONNECTION_DEFAULTS = {
    "client_encoding": "utf8",
    # With these the system notices a lost network in half a minute. By itself it takes two hours.
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "4",
    "tcp_user_timeout": "30000",
}
# For one transaction only, as a pooler hands the session to others afterwards. Not every version has each setting.
# The two limits that remain free the lock of a writer whose network was lost.
_TRANSACTION_SETTINGS = text(f"""
    SELECT set_config(name, wanted, true)
    FROM (VALUES
        ('statement_timeout', '{_ANSWER_SECONDS}s'),
        ('idle_in_transaction_session_timeout', '{_ANSWER_SECONDS}s'),
        ('lock_timeout', '0'),
        ('transaction_timeout', '0'),
        ('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'))
    ) AS settings (name, wanted)
    WHERE current_setting(name, true) IS NOT NULL
""")


class _SilenceError(psycopg.OperationalError):
    """The server is connected, but did not answer in time."""


class _ImpatientConnection(psycopg.Connection[Any]):
    """A connection that gives up on an answer. Keepalives do not notice a server or proxy that stays silent."""

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().wait(_with_time_limit(gen), *args, **kwargs)
        except _SilenceError:
            self.close()
            raise


def _with_time_limit(exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
    """Wraps the driver's exchange with the server, and raises _SilenceError if no answer comes in time.

    This works because the driver resumes an exchange several times a second, whether or not anything has come.
    """
    wait = Wait("an answer from the ledger's database", min(_ANSWER_SECONDS, seconds_at_most()))
    try:
        wanted = next(exchange)
        while True:
            ready = yield wanted
            if not ready and wait.is_over():
                raise _SilenceError(f"the server gave no answer in {wait.seconds:.0f} seconds")
            wanted = exchange.send(ready)
    except StopIteration as end:
        return end.value


def connect(url: URL) -> Connection:
    """Opens a connection to the database, on which each statement commits by itself."""
    engine = _engine(url, min(_CONNECT_SECONDS, seconds_at_most()))
    return engine.connect().execution_options(isolation_level="AUTOCOMMIT")


@lru_cache(maxsize=2)
def _engine(url: URL, seconds: float) -> Engine:
    """Makes an engine that waits so long to connect. It is cached for its statements, and holds no connection."""
    # Any of libpq's options that the address sets itself takes precedence.
    query = {**_CONNECTION_DEFAULTS, "connect_timeout": f"{seconds:.0f}", **url.query}
    # A pooler such as PgBouncer may give each statement another session, which lacks any prepared statement.
    made = create_engine(url.set(query=query), poolclass=NullPool, connect_args={"prepare_threshold": None})

    @event.listens_for(made, "do_connect")
    def connect_impatiently(_dialect: object, _record: object, args: Any, kwargs: Any) -> _ImpatientConnection:
        with waiting_for("a connection to the ledger's database", seconds):
            return _ImpatientConnection.connect(*args, **kwargs)

    return made


def begin_exclusively(connection: Connection) -> None:
    """Begins a transaction that holds the writer's lock.

    It asks for the lock again and again, so that no timeout of the server ends the wait, and the wait occupies no
    session of a pooler.
    """
    ledger = f"The ledger in the database {connection.engine.url.database}"
    advice = "pg_locks shows which session has the advisory lock"
    wait = Wait(f"another run, which has locked the ledger. If it hangs, {advice}", seconds_at_most())
    while True:
        connection.exec_driver_sql("BEGIN ISOLATION LEVEL READ COMMITTED")
        connection.execute(_TRANSACTION_SETTINGS)
        if connection.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({_ADVISORY_LOCK})").scalar():
            return
        connection.exec_driver_sql("ROLLBACK")
        if wait.is_over():
            raise LedgerLockedError(f"{ledger} stayed locked for {wait.seconds:.0f} seconds; {advice}.")
        wait.pause()
