"""`tieline check`: checks a folder's files against each other, and against the ledger's rulebooks and final plans."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

from tieline.domain.errors import TielineError
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import rule_problems
from tieline.settlement.inputs.day import load_day
from tieline.settlement.inputs.delivery import FORECAST_ERROR_WARNING, load_delivery
from tieline.settlement.inputs.exchange_rates import read_exchange_rates
from tieline.settlement.inputs.folder import (
    day_folder,
    days_to_plan,
    read_delivery_files,
    read_market_files,
    read_plan_files,
)
from tieline.settlement.inputs.folder_check import CheckedDay, FolderCheck, check_day
from tieline.settlement.inputs.own_templates import template_notes
from tieline.settlement.inputs.parties import read_parties
from tieline.settlement.inputs.problems import InputProblems, MissingInput, ProblemLog
from tieline.settlement.inputs.standing_files import MarketTables, StandingInputs
from tieline.settlement.inputs.unread import check_nothing_unread
from tieline.settlement.inputs.versions import INPUT_VERSION
from tieline.settlement.ledger.plan_records import PlanRecord, StoredPlan
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.runs.examining import delivery_spikes, plan_warnings
from tieline.settlement.runs.overlaps import require_no_overlap
from tieline.settlement.runs.plan_steps import why_final
from tieline.settlement.runs.realising import require_cleared_clears
from tieline.settlement.runs.recent_days import recent_plans
from tieline.settlement.runs.replanning import folder_has_changed
from tieline.settlement.runs.stored_inputs import parties_ever, planned_inputs


@dataclass
class MarketFindings(FolderCheck):
    warnings: dict[date, list[SettlementWarning]] = field(default_factory=dict)


def check_market(market_dir: Path, days: Sequence[date] | None = None) -> MarketFindings:
    """Checks these days, by default all. If the ledger is out of reach, it checks the folder by itself."""
    findings = MarketFindings()
    days = days_to_plan(market_dir) if days is None else days
    with ExitStack() as stack, _noting_problems(findings):
        try:
            ledger = stack.enter_context(open_ledger(market_dir, missing_ok=True))
        except TielineError as error:
            ledger = None
            findings.notes.add(f"Nothing is checked against the ledger, and no run could use it. {error}")
        files = read_market_files(market_dir)
        market = _check_standing_files(market_dir, files, ledger, findings)
        final = []
        for day in days:
            if ledger and why_final(ledger, day, utc_now()) and (stored := ledger.plan(day)):
                _check_planned_day(market_dir, ledger, stored, findings)
                final.append(day)
            else:
                check_day(market_dir, day, findings, partial(require_no_overlap, ledger) if ledger else None)
            # A day with problems is examined too, as an unusual value may be why its markets cannot clear.
            with suppress(InputProblems):  # they are noted already
                findings.warnings[day] = _unusual_inputs(market_dir, ledger, findings.days[-1])
        if ledger and market:
            _check_rules(market, files, Controls(ledger), [day for day in days if day not in final], final, findings)
    return findings


@contextmanager
def _noting_problems(findings: FolderCheck) -> Iterator[None]:
    try:
        yield
    except InputProblems as error:
        findings.problems.update(error.problems)


def _check_standing_files(
    market_dir: Path, files: dict[str, bytes], ledger: Ledger | None, findings: FolderCheck
) -> StandingInputs | None:
    """Checks the files that are not a day's, and returns the market if it can be read."""
    market = None
    report = ProblemLog()
    tables = MarketTables(files, report)
    with _noting_problems(findings):
        market = tables.market()
        parties = {area.party for area in market.areas.values() if area.party}
        read_parties(market_dir, tables.settings, parties, lambda: parties_ever(ledger) if ledger else set(), report)
        read_exchange_rates(market_dir, tables.settings, report)
        report.raise_problems()
        if ledger and _has_columns_that_were_passed_over(ledger, files, market):
            findings.notes.add(
                "The last plan passed over a column that new plans will use, such as reverse_capacity_mw, party, role "
                "or existing_balancing. If it is only a remark, rename it."
            )
    findings.notes.update([*report.notes, *template_notes(market_dir)])
    return market


def _has_columns_that_were_passed_over(ledger: Ledger, files: dict[str, bytes], market: StandingInputs) -> bool:
    """Returns whether the files mean another market to this release than to the one that made the last plan."""
    last = ledger.latest(PlanRecord)
    if last is None or last.record.versions.inputs == INPUT_VERSION:
        return False
    with suppress(InputProblems):
        return MarketTables(files, ProblemLog(), last.record.versions.inputs).market() != market
    return False


def _check_planned_day(market_dir: Path, ledger: Ledger, stored: StoredPlan, findings: FolderCheck) -> None:
    """Checks the delivery files of a day whose plan is final, against the inputs that were stored with that plan."""
    day = stored.day
    inputs = planned_inputs(ledger, stored)
    can_settle = False
    if folder_has_changed(market_dir, ledger, day, stored.plan):
        findings.notes.add(
            "Files have changed since days were planned. A final plan is settled on the files stored with it."
        )
    with _noting_problems(findings), suppress(MissingInput):
        findings.notes.update(check_nothing_unread(market_dir, day))
        delivery = load_delivery(inputs, read_delivery_files(market_dir, day))
        findings.notes.update(delivery.notes)
        if delivery.measures_forecast_error:
            findings.notes.add(f"{day_folder(day)}: {FORECAST_ERROR_WARNING}")
        require_cleared_clears(inputs, [period.plan for period in stored.periods], delivery)
        can_settle = True
    findings.days.append(CheckedDay(day, len(stored.periods), True, can_settle, plan_is_final=True))


def _unusual_inputs(market_dir: Path, ledger: Ledger | None, checked: CheckedDay) -> list[SettlementWarning]:
    """Returns the warnings about a day's inputs. A final plan keeps those that it was made with."""
    day = checked.day
    recent = recent_plans(ledger, day, market_dir)
    if ledger and checked.plan_is_final and (stored := ledger.plan(day)):
        inputs = planned_inputs(ledger, stored)
        found = list(stored.plan.warnings)
    else:
        inputs = load_day(read_plan_files(market_dir, day), day)
        found = list(plan_warnings(inputs, recent))
    if checked.can_settle:
        found += delivery_spikes(inputs, read_delivery_files(market_dir, day), recent)
    return found


def _check_rules(
    market: StandingInputs,
    files: dict[str, bytes],
    controls: Controls,
    to_plan: Sequence[date],
    final: Sequence[date],
    findings: FolderCheck,
) -> None:
    """Notes where the folder's rules differ from the agreed ones.

    A day that is still to be planned needs its own rulebook's rules. For the others, a later rulebook's will do.
    """
    differ = {entry.run: rule_problems(market, files, entry) for entry in controls.rulebooks}
    for number, checked in enumerate(findings.days):
        rulebook = controls.rulebook(checked.day)
        if rulebook and differ[rulebook.run] and checked.day in to_plan:
            findings.problems.update(differ[rulebook.run])
            findings.days[number] = CheckedDay(checked.day, checked.periods, can_plan=False, can_settle=False)
    rulebooks = list(filter(None, map(controls.rulebook, final))) if findings.days else controls.rulebooks[:1]
    if rulebooks and all(problems for run, problems in differ.items() if run >= rulebooks[0].run):
        findings.problems.update(differ[controls.rulebooks[-1].run])
