"""Gives Prefect a server: the one that PREFECT_API_URL names, or else a private one on loopback.

Prefect reads its settings when it is first imported, so this module does not import it, and is used before it.
"""

import http.client
import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tieline.domain.errors import TielineError

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
_LOOPBACK = "127.0.0.1"
_START_SECONDS = 300.0
_STARTED_ONCE = "started"  # a file that says that the database is sound


@dataclass(frozen=True)
class EmbeddedServer:
    home: Path
    port: int
    process: "subprocess.Popen[bytes]"

    @property
    def url(self) -> str:
        return f"http://{_LOOPBACK}:{self.port}"

    def wait_until_ready(self, seconds: float) -> None:
        # The socket has been listening from the start, so the request is answered as soon as the server is up.
        connection = http.client.HTTPConnection(_LOOPBACK, self.port, timeout=min(seconds, _START_SECONDS))
        try:
            connection.request("GET", "/api/health")
            connection.getresponse()
        except (OSError, http.client.HTTPException) as error:
            (self.home / _STARTED_ONCE).unlink(missing_ok=True)
            raise ServerError(f"Prefect's server did not start ({error}). {self.last_words()}".strip()) from error
        finally:
            connection.close()
        (self.home / _STARTED_ONCE).touch()

    def last_words(self) -> str:
        """Returns the last line of the server's log."""
        return "".join((self.home / "server.log").read_text(errors="replace").splitlines()[-1:])


class ServerError(TielineError):
    """Raised when Prefect's server, or the Dask cluster, cannot be used."""


@contextmanager
def prefect_server(home: Path | None = None, port: int = 0) -> Iterator[EmbeddedServer | None]:
    """Points Prefect at a server, and yields it if it is an embedded one, which may still be starting.

    With a `home`, an embedded server keeps its history there, runs schedules and has a dashboard.
    Without, it serves one command and leaves nothing behind. `~/.prefect` is neither read nor written.
    """
    os.environ.update(NO_TELEMETRY)
    os.environ.setdefault("PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW", "ignore")
    with ExitStack() as stack:

        def scratch() -> str:
            return stack.enter_context(TemporaryDirectory(prefix="tieline-prefect-", ignore_cleanup_errors=True))

        if os.environ.get("PREFECT_API_URL"):
            os.environ["PREFECT_HOME"] = os.environ.get("PREFECT_HOME") or scratch()
            yield None
        else:
            yield stack.enter_context(_embedded(home or Path(scratch()), port, lasting=home is not None))


@contextmanager
def _embedded(home: Path, port: int, lasting: bool) -> Iterator[EmbeddedServer]:
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not (home / _STARTED_ONCE).exists():  # half made or damaged, it would stop every start from now on
        for file in home.glob("prefect.db*"):
            file.unlink()
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise ServerError(f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}.") from error
    with listener, (home / "server.log").open("wb") as log:
        port = listener.getsockname()[1]
        login = _login(home)
        os.environ.update(_client_settings(home, port, login))
        command = [sys.executable, "-P", "-m", "tieline.flows.engines.prefect_server_main", str(listener.fileno())]
        if lasting:
            command.append("--lasting")
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=home,
            env=os.environ | _server_settings(home, login, lasting),
            pass_fds=[listener.fileno()],
            start_new_session=True,  # Ctrl-C must not end it before the flows have reported to it
        )
    try:
        yield EmbeddedServer(home, port, process)
    finally:
        try:
            process.communicate(timeout=30 if lasting else 0)  # closing its input asks it to stop
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _login(home: Path) -> str:
    """Returns the server's login, which it makes on first use.

    It needs one: whoever reaches it can run code as its user, and every user of a machine can reach loopback.
    """
    if chosen := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        return chosen
    file = home / "login"
    if not file.exists() or not file.stat().st_size:
        file.touch(mode=0o600)
        file.write_text(f"tieline:{secrets.token_urlsafe(24)}\n")
    return file.read_text().strip()


def _client_settings(home: Path, port: int, login: str) -> dict[str, str]:
    not_proxied = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), _LOOPBACK]))
    return {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"http://{_LOOPBACK}:{port}/api",
        "PREFECT_API_AUTH_STRING": login,
        "no_proxy": not_proxied,
        "NO_PROXY": not_proxied,
    }


def _server_settings(home: Path, login: str, lasting: bool) -> dict[str, str]:
    return {
        "PREFECT_SERVER_API_AUTH_STRING": login,
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect.db",  # it runs in `home`
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": str(lasting),
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",  # or its history grows for ever
        "PREFECT_SERVER_UI_ENABLED": str(lasting),
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),  # by default it writes into the installed package
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
