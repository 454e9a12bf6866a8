import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.support.markets import write_market
from tests.support.world import World


@pytest.fixture
def market(tmp_path):
    return write_market(tmp_path / "market")


@pytest.fixture
def world(market):
    return World(market)


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.calls.append(body)
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


class _Webhook(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Receiver)
        self.calls, self.status = [], 200

    @property
    def events(self):
        """Without the warnings, which every day has that is settled ahead of the real clock."""
        return [(call["event"], call["day"]) for call in self.calls if call["event"] != "warning"]


@pytest.fixture
def webhook(monkeypatch):
    """A real receiver, which the product in this process and in its children is told to call."""
    with _Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("TIELINE_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/hooks/s3cret-path")
        yield server
        server.shutdown()
