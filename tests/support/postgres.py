"""A private PostgreSQL server on loopback, which asks for a password."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from urllib.parse import quote

import psycopg

PASSWORD = "only@for/tests"


class PostgresServer:
    def __init__(self, port):
        self._port = port
        self._numbers = count(1)

    def url(self, database, user="tieline"):
        return f"postgresql://{user}:{quote(PASSWORD, safe='')}@127.0.0.1:{self._port}/{database}"

    def new_database(self, copy_of=None):
        """The address of an empty database, or of a copy of the one at another address."""
        name = f"ledger_{next(self._numbers)}"
        template = copy_of.rpartition("/")[2] if copy_of else "template0"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self.url(name)


def _program(name):
    found = max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=None) or shutil.which(name)
    assert found, "The tests need PostgreSQL; `deploy/dev test` installs it."
    return found


@contextmanager
def postgres_server():
    user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
    with tempfile.TemporaryDirectory(prefix="tieline-postgres-") as folder:

        def run(program, *arguments):
            command = [_program(program), "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            for path in (folder, f"{folder}/password"):
                shutil.chown(path, user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        run("initdb", "-U", "tieline", "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "-E", "UTF8")
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "start", "--wait", "-l", "log", "-o", options)
        try:
            yield PostgresServer(port)
        finally:
            run("pg_ctl", "stop", "--wait", "-m", "immediate")
