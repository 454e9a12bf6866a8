"""A verifier of audit bundles, written from docs/bundle-format.md. It imports nothing of Tieline's.

Usage: python independent_verifier.py BUNDLE VERIFIER_KEY
"""

import json
import re
import sys
from base64 import b64decode
from hashlib import sha256
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey


def root(leaves):
    if len(leaves) == 1:
        return leaves[0]
    split = 1 << (len(leaves) - 1).bit_length() - 1
    return sha256(b"\1" + root(leaves[:split]) + root(leaves[split:])).digest()


def check_checkpoint(path, leaves, keys):
    text, signatures = path.read_bytes().decode().split("\n\n")
    origin, size, root_hash = text.split("\n")
    assert (int(size), b64decode(root_hash)) == (len(leaves), root(leaves)), f"{path} does not match the log"
    lines = [b64decode(line.removeprefix(f"— {origin} "), validate=True) for line in signatures.splitlines()]
    signed = {line[:4].hex(): line[4:] for line in lines}
    for key in keys:
        name, key_id, public = key.split("+", 2)
        assert name == origin, f"{path} is of another log"
        Ed25519PublicKey.from_public_bytes(b64decode(public)[1:]).verify(signed[key_id], f"{text}\n".encode())


def check_period(period, shares, market):
    amounts = period["amounts"]
    for regime, field in (("existing", "base_cost"), ("coordinated", "coordinated_cost")):
        costs = dict.fromkeys(shares, 0)
        for area, markets in period["surplus"][regime].items():
            cost = -sum(sum(parts.values()) for parts in markets.values())
            if party := market["areas"][area]["party"] if "areas" in market else area:
                costs[party] += cost
            else:
                assert amounts["neighbours"][area][field] == cost
        assert amounts[field] == costs
    gain = sum(amounts["base_cost"].values()) - sum(amounts["coordinated_cost"].values())
    assert sum(amounts["benefit"].values()) == gain and sum(amounts["transfer"].values()) == 0
    assert not amounts.get("gain_by_cause") or sum(amounts["gain_by_cause"].values()) == gain
    for area, share in shares.items():
        assert abs(amounts["benefit"][area] - share * gain) < 1.001
        assert amounts["final_cost"][area] == amounts["base_cost"][area] - amounts["benefit"][area]
        assert amounts["transfer"][area] == amounts["coordinated_cost"][area] - amounts["final_cost"][area]


def check_no_run_is_left_out(bundle, manifest, leaves, records):
    known = dict(records)
    for line in (bundle / "proofs/other-runs.jsonl").read_bytes().splitlines():
        other = json.loads(line)
        assert sha256(b"\0" + line).digest() == leaves[other["position"]], "another run's record has changed"
        day = other["day"]
        assert not (day and (manifest["first_day"] or day) <= day <= (manifest["last_day"] or day)), "a run is left out"
        known[other["position"]] = other
    numbers = [known[position]["run"] for position in sorted(known) if known[position]["kind"] == "run"]
    assert numbers == list(range(1, known[len(leaves) - 1]["run"] + 1)), "a run is unaccounted for"


def bodies(run, kind):
    return [record["body"] for record in run if record["kind"] == kind]


def check_settlement(settlement, periods, plan_run):
    [plan] = bodies(plan_run, "plan")
    for settled, planned in zip(periods, bodies(plan_run, "planned-period"), strict=True):
        check_period(settled, planned["benefit_share"], plan["market"])
    for party, total in settlement["totals"]["transfer"].items():
        assert total == sum(settled["amounts"]["transfer"][party] for settled in periods), "a day's total is wrong"


def verify(bundle, trusted_key):
    manifest = json.loads((bundle / "bundle.json").read_bytes())
    assert manifest["format"] == 1
    leaves = [bytes.fromhex(line) for line in (bundle / "proofs/leaves.txt").read_text().split()]
    records = {}
    for path in bundle.glob("records/*/*/*.json"):
        record = json.loads(path.read_bytes())
        assert sha256(b"\0" + path.read_bytes()).digest() == leaves[record["position"]], f"{path} has changed"
        assert record["format"] in (1, 2, 3), f"{path} is in an unknown format"
        records[record["position"]] = record
        for name, digest in record["body"].get("files", {}).items():
            stored = bundle / "files" / digest / re.sub(r"[^A-Za-z0-9._-]", "_", name.split("/")[-1])[-80:]
            assert sha256(stored.read_bytes()).hexdigest() == digest, f"{stored} has changed"
    if manifest["first_day"] is None and manifest["last_day"] is None:
        assert sorted(records) == list(range(len(leaves))), "a record is missing"
    elif (bundle / "proofs/other-runs.jsonl").exists():
        check_no_run_is_left_out(bundle, manifest, leaves, records)

    runs, key, trusted = {}, None, False
    for position in sorted(records):
        runs.setdefault(records[position]["run"], []).append(records[position])
    for run in runs.values():
        first, last = run[0], run[-1]
        assert first["kind"] == "run" and last["position"] - first["position"] + 1 == len(run), "a run is not whole"
        signers = [key]
        if last["kind"] == "key":
            key, endorsed = last["body"]["verifier_key"], last["body"]["endorsed"]
            signers = [*signers, key] if endorsed else [key]
            trusted = key == trusted_key or (trusted and endorsed)
        size = last["position"] + 1
        check_checkpoint(bundle / f"checkpoints/{size}.txt", leaves[:size], signers)
        for settlement in bodies(run, "settlement"):
            check_settlement(settlement, bodies(run, "settled-period"), runs[settlement["plan_run"]])
    check_checkpoint(bundle / "checkpoint.txt", leaves, [key])
    assert trusted, "the log is not signed by the trusted key"
    return len(records)


if __name__ == "__main__":
    print(verify(Path(sys.argv[1]), sys.argv[2]), "records verified")
