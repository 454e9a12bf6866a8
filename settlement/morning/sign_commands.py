"""The command by which a further approver signs a decision that waits."""

from pathlib import Path

from tieline.settlement.controls.approvers import key_id
from tieline.settlement.controls.waiting import Waiting
from tieline.settlement.ledger.decisions import CODE_LENGTH, Annulment, Approval, Reissue, Revocation, Rulebook
from tieline.settlement.morning.to_do import ToDo, command_line


def to_sign(market_dir: Path, waiting: Waiting) -> ToDo:
    decision = waiting.decision
    name, *options = _command_for(waiting)
    command = command_line(str(name), market_dir, *options, "--reason", decision.reason, needs_key=True)
    month = decision.month if isinstance(decision, Approval | Reissue) else None
    return ToDo("sign", str(waiting), command, waiting.day, month)


def _command_for(waiting: Waiting) -> list[object]:
    decision = waiting.decision
    if isinstance(decision, Rulebook):
        approvers = []
        for each in decision.approvers:
            approvers += ["--approver", f"{each.name}.pub"]
        return ["agree", "--from", decision.first_day, *(approvers or ["--no-approvers"]), "--quorum", decision.quorum]
    if isinstance(decision, Revocation):
        return ["revoke", "--approver", key_id(decision.approver)]
    if isinstance(decision, Annulment):
        return ["annul", "--day", waiting.day]
    if isinstance(decision, Reissue):
        return ["reissue", "--month", decision.month, "--figures", decision.figures[:CODE_LENGTH]]
    if isinstance(decision, Approval) and decision.month:
        return ["approve", "--month", decision.month, "--figures", (decision.figures or "")[:CODE_LENGTH]]
    if isinstance(decision, Approval) and decision.revision:
        return ["approve", "--day", waiting.day, "--revision", decision.revision]
    if isinstance(decision, Approval):
        return ["approve", "--day", waiting.day]
    return ["audit reset-clock"]
