"""The manual's blocks of code, and running them as a reader would."""

import json
import os
import re
import shlex
import socketserver
import subprocess
import sys
import tempfile
import textwrap
import threading
from pathlib import Path
from typing import NamedTuple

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


_FENCE_OR_HEADING = re.compile(r"^( *)(`{3,}|~{3,})(\S*)[^\n]*\n(.*?)^\1\2|^#+ ", re.DOTALL | re.MULTILINE)
_END_OF_BLOCK = "\f"


class Block(NamedTuple):
    """A fenced block. An `sh` block has the output that `text` blocks show for it, later in its section."""

    language: str
    text: str
    shown_output: list[str]


def markdown_of(page):
    """Returns a page's text, or that of a notebook's Markdown cells."""
    text = page.read_text(encoding="utf-8")
    if page.suffix != ".ipynb":
        return text
    return "\n\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown")


def all_blocks(page):
    found = []
    last_commands = None
    for _, fence, language, text in _FENCE_OR_HEADING.findall(markdown_of(page)):
        if not fence:  # a heading
            last_commands = None
            continue
        block = Block(language, textwrap.dedent(text), [])
        found.append(block)
        if language == "sh":
            last_commands = block
        elif language == "text" and last_commands:
            last_commands.shown_output.append(block.text)
    return found


def blocks(page, language):
    return [block.text for block in all_blocks(page) if block.language == language]


def inline_code(page):
    """Returns what stands between backticks in the page's prose and tables."""
    prose = _FENCE_OR_HEADING.sub("", markdown_of(page))
    return [" ".join(code.split()) for code in re.findall(r"`([^`]+)`", prose)]


def tieline_calls(script):
    """Returns the arguments of each `tieline` command in a shell script, up to any comment, pipe or redirection."""
    joined = script.replace("\\\n", " ")
    calls = re.findall(r"(?:^|^ *\$|;|&&|\bdo) *tieline ((?:\"[^\"]*\"|[^\"#;|&>\n])*)", joined, re.MULTILINE)
    return [shlex.split(call) for call in calls]


def lines_not_printed(shown, printed):
    """Returns the lines of `shown` that `printed` lacks. Spacing may differ, and `…` stands for text left out."""
    flowed = f" {' '.join(printed.split())} "
    pieces = [" ".join(piece.split()) for piece in re.split("[\n…]", shown)]
    return [piece for piece in pieces if piece and f" {piece} " not in flowed]


def run_blocks(scripts, folder, hours=None):
    """Runs the scripts one after another in one shell, and returns what each printed on either stream."""
    keep_the_trace_apart = "exec 3>&2 2>&1; BASH_XTRACEFD=3\n"
    commands = keep_the_trace_apart + f"printf '{_END_OF_BLOCK}'\n".join(scripts)
    return run_shell(commands, folder, hours=hours).stdout.split(_END_OF_BLOCK)


def run_shell(commands, folder, status=0, hours=None):
    """Runs shell commands, asserts their exit status, and returns the completed process.

    In them, `tieline` hands its arguments to this process, which runs it as the other tests do.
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
    assert result.returncode == status, f"{result.stdout[-2000:]}\n{result.stderr[-2000:]}"
    return result


class _Command(socketserver.StreamRequestHandler):
    def handle(self):
        arguments, folder = json.loads(self.rfile.readline())
        result = tieline(*arguments, status=None, cwd=folder)
        if self.server.hours and arguments[0] == "init" and arguments[-1] in ("zonal", "nordic", "baltic"):
            keep_only_hours(Path(folder, arguments[1]), self.server.hours)
        self.wfile.write(json.dumps([result.stdout, result.stderr, result.returncode]).encode())
