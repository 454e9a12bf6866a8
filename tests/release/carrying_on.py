"""The steps that a fixture leaves to later releases. `make_fixture` takes them on a copy, and records the results.

Released fixtures rest on these functions, so what each does to a market must not change.
"""

from datetime import UTC, date, datetime
from hashlib import sha256

import time_machine
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.support.ledgers import printed_settlement, settle
from tests.support.markets import replace_text
from tieline.settlement.billing.closing import approve_month
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import rotate_key
from tieline.settlement.runs.decision_steps import approve_days

LATER = datetime(2026, 6, 1, 8, tzinfo=UTC)  # after every day of every fixture
REASON = "A meter was corrected."
_FIGURES_OF_A_MONTH = ("month", "closed", "currencies", "missing_days", "held_days")


def carry_on(market, steps):
    """Takes steps such as "settle 2026-01-19" on an unpacked fixture's market, and returns what each prints.

    The documents are made with the templates that the fixture keeps.
    """
    market.with_name("templates").rename(market / "templates")
    printed = {}
    revised = []
    with time_machine.travel(LATER):
        rotate_key(market, lost=True)  # the fixture has no private key
        for step in steps:
            command, subject = step.split()
            if command == "close":
                printed[step] = _close(market, date.fromisoformat(f"{subject}-01"), revised)
            elif command == "approve":
                printed[step] = _add_last_signature(market, date.fromisoformat(subject))
            else:
                revise = {"settle": settle, "correct": _correct_first_figure, "halve": halve_output}[command]
                stored = revise(market, date.fromisoformat(subject))
                revised.append(stored.day)
                printed[step] = printed_settlement(stored)
    return printed


def approver_keys(folder, name):
    """Writes an approver's private and public key, and returns their paths.

    The key follows from the name, so a fixture holds none and its approvers can still sign. It protects nothing.
    """
    key = Ed25519PrivateKey.from_private_bytes(sha256(f"fixture approver {name}".encode()).digest())
    pem = serialization.Encoding.PEM
    private = folder / f"{name}.key"
    public = folder / f"{name}.pub"
    private.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    public.write_bytes(key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo))
    return private, public


def halve_output(market, day):
    """Halves the last plant's metered output in every period, and returns the revision that follows."""
    path = market / f"days/{day}/actuals.csv"
    header, *rows = path.read_text().splitlines()
    halved = [f"{start},{int(mw) // 2}" for start, mw in (row.rsplit(",", 1) for row in rows)]
    path.write_text("\n".join([header, *halved, ""]))
    return settle(market, day, REASON)


def _correct_first_figure(market, day):
    """Makes the correction that release 0.2.0 recorded, and returns its revision. It moves no transfer."""
    first = (market / f"days/{day}/actuals.csv").read_text().splitlines()[1]
    replace_text(market, f"days/{day}/actuals.csv", first, f"{first.rpartition(',')[0]},111")
    return settle(market, day, REASON)


def figures_of(issued_month):
    """Returns what `invoice` prints, without its paths, its notes and the code of its figures, which is salted."""
    document = issued_month.document()
    return {key: document[key] for key in _FIGURES_OF_A_MONTH}


def _add_last_signature(market, day):
    """Has the last approver sign the approval that the first has signed, and returns what came of it."""
    keys, _ = _approvers_in_office(market)
    tally = approve_days(market, [day], "Checked again", keys[-1])[0].tally
    return {"signed_by": [each.name for each in tally.signed_by], "signatures_missing": tally.missing}


def _close(market, month, days):
    """Has a quorum release these days and approve the month, then invoices it. Returns the figures that it prints."""
    keys, quorum = _approvers_in_office(market)
    for key in keys[:quorum]:
        approve_days(market, days, "Checked", key, only_held=True)
    for key in keys[:quorum]:
        approve_month(market, month, "Checked", key, None)
    return figures_of(issue_invoices(market, month))


def _approvers_in_office(market):
    """Returns their private keys' files, and their quorum."""
    with open_ledger(market) as ledger:
        board = Controls(ledger).board(LATER.date())
    return [approver_keys(market.parent, each.name)[0] for each in board.approvers], board.quorum
