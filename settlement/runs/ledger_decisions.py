"""The decisions that bear on the whole ledger at once: revoking an approver, and resetting the ledger's time."""

from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.controls.approvers import described, key_id, named_approvers, read_approver_key
from tieline.settlement.controls.office import Board
from tieline.settlement.controls.quorum import Tally, decide, require_signer
from tieline.settlement.controls.rulebook_rules import revocation_fault
from tieline.settlement.controls.standing import Controls
from tieline.settlement.inputs.problems import quoted
from tieline.settlement.ledger.decisions import Approver, ClockReset, Revocation
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.runs.deciding import deciding, stated_reason


def revoke(market_dir: Path, name: str, reason: str, key_file: Path | None) -> tuple[Tally, Approver, Board]:
    """Signs an approver's revocation. Returns the signatures, the approver, and the board without that approver.

    For an approver who is revoked already, it stores nothing.
    """
    with deciding(market_dir, "revoke") as writer:
        controls = Controls(writer)
        key = read_approver_key(key_file)
        board = controls.board("rules")
        approver = _approver_called(name.strip(), board, controls)
        remaining = Board(tuple(each for each in board.approvers if each != approver), board.quorum)
        revocation = Revocation(reason=stated_reason(reason), made_at=writer.time, approver=approver)
        require_signer(writer, revocation, key)
        if approver.public_key in controls.revoked:
            return Tally(run=None), approver, board
        if fault := revocation_fault(approver, controls):
            raise RefusedError(
                f"{described(approver)} cannot be revoked: {fault}. "
                "Name other approvers with `tieline agree`. Those whom it drops leave office at once."
            )
        return decide(writer, revocation, key), approver, remaining


def reset_clock(market_dir: Path, reason: str, key_file: Path | None) -> tuple[Tally, ClockReset]:
    """Signs the decision that the ledger's time goes back to this clock's.

    Without it, one run under a clock that was years ahead would make every plan late until then.
    """
    with deciding(market_dir, "reset-clock") as writer:
        now = utc_now()
        if writer.time <= now:
            raise RefusedError("The ledger's time is not ahead of this clock, so there is nothing to reset.")
        reset = ClockReset(reason=stated_reason(reason), made_at=now, ahead_at=writer.time)
        return decide(writer, reset, read_approver_key(key_file)), reset


def _approver_called(name: str, board: Board, controls: Controls) -> Approver:
    """Returns the approver who has this name or key code, whether in office or revoked."""
    if not board.approvers:
        raise RefusedError("No rulebook names an approver, so there is nobody to revoke.")
    revoked = [each for key, each in named_approvers(controls).items() if key in controls.revoked]
    for candidates in (board.approvers, revoked):
        found = [each for each in candidates if name in (each.name, key_id(each))]
        if len(found) > 1:
            raise BadInputError(f"{' and '.join(map(described, found))} have the same name. Give the key's code.")
        if found:
            return found[0]
    raise BadInputError(f"{quoted(name)} is not an approver. They are {', '.join(map(described, board.approvers))}.")
