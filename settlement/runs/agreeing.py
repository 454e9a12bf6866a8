"""`tieline agree`: the folder's rules become the rulebook. Days that were made without it are checked against it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from tieline.domain.errors import BadInputError
from tieline.settlement.controls.approvers import (
    OWN_KEY,
    described,
    own_keys,
    read_approver,
    read_approver_key,
)
from tieline.settlement.controls.office import Board, who_decides
from tieline.settlement.controls.proposals import content_of
from tieline.settlement.controls.quorum import Tally, count_signatures, decide, require_signer
from tieline.settlement.controls.rulebook_rules import quorum_fault, rulebook_changes, start_shift, time_zone_fault
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import StoredMarkets, agreed_gate, changes, terms_of
from tieline.settlement.inputs.folder import read_market_files
from tieline.settlement.inputs.own_templates import template_notes
from tieline.settlement.inputs.problems import listed
from tieline.settlement.inputs.standing_files import load_market
from tieline.settlement.ledger.decisions import Approver, Hold, Rulebook, Terms
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import recording_failure
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import write_ledger
from tieline.settlement.runs.assessing import find_warnings
from tieline.settlement.runs.day_times import on_market_clock
from tieline.settlement.runs.deciding import stated_reason
from tieline.settlement.runs.stored_inputs import planned_inputs, stored_delivery


@dataclass(frozen=True)
class ProposedRulebook:
    """The parts of a new rulebook that are not in the folder. Approvers or a quorum of None stay as they are."""

    first_day: date
    reason: str
    approver_files: Sequence[Path] | None = None
    quorum: int | None = None


@dataclass(frozen=True)
class Agreement:
    """The outcome of `agree`, or of its preview."""

    tally: Tally  # it has no run in a preview
    rulebook: Rulebook
    changes: list[str]  # against the rulebook that it follows
    held: dict[date, list[str]]  # the days that are held under it, and why
    notes: list[str]


def agree(market_dir: Path, offer: ProposedRulebook, key_file: Path | None) -> Agreement:
    """Signs the folder's rules as a rulebook. Once it has its quorum, it holds the days that do not conform to it."""
    with recording_failure(market_dir, "agree"):
        key = read_approver_key(key_file)
        with open_ledger(market_dir, missing_ok=True) as ledger:
            doubts = list(_unchecked_revisions(ledger, offer.first_day))  # slow, so not under the lock
        with write_ledger(market_dir, "agree") as writer:
            controls = Controls(writer, now=writer.time)
            rulebook = _rulebook(market_dir, controls, offer)
            if controls.rulebooks:
                newest = controls.rulebooks[-1]
                needed_several = newest.record.quorum > 1 or newest.record.cosigned_in
                if needed_several and content_of(newest.record) == content_of(rulebook):  # one signature too many
                    require_signer(writer, rulebook, key)
                    return Agreement(Tally(newest.run), newest.record, [], {}, ["This rulebook is recorded already."])
            draft = _draft(market_dir, controls, rulebook)
            tally = decide(writer, rulebook, key)
            if tally.missing:
                return replace(draft, tally=tally)
            for day, why, plan_run in [*_planned_otherwise(writer, offer.first_day, rulebook.terms), *doubts]:
                writer.start_run(day)
                writer.append(Hold(reason=why, made_at=writer.time, plan_run=plan_run))
            controls = Controls(writer)
            held = {day: controls.reasons_to_hold(day) for day in writer.days() if day >= offer.first_day}
            return replace(draft, tally=tally, held={day: reasons for day, reasons in held.items() if reasons})


def preview_agreement(market_dir: Path, offer: ProposedRulebook) -> Agreement:
    """Returns what an approver is about to sign. It writes nothing."""
    with open_ledger(market_dir, missing_ok=True) as ledger:
        controls = Controls(ledger)
        rulebook = _rulebook(market_dir, controls, offer)
        draft = _draft(market_dir, controls, rulebook)
        return replace(draft, tally=count_signatures(controls, rulebook, None))


def _rulebook(market_dir: Path, controls: Controls, offer: ProposedRulebook) -> Rulebook:
    board = controls.board("rules")  # not a later rulebook's, whose lower quorum would come forward unasked
    newest = controls.rulebooks[-1].record if controls.rulebooks else None
    if newest and newest.first_day <= offer.first_day:
        kept = tuple(each for each in newest.approvers if each.public_key not in controls.revoked)
        board = Board(kept, newest.quorum)
    approvers = board.approvers if offer.approver_files is None else _approvers(offer.approver_files)
    return Rulebook(
        reason=stated_reason(offer.reason),
        made_at=controls.moment,
        first_day=offer.first_day,
        terms=terms_of(load_market(read_market_files(market_dir))),
        approvers=approvers,
        quorum=offer.quorum or (board.quorum if approvers and board.quorum else 1),
    )


def _draft(market_dir: Path, controls: Controls, rulebook: Rulebook) -> Agreement:
    """Returns the agreement before any signature, with its changes and notes. Raises if no quorum could record it."""
    for approver in rulebook.approvers:
        if approver.public_key in own_keys(controls.ledger):
            raise BadInputError(f"{approver.name} cannot be named: {OWN_KEY}.")
    if fault := quorum_fault(rulebook, controls) or time_zone_fault(rulebook, controls):
        raise BadInputError(f"The rulebook cannot be recorded: {fault}.")
    if controls.rulebooks:
        _require_gate_ahead(controls, rulebook)
    notes = [*_notes_on_days(controls, rulebook), *_notes_on_approvers(controls, rulebook), *template_notes(market_dir)]
    return Agreement(Tally(run=None), rulebook, rulebook_changes(rulebook, controls), {}, notes)


