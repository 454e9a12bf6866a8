"""Canonical records, signed notes and inclusion proofs."""

import json
import math
import subprocess
from base64 import b64decode
from datetime import date

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from tieline.domain.markets.results import Outcome
from tieline.domain.model.offers import DOWN, UP, Auction
from tieline.settlement.ledger.checkpoints import Checkpoint, VerifierKey
from tieline.settlement.ledger.decisions import Approver, Rulebook, Terms
from tieline.settlement.ledger.entries import Entry, decode, encode, is_canonical
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import NoPlan
from tieline.settlement.ledger.settlement_records import Amounts, SettledPeriod
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import write_ledger

PRIVATE = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
KEY = VerifierKey.of("example/log", PRIVATE)
NOTE = str(Checkpoint("example/log", 7, bytes(32)).signed_with(PRIVATE))


def period(cents=0, price=0.0, upward=UP):
    prices = {upward: {"A1": price}, DOWN: {}}
    outcome = Outcome(**{name: {} for name in Outcome.__annotations__} | {"reserve_price": prices})
    amounts = Amounts(
        cost_existing=cents,
        cost_coordinated=0,
        base_cost={},
        coordinated_cost={},
        benefit={},
        final_cost={},
        transfer={},
        neighbours={},
        gain_by_cause=None,
    )
    record = SettledPeriod(
        period_start="2026-10-25T02:00+01:00",
        planned=True,
        surplus={},
        schedules={},
        cleared_capacities_mw={},
        outcomes={"existing": outcome},
        amounts=amounts,
    )
    return Entry(3, 2, date(2026, 10, 25), record)


def test_a_record_is_sorted_compact_json_in_utf_8():
    assert encode(Entry(3, 2, date(2026, 1, 15), NoPlan(reason='Łódź\n"χ"'))).decode() == (
        '{"body":{"reason":"Łódź\\n\\"χ\\""},"day":"2026-01-15","format":1,"kind":"no-plan","position":3,"run":2}'
    )


@pytest.mark.parametrize("price", [0.1 + 0.2, -0.0, 5e-324, 1e-7, 30.0, 1e17, 1.2345678901234567e20, 1e21])
def test_numbers_come_back_exactly(price):
    entry = period(cents=-(2**53 - 1), price=price)
    assert decode(encode(entry)) == entry
    assert is_canonical(encode(entry))


@pytest.mark.parametrize("price", [math.nan, math.inf])
def test_what_is_not_a_number_is_refused_and_not_stored_as_null(price):
    with pytest.raises(ValueError, match="finite"):
        period(price=price)


def test_reserve_by_auction_is_stored_in_the_released_pairs():
    stored = json.loads(encode(period(price=7.5)))["body"]["outcomes"]["existing"]
    assert (stored["up_price"], stored["down_price"]) == ({"A1": 7.5}, {})


def test_a_named_product_needs_format_3_whatever_is_in_its_name():
    entry = period(price=7.5, upward=Auction("FCR,up", "up"))
    stored = json.loads(encode(entry))
    outcome = stored["body"]["outcomes"]["existing"]
    assert (stored["format"], outcome["up_price"]) == (3, {})
    assert outcome["auctions"][0] == {"product": "FCR,up", "direction": "up", "price": {"A1": 7.5}}
    assert decode(encode(entry)) == entry


def test_cents_that_json_cannot_hold_exactly_are_refused():
    with pytest.raises(LedgerError, match="cannot be stored exactly"):
        encode(period(cents=2**53))


def test_a_record_is_in_the_oldest_format_that_holds_it_and_leaves_out_later_defaults():
    approvers = tuple(Approver(name=name, public_key=name) for name in "abc")
    fields = {"reason": "", "made_at": "2026-01-01T00:00Z", "first_day": date(2026, 1, 2), "approvers": approvers}
    rulebook = Rulebook(terms=Terms(settings={}, borders={}, areas={}), **fields)
    entries = [Entry(3, 2, None, each) for each in (rulebook, rulebook.model_copy(update={"quorum": 2}))]
    old, new = (json.loads(encode(entry)) for entry in entries)
    assert (old["format"], set(old["body"])) == (2, {*fields, "terms", "signature"})
    assert (new["format"], new["body"]) == (3, old["body"] | {"quorum": 2})
    assert [decode(encode(entry)) for entry in entries] == entries


def test_a_record_from_a_newer_version_is_refused():
    with pytest.raises(ValueError, match="newer version"):
        decode(encode(period()).replace(b'"format":2', b'"format":4'))


def test_openssl_accepts_a_checkpoints_signature(tmp_path):
    text, line = NOTE.split("\n\n")
    (tmp_path / "text").write_text(text + "\n")
    (tmp_path / "signature").write_bytes(b64decode(line.split()[2])[4:])
    (tmp_path / "key").write_bytes(PRIVATE.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo))
    command = "openssl pkeyutl -verify -pubin -inkey key -rawin -in text -sigfile signature"
    assert text == "example/log\n7\n" + "A" * 43 + "="
    assert subprocess.run(command.split(), cwd=tmp_path, capture_output=True).returncode == 0


def test_no_character_of_a_checkpoint_can_change_unnoticed():
    assert Checkpoint.parse(NOTE).is_signed_by(VerifierKey.parse(str(KEY)))
    for place, character in enumerate(NOTE):
        try:
            changed = Checkpoint.parse(NOTE[:place] + chr(ord(character) + 1) + NOTE[place + 1 :])
        except ValueError:
            continue
        assert not changed.is_signed_by(KEY), place


def test_a_witness_may_add_its_signature():
    assert Checkpoint.parse(NOTE + "— witness AAAAAAAA\n").is_signed_by(KEY)


def test_a_proof_stands_alone_and_stays_the_same_as_the_log_grows(market):
    with write_ledger(market, "test") as ledger:
        position = ledger.append(NoPlan(reason="first"))
    with open_ledger(market) as ledger:
        proof = ledger.proof(position)
    with write_ledger(market, "test") as ledger:
        ledger.append(NoPlan(reason="second"))
    with open_ledger(market) as ledger:
        assert ledger.proof(position) == proof
    assert proof.proven_entry().record == NoPlan(reason="first")
    for change in ({"record": proof.record.replace("first", "other")}, {"verifier_key": str(KEY)}, {"path": ("?",)}):
        with pytest.raises(LedgerError):
            proof.model_copy(update=change).proven_entry()
