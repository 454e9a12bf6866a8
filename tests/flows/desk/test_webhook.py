"""No notice fails or holds up a run."""

import socket
import threading
import time
from contextlib import suppress

from tests.support.cli import tieline
from tests.support.markets import DAY, write_file
from tieline.flows.desk import webhook as module
from tieline.flows.desk.notices import Notices


def test_a_wrong_certificate_file_costs_only_the_notice(market, webhook):
    env = {"SSL_CERT_FILE": market / "absent.pem"}
    tieline("plan", market, "--day", DAY, "--direct", env=env)
    assert (
        "check SSL_CERT_FILE" in tieline("settle", market, "--day", DAY, "--direct", env=env, at=f"{DAY}T12:00Z").stderr
    )


def test_a_receiver_that_never_finishes_its_answer_is_given_up(market, monkeypatch):
    answering = threading.Event()

    def trickle(listener):
        with suppress(OSError), listener.accept()[0] as connection:
            answering.set()
            connection.sendall(b"HTTP/1.1 200 OK\r\nX: ")
            for _ in range(100):
                connection.sendall(b"x")
                time.sleep(0.1)
            connection.sendall(b"\r\nContent-Length: 0\r\n\r\n")

    monkeypatch.setattr(module, "_TIMEOUT_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=trickle, args=(listener,), daemon=True).start()
        monkeypatch.setenv("TIELINE_WEBHOOK_URL", f"http://127.0.0.1:{listener.getsockname()[1]}/")
        assert module.call_webhook("failed", market, DAY, "Anything") is False
        assert answering.wait(10)


def test_a_notice_that_cannot_be_remembered_is_still_sent(market, webhook):
    write_file(market, ".tieline/notices", "a file, where a folder is needed")
    Notices(market).report("plan", DAY, "failed", "Anything")
    Notices(market).clear("plan", DAY)
    assert webhook.events == [("failed", str(DAY))]


def test_teams_gets_an_adaptive_card_whose_text_stays_text(market, webhook, monkeypatch):
    monkeypatch.setenv("TIELINE_WEBHOOK_FORMAT", "teams")
    assert module.call_webhook("held", market, DAY, "[A1](http://example.org) " + "x" * 50_000)
    [message] = webhook.calls
    [attachment] = message["attachments"]
    assert (message["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    event, text = (block["inlines"][0] for block in attachment["content"]["body"])
    assert (event["text"], text["type"]) == ("held", "TextRun")
    assert text["text"].startswith(f"Tieline, market, {DAY}: [A1](")
    assert len(text["text"]) < 28_000