def _notes_on_days(controls: Controls, rulebook: Rulebook) -> Iterator[str]:
    eve = rulebook.first_day - timedelta(days=1)
    old = controls.rulebook(eve)
    if old and changes(rulebook.terms, old.record.terms) and rulebook.made_at < agreed_gate(old.record.terms, eve):
        yield (
            f"The days up to {eve} keep the earlier rules, and cannot be planned on the folder as it is. Put the "
            "earlier rules back, and bring in the new ones once that day's gate has closed."
        )
    if old and (shift := start_shift(rulebook, old.record)):
        minutes = abs(shift) // timedelta(minutes=1)
        if shift > timedelta(0):
            yield f"In the new time zone, the {minutes} minutes after {eve} belong to no day, and are not settled."
        else:
            yield f"Leave the first {minutes} minutes out of {rulebook.first_day}: they belong to {eve} already."
    wait = (rulebook.first_day - rulebook.made_at.date()).days
    if wait > 31:
        note = f"It takes effect only in {wait} days."
        if not old:
            note += " Until then this is a trial market, and the desk can invoice with nobody's approval."
        yield note
    open_days = _open_days(controls.ledger, date.min)
    trial_days = [str(day) for day, newest in open_days if newest and day <= eve and not controls.rulebook(day)]
    if trial_days and not controls.board(eve).quorum:
        if rulebook.approvers:
            fate = "Once the approvers are in office, an invoice bills only those that they approve by `--day`."
        else:
            fate = "An invoice can bill them. See `tieline audit findings`, and annul any that were only trials."
        yield f"These days of the trial market are settled and not billed: {listed(trial_days)}. {fate}"


def _notes_on_approvers(controls: Controls, rulebook: Rulebook) -> Iterator[str]:
    if not rulebook.approvers:
        yield "It names no approver, so the desk alone can approve, annul and change the rules."
        return
    keys = {each.public_key for each in rulebook.approvers}
    if leaving := [each for each in controls.board("rules").approvers if each.public_key not in keys]:
        yield f"As soon as it is recorded, these leave office: {', '.join(map(described, leaving))}."
    rulebooks = [*(entry.record for entry in controls.rulebooks), rulebook]
    meanwhile = who_decides(date.min, rulebook.made_at, rulebooks, controls.revoked)
    if len(meanwhile.approvers) < meanwhile.quorum:
        yield f"Until {rulebook.first_day}, too few approvers are in office to approve or annul anything."


def _approvers(files: Sequence[Path]) -> tuple[Approver, ...]:
    return tuple({approver.public_key: approver for approver in map(read_approver, files)}.values())


def _require_gate_ahead(controls: Controls, rulebook: Rulebook) -> None:
    """Raises if the first day's gate has closed by the old rules or the new, so that moving it reopens nothing."""
    ledger = controls.ledger
    day = rulebook.first_day
    terms = rulebook.terms
    old = controls.rulebook(day)
    plan = ledger.latest(PlanRecord, day)
    gates = [agreed_gate(terms, day), agreed_gate(old.record.terms if old else terms, day)]
    gate = min(filter(None, (*gates, plan.record.gate if plan else None, ledger.no_plan_time(day))))
    if rulebook.made_at >= gate:
        closed_at = on_market_clock(gate, str(terms.settings["timezone"]))
        raise RefusedError(
            f"A new rulebook cannot start on {day}, whose gate closed at {closed_at}. "
            "Only the first may start in the past."
        )


def _open_days(ledger: Ledger, first_day: date) -> Iterator[tuple[date, SettlementRecord | None]]:
    """Yields each day from `first_day` on that still has something to bill, with its newest revision if it has one."""
    billed = Controls(ledger).billed
    for day in ledger.days():
        if day < first_day:
            continue
        newest = ledger.latest(SettlementRecord, day)
        if newest is None:
            yield day, None
        elif not newest.record.annulled and billed.get(day) != newest.record.revision:
            yield day, newest.record


def _planned_otherwise(ledger: Ledger, first_day: date, terms: Terms) -> Iterator[tuple[date, str, int]]:
    """Yields each open day that was planned under other rules, with the reason to hold it and its plan's run."""
    markets = StoredMarkets(ledger)
    for day, _ in list(_open_days(ledger, first_day)):
        plan = ledger.latest(PlanRecord, day)
        if plan is None:
            continue
        if found := changes(terms_of(markets.of(plan.record)), terms):
            why = f"It was planned under other rules than its rulebook's: {'; '.join(found)}"
            yield day, why, plan.record.proves or plan.run


def _unchecked_revisions(ledger: Ledger, first_day: date) -> Iterator[tuple[date, str, None]]:
    """Yields each open day that was settled without a look for warnings and has some, with the reason to hold it.

    Release 0.1.0 looked for none, so its revisions are examined before a live market bills them.
    """
    controls = Controls(ledger)
    for day, newest in _open_days(ledger, first_day):
        if newest is None or newest.warnings is not None or controls.rulebook(day):
            continue
        settled = ledger.settlement(day)
        planned = ledger.plan(day, newest.plan_run)
        assert settled and planned
        inputs = planned_inputs(ledger, planned)
        delivery = stored_delivery(ledger, inputs, newest)
        if found := find_warnings(inputs, planned, delivery, settled.periods, newest.settled_at):
            yield day, " ".join(f"Revision {newest.revision}, {each.kind}: {each.text}" for each in found), None
