"""The manual's blocks of code, and running them as a reader would."""

import json
import os
import re
import socketserver
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from tests.support.cli import tieline
from tests.support.markets import keep_only_hours

DOCS = Path(__file__).parents[2] / "docs"

_CLIENT = """
import json, os, socket, sys

with socket.socket(socket.AF_UNIX) as connection:
    connection.connect(os.path.join(os.path.dirname(__file__), "socket"))
    connection.sendall(json.dumps([sys.argv[1:], os.getcwd()]).encode() + b"\\n")
    printed, logged, status = json.load(connection.makefile())
sys.stdout.write(printed)
sys.stderr.write(logged)
sys.exit(status)
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_shell(commands, folder, status=0, hours=None):
    """In them, `tieline` hands its arguments to this process, which runs it as the other tests do.

    With `hours`, an example of whole days is cut down to those as soon as it is made.
    """
    with (
        tempfile.TemporaryDirectory() as scratch,
        socketserver.UnixStreamServer(f"{scratch}/socket", _Command) as server,
    ):
        server.hours = hours
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        client = Path(scratch, "tieline")
        client.write_text(f"#!{sys.executable} -S\n{_CLIENT}")
        client.chmod(0o700)
        path = os.pathsep.join([scratch, str(Path(sys.executable).parent), os.environ["PATH"]])
        options = {"cwd": folder, "env": os.environ | {"PATH": path}, "capture_output": True, "text": True}
        try:
            result = subprocess.run(["bash", "-exo", "pipefail", "-c", commands], **options)
        finally:
            server.shutdown()
    assert result.returncode == status, result.stderr[-3000:]
    return result


class _Command(socketserver.StreamRequestHandler):
    def handle(self):
        arguments, folder = json.loads(self.rfile.readline())
        result = tieline(*arguments, status=None, cwd=folder)
        if self.server.hours and arguments[0] == "init" and arguments[-1] in ("zonal", "nordic", "baltic"):
            keep_only_hours(Path(folder, arguments[1]), self.server.hours)
        self.wfile.write(json.dumps([result.stdout, result.stderr, result.returncode]).encode())
