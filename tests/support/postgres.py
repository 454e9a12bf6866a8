"""A private PostgreSQL server on loopback, which asks for a password."""

import hmac
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from base64 import b64encode
from contextlib import contextmanager
from hashlib import pbkdf2_hmac, sha256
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

    def new_database(self, copy_of=None, encoding="UTF8"):
        """Returns the address of an empty database, or of a copy of the one at another address."""
        name = f"ledger_{next(self._numbers)}"
        template = copy_of.rpartition("/")[2] if copy_of else "template0"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            locale = "" if encoding == "UTF8" else "LOCALE 'C'"
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template} ENCODING '{encoding}' {locale}")
        return self.url(name)


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def behind_pgbouncer(url):
    """Yields that database's address through a pooler, which has one session for everybody's transactions."""
    port = _free_port()
    server, database = url.rpartition(":")[2].split("/")
    with tempfile.TemporaryDirectory(prefix="tieline-pgbouncer-") as folder:
        Path(folder).chmod(0o755)
        Path(folder, "users").write_text(f'"tieline" "{PASSWORD}"\n')
        Path(folder, "ini").write_text(
            f"[databases]\n{database} = host=127.0.0.1 port={server}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 1\n"
        )
        command = [shutil.which("pgbouncer") or "/usr/sbin/pgbouncer", "ini"]
        user = "postgres" if os.geteuid() == 0 else None
        with subprocess.Popen(command, user=user, cwd=folder, stderr=subprocess.PIPE, text=True) as pooler:
            try:
                assert any("process up" in line for line in pooler.stderr)
                threading.Thread(target=pooler.stderr.read, daemon=True).start()
                yield url.replace(f":{server}/", f":{port}/")
            finally:
                pooler.kill()


def _program(name):
    found = max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=None) or shutil.which(name)
    assert found, "The tests need PostgreSQL; `deploy/dev test` installs it."
    return found


def _quick_verifier(password):
    """Returns the password as PostgreSQL stores it (RFC 5803), hashed once where each login would hash 4096 times."""
    salt = os.urandom(16)
    salted = pbkdf2_hmac("sha256", password.encode(), salt, iterations=1)
    stored_key = sha256(hmac.digest(salted, b"Client Key", "sha256")).digest()
    server_key = hmac.digest(salted, b"Server Key", "sha256")
    return "SCRAM-SHA-256$1:{}${}:{}".format(*(b64encode(each).decode() for each in (salt, stored_key, server_key)))


@contextmanager
def postgres_server(has_tls=False):
    user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
    with tempfile.TemporaryDirectory(prefix="tieline-postgres-") as folder:

        def run(program, *arguments):
            command = [_program(program), "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(_quick_verifier(PASSWORD))
        if user:
            for path in (folder, f"{folder}/password"):
                shutil.chown(path, user)
        port = _free_port()
        run("initdb", "-U", "tieline", "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "-E", "UTF8")
        if has_tls:
            tls = "req -x509 -nodes -newkey rsa:2048 -subj /CN=127.0.0.1 -keyout data/server.key -out data/server.crt"
            subprocess.run(["openssl", *tls.split()], user=user, cwd=folder, check=True, capture_output=True)
        options = f"-p {port} -c ssl={'on' if has_tls else 'off'} -c listen_addresses=127.0.0.1"
        options += " -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "start", "--wait", "-l", "log", "-o", options)
        try:
            yield PostgresServer(port)
        finally:
            run("pg_ctl", "stop", "--wait", "-m", "immediate")
