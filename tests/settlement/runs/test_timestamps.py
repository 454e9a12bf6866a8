import socket
import subprocess
from base64 import b64decode, b64encode

import pytest
from asn1crypto import cms, tsp

from tests.support.ledgers import EARLY, GATE, edit, failure, found, head, plan, rewrite
from tests.support.markets import DAY, replace_text, write_market
from tests.support.timestamps import POLICY, timestamp_authority
from tieline.domain.errors import BadInputError
from tieline.settlement.audit.ledger_checks import verify
from tieline.settlement.ledger.authority import configured_authority
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.timestamps import request_timestamp


@pytest.fixture
def authority(monkeypatch, tmp_path):
    with timestamp_authority() as running:
        for name, value in running.env.items():
            monkeypatch.setenv(name, value)
        running.time, running.root = EARLY, tmp_path / "root.pem"
        running.root.write_bytes(running.root_pem)
        yield running


def test_the_plans_checkpoint_is_timestamped_and_openssl_agrees(market, authority, tmp_path):
    stored = plan(market)
    assert (stored.timestamp.time, stored.time_source) == (EARLY, f"timestamped by {authority.url}")
    assert stored.timestamp.checkpoint.split("\n")[1] == str(stored.position + 1)
    assert "not checked without --authority" in verify(market).checks[8].detail
    assert failure(market, authorities=[authority.root]) is None
    (tmp_path / "note").write_text(stored.timestamp.checkpoint)
    (tmp_path / "token").write_bytes(b64decode(stored.timestamp.token))
    command = "openssl ts -verify -data note -in token -token_in -CAfile root.pem"
    assert subprocess.run(command.split(), cwd=tmp_path, capture_output=True).returncode == 0
    with timestamp_authority("Another authority") as other:
        authority.root.write_bytes(other.root_pem)
    assert "not one given with --authority" in failure(market, authorities=[authority.root])


def test_the_authoritys_clock_overrules_ours_at_the_gate(market, authority):
    authority.time = GATE
    stored = plan(market, at=EARLY)
    assert (stored.plan.late, stored.plan.fixed_at) == (True, GATE)
    assert (found(market, PlanRecord), failure(market)) == ([stored.plan], None)


def test_setting_our_clock_back_does_not_reopen_the_gate(market, authority):
    plan(market)
    authority.time = GATE
    replace_text(market, f"days/{DAY}/demand.csv", "190", "185")
    with pytest.raises(RefusedError, match="gate closed"):
        plan(market, at=EARLY)


def test_a_backdated_plan_is_found_out(tmp_path, authority):
    authority.time = GATE
    plan(market := write_market(tmp_path / "market"), at=GATE)

    def backdate(records):
        records[-2]["body"] |= {"late": False, "fixed_at": EARLY.isoformat()}
        records.pop()
        for run in (record for record in records if record["kind"] == "run"):
            run["body"]["stored_at"] = EARLY.isoformat()

    rewrite(market, backdate)
    assert "desk's own clock" in verify(market).checks[8].detail
    stamp = request_timestamp(configured_authority(), head(market)).model_dump(mode="json")
    rewrite(market, lambda records: records.append(records[-1] | {"format": 1, "kind": "timestamp", "body": stamp}))
    assert "was stamped after the gate" in failure(market)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (edit("timestamp", "time", "2026-01-01T00:00:00Z"), "not the token's"),
        (edit("timestamp", "token", lambda token: b64encode(b64decode(token)[:-4] + bytes(4)).decode()), "damaged"),
        (edit("timestamp", "token", "AAAA"), "cannot be read"),
        (edit("plan", "market/name", "other"), "does not match the records"),
    ],
)
def test_the_keys_holder_cannot_change_what_was_timestamped(tmp_path, authority, change, cause):
    plan(market := write_market(tmp_path / "market"))
    rewrite(market, change)
    assert cause in failure(market)


def test_an_authority_that_is_down_costs_the_day_only_its_timestamp(market, authority, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}/tsa"
        monkeypatch.setenv("TIELINE_TIMESTAMP_URL", f"http://desk:sesame@{address}?key=sesame")
        stored = plan(market)
    assert (stored.timestamp.authority, stored.timestamp.token) == (f"http://{address}", None)
    assert "cannot be reached" in stored.timestamp.error
    assert (stored.time_source, failure(market)) == ("by the desk's own clock", None)


def test_a_mistyped_address_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("TIELINE_TIMESTAMP_URL", "127.0.0.1")
    with pytest.raises(BadInputError, match="TIELINE_TIMESTAMP_URL"):
        plan(write_market(tmp_path))


def test_an_answer_that_trickles_in_is_given_up(market, authority):
    authority.pause = 3  # between its parts, so that no single read waits long
    assert "did not finish its answer" in plan(market).timestamp.error


@pytest.mark.parametrize(
    ("behaviour", "variables"),
    [
        ({"status": "granted_with_mods"}, {}),
        ({"content_type": "application/timestamp-response"}, {}),
        ({"content_type": "application/timestamp-reply; charset=binary"}, {}),
        ({"login": "désk:se:same"}, {"USER": "désk", "PASSWORD": "se:same", "POLICY": POLICY}),
        ({"least_interval": 1, "asked": [float("inf")]}, {}),
    ],
)
def test_every_valid_reply_is_taken(authority, monkeypatch, behaviour, variables):
    vars(authority).update(behaviour)
    for name, value in variables.items():
        monkeypatch.setenv(f"TIELINE_TIMESTAMP_{name}", value)
    assert request_timestamp(configured_authority(), "a checkpoint").time == EARLY


@pytest.mark.parametrize(
    ("behaviour", "policy", "cause"),
    [
        ({"login": "desk:sesame"}, "", "status 401; check TIELINE_TIMESTAMP_USER"),
        ({}, "1.2.3", "unaccepted_policy'); check TIELINE_TIMESTAMP_POLICY"),
        ({"body": b"<html>Please sign in</html>"}, "", "no timestamp; check TIELINE_TIMESTAMP_URL"),
    ],
)
def test_a_refusal_names_its_cause_and_is_not_tried_again(authority, monkeypatch, behaviour, policy, cause):
    vars(authority).update(behaviour)
    monkeypatch.setenv("TIELINE_TIMESTAMP_POLICY", policy)
    assert cause in request_timestamp(configured_authority(), "a checkpoint").error
    assert len(authority.asked) == 1


def test_an_earlier_reply_is_not_taken_again(authority):
    token = b64decode(request_timestamp(configured_authority(), "a checkpoint").token)
    authority.body = tsp.TimeStampResp(
        {"status": {"status": "granted"}, "time_stamp_token": cms.ContentInfo.load(token)}
    ).dump()
    assert "for another request" in request_timestamp(configured_authority(), "a checkpoint").error
