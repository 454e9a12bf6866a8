"""What a person must do about each day."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path

from tieline.settlement.billing.netting import settlement_of
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.morning.to_do import ToDo, command_line
from tieline.settlement.runs.status import DayStatus


def to_do_for_a_day(market_dir: Path, controls: Controls, status: DayStatus) -> Iterator[ToDo]:
    """Yields what to do about a day: at most one task each for its plan, its settlement and its statements."""
    day = status.day

    def command(name: str, *options: object) -> str:
        needs_key = name == "approve" and controls.board(day).quorum > 0
        return command_line(name, market_dir, "--day", day, *options, needs_key=needs_key)

    item = partial(ToDo, day=day)
    problems = " ".join(status.problems)
    if status.state in ("missed", "no-plan") and status.problems:
        if status.state == "missed" and not status.live and not status.missing_files:
            text = f"{day} has no plan, and its gate has passed. Plan it as a back-test, or dismiss it."
            yield item("missed", text, command("plan"))
        else:
            text = f"{day} was missed. {problems} Tell the parties, and then mark it as dealt with."
            yield item("missed", text, command("dismiss", "--reason", "The parties have been told"))
    elif status.state == "waiting" and status.problems:
        yield item("plan", f"{day} must be planned. {problems}{_missing(status)}", command("plan"))
    elif status.needs_new_plan:
        yield item("plan", f"{day} can still be planned again. {problems}", command("plan"))
    elif status.share_file_wrong:
        yield item("share-file", f"{day}: {problems}", command("plan"))

    if status.state == "planned" and status.missing_files and status.settlement_overdue:
        yield item(
            "deliver", f"{day} waits for its delivery data.{_missing(status)} Get them, and settle.", command("settle")
        )
    elif status.state == "planned" and status.delivered and not status.missing_files:
        text = f"{day} is ready to settle. {problems}".strip()
        if status.periods_awaiting_proof:
            text += " Its benefits are not final, so run `tieline prove` first if there is time."
        yield item("settle", text, command("settle"))
    elif status.needs_revision:
        text = f"{day} needs a new revision. {status.problems[0]}"
        yield item("revise", text, command("settle", "--reason", "Corrected figures"))
    elif status.held and not status.revision:
        yield item("release", f"{day}: {problems}", command("approve", "--reason", "Checked"))
    elif status.held or (status.open_warnings and controls.billed.get(day) != status.revision):
        settlement = controls.find(SettlementRecord, day)[-1].record
        amount = _still_to_bill(controls, day, settlement)
        approve = command("approve", "--revision", status.revision, "--reason", "Checked")
        if status.held:
            text = f"{day} is held. {' '.join(status.held_because)} Correct it, release it, or annul it."
        else:
            kinds = ", ".join(dict.fromkeys(str(each["kind"]) for each in status.warnings))
            text = f"{day} has warnings that do not hold it: {kinds}. Read them before it is billed."
        yield item("release" if status.held else "warning", text, approve, amount=amount, currency=settlement.currency)

    if status.statements_missing:
        yield item(
            "statements", f"The statements of {day} are not all signed and in the folder.", command("statements")
        )


def _still_to_bill(controls: Controls, day: date, settlement: SettlementRecord) -> int:
    """Returns the cents that would change hands if the day were billed at this revision."""
    revision = controls.billed.get(day)
    billed = settlement_of(controls.ledger, day, revision).totals.transfer if revision else {}
    return sum(max(0, cents - billed.get(party, 0)) for party, cents in settlement.totals.transfer.items())


def _missing(status: DayStatus) -> str:
    return f" Missing: {', '.join(status.missing_files)}." if status.missing_files else ""
