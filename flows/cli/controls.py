"""The commands by which people decide: agree, revoke, hold, approve, annul and dismiss."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from tieline.flows.cli.common import (
    ApproverKey,
    AsJson,
    Day,
    FirstDay,
    LastDay,
    MarketFolder,
    Preview,
    Reason,
    parse_day,
    parse_month,
    print_json,
    print_signatures,
    require_day_or_range,
)
from tieline.flows.cli.option_groups import OptionGroup
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.terminal import print_page, printable

app = typer.Typer()


@dataclass(frozen=True)
class DayListOptions(OptionGroup):
    """The days of a decision: either named one by one, or a range."""

    named: Annotated[
        list[date] | None,
        typer.Option("--day", parser=parse_day, metavar="YYYY-MM-DD", help="The delivery day. May be repeated."),
    ] = None
    first: FirstDay = None
    last: LastDay = None

    @property
    def is_given(self) -> bool:
        return bool(self.named or self.first or self.last)

    @property
    def is_one_day(self) -> bool:
        return len(set(self.named or ())) == 1

    def named_days(self) -> list[date]:
        """Returns the named days in order, or none for a range. It refuses both together, and neither."""
        require_day_or_range(self.named[0] if self.named else None, self.first, self.last)
        return sorted(set(self.named or ()))

    def named_or_planned_days(self, market: Path) -> list[date]:
        """Returns the named days, or else the days of the range that have a plan."""
        from tieline.flows.day_ranges import DayRange
        from tieline.settlement.runs.status import planned_days

        return (
            self.named_days() or DayRange(None, self.first, self.last).among(lambda: planned_days(market), "plan").days
        )

    def print_documents(self, documents: list[dict[str, Any]]) -> None:
        """Prints the one day's JSON document, or one that lists each day's."""
        if self.is_one_day:
            print_json(documents[0])
        else:
            missing = max((each.get("signatures_missing", 0) for each in documents), default=0)
            print_json({"days": documents, "signatures_missing": missing})

    def print_summary(self, count: int, outcome: str) -> None:
        """Ends the output for several days by saying how many had this outcome."""
        if not self.is_one_day:
            print(f"Summary: {counted(count, 'day')} {outcome}.")


@app.command()
def agree(
    market: MarketFolder,
    first_day: Annotated[
        date, typer.Option("--from", parser=parse_day, metavar="YYYY-MM-DD", help="The first day under these rules.")
    ],
    reason: Reason,
    approver: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PUBLIC_KEY",
            exists=True,
            dir_okay=False,
            help="The file of an approver's public key. Repeat it for each. By default, the approvers stay the same.",
        ),
    ] = None,
    no_approvers: Annotated[bool, typer.Option("--no-approvers", help="Have no approvers from now on.")] = False,
    quorum: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="How many approvers must sign a decision. By default as before, or 1."),
    ] = None,
    preview: Preview = False,
    key: ApproverKey = None,
    as_json: AsJson = False,
) -> None:
    """Record the folder's rules as the agreed rulebook.

    From the rulebook's first day on, the market is live.

    Example: tieline agree market --from 2026-01-15 --reason "Agreement of 2 January" --approver controller.pub
    """
    if approver and no_approvers:
        raise typer.BadParameter("give either --approver or --no-approvers")
    from tieline.settlement.runs import agreeing
    from tieline.settlement.runs.agreement_output import agreement_document, agreement_summary

    approver_files = [] if no_approvers else (approver or None)  # None keeps the approvers
    offer = agreeing.ProposedRulebook(first_day, reason, approver_files, quorum)
    agreement = agreeing.preview_agreement(market, offer) if preview else agreeing.agree(market, offer, key)
    if as_json:
        print_json(agreement_document(agreement))
    else:
        print_page(agreement_summary(agreement))


@app.command()
def revoke(
    market: MarketFolder,
    approver: Annotated[str, typer.Option(metavar="NAME", help="The approver's name, or the code of its key.")],
    reason: Reason,
    key: ApproverKey = None,
    as_json: AsJson = False,
) -> None:
    """End an approver's office at once, as when a key is lost.

    A quorum of the approvers must sign.

    Example: tieline revoke market --approver deputy --reason "The laptop was stolen" --key controller.key
    """
    from tieline.settlement.controls.approvers import described
    from tieline.settlement.controls.waiting import tally_document
    from tieline.settlement.runs import ledger_decisions

    tally, revoked, remaining = ledger_decisions.revoke(market, approver, reason, key)
    if as_json:
        print_json({"run": tally.run, "approver": dict(revoked)} | tally_document(tally))
    elif tally.missing:
        print_signatures(tally, f"{described(revoked)} is NOT revoked yet.")
    else:
        print_signatures(tally)
        names = ", ".join(each.name for each in remaining.approvers)
        state = f"is revoked (run {tally.run})" if tally.run else "is revoked already"
        print(printable(f"{described(revoked)} {state}. These remain, with a quorum of {remaining.quorum}: {names}."))
        if len(remaining.approvers) == remaining.quorum:
            print("One more lost key would lock everybody out. Name another approver with `tieline agree`.")


@app.command()
def hold(market: MarketFolder, reason: Reason, days: DayListOptions, as_json: AsJson = False) -> None:
    """Keep days off the invoices until they are approved.

    Annulling a day ends its hold too. With --from or --to, it holds each day of the range that has a plan.

    Example: tieline hold market --day 2026-01-15 --reason "Coast disputes a meter"
    """
    from tieline.settlement.runs.decision_steps import hold_days

    held = hold_days(market, days.named_or_planned_days(market), reason)
    if as_json:
        days.print_documents(
            [{"run": each.run, "day": str(each.day), "billed_revision": each.billed_revision} for each in held]
        )
        return
    for each in held:
        print(f"{each.day} is held (run {each.run}). No invoice bills it until it is approved or annulled.")
        if revision := each.billed_revision:
            print(f"Revision {revision} is billed already, and stays due. The hold keeps back any correction.")
    days.print_summary(len(held), "held")


@app.command()
def approve(
    market: MarketFolder,
    reason: Reason,
    days: DayListOptions,
    month: Annotated[
        date | None, typer.Option("--month", parser=parse_month, metavar="YYYY-MM", help="The month to be invoiced.")
    ] = None,
    key: ApproverKey = None,
    revision: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Refuse unless the day is still at this revision.")
    ] = None,
    figures: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="Refuse unless the month's figures still have the preview's code."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Release held days, or let a month be invoiced.

    An approval covers only the figures as they are now. With --from or --to, it releases each day of the range that is
    held. If one day is refused, none is released.

    Example: tieline approve market --month 2026-01 --reason "Checked against the meters" --key controller.key
    """
    if days.is_given == bool(month):
        raise typer.BadParameter("give either --day, a range with --from and --to, or --month")
    if figures is not None and not month:
        raise typer.BadParameter("it goes with --month", param_hint="--figures")
    if revision and not days.is_one_day:
        raise typer.BadParameter("it goes with a single --day", param_hint="--revision")
    if month:
        _approve_month(market, month, reason, key, figures, as_json)
        return
    from tieline.settlement.runs.approval_output import approval_document, approval_page
    from tieline.settlement.runs.decision_steps import approve_days

    approved = approve_days(market, days.named_or_planned_days(market), reason, key, revision, only_held=not days.named)
    if as_json:
        days.print_documents(list(map(approval_document, approved)))
    elif not approved:
        print("No day of the range is held, so there is nothing to approve.")
    else:
        for each in approved:
            print_page(approval_page(market, each))
        signed = [each.tally for each in approved if each.tally.run]
        waiting = sum(bool(tally.missing) for tally in signed)
        outcome = f"approved, {waiting} waiting for more signatures, {len(approved) - len(signed)} not held"
        days.print_summary(len(signed) - waiting, outcome)


def _approve_month(market: Path, month: date, reason: str, key: Path | None, seen: str | None, as_json: bool) -> None:
    from tieline.settlement.billing.closing import approve_month
    from tieline.settlement.controls.waiting import tally_document

    tally, approved = approve_month(market, month, reason, key, seen)
    if as_json:
        print_json({"run": tally.run} | approved.document() | tally_document(tally))
        return
    print_page(approved.page())
    if tally.missing:
        print_signatures(tally, "These figures are NOT approved yet.")
    else:
        print_signatures(tally)
        state = f"approved (run {tally.run})" if tally.run else "approved already"
        print(f"These figures are {state}. If any of them changes, the month needs another approval.")


@app.command()
def annul(market: MarketFolder, day: Day, reason: Reason, key: ApproverKey = None, as_json: AsJson = False) -> None:
    """Cancel a day's transfers, so that nobody pays for it.

    It makes a revision whose amounts are all zero. The next invoice reverses whatever was billed.

    Example: tieline annul market --day 2026-01-15 --reason "The shares were never applied" --key controller.key
    """
    from tieline.flows.cli.run_output import where_statements_are
    from tieline.settlement.controls.waiting import tally_document
    from tieline.settlement.runs.decision_steps import annul_day
    from tieline.settlement.runs.json_documents import settlement_document
    from tieline.settlement.runs.revisions import newest_revision, revision_of
    from tieline.settlement.runs.summaries import settlement_summary
    from tieline.settlement.statements.issue import issue_statements

    tally, annulled = annul_day(market, day, reason, key)
    if annulled is None:
        if as_json:
            print_json({"run": tally.run, "day": str(day)} | tally_document(tally))
        else:
            if stored := newest_revision(market, day):
                print_page(settlement_summary(stored))
            print_signatures(tally, f"The annulment of {day} has NOT taken effect yet.")
        return
    revision = revision_of(market, annulled)
    issue_statements(market, day)
    if as_json:
        print_json(settlement_document(revision) | tally_document(tally))
    else:
        print_page(settlement_summary(revision))
        print(printable(where_statements_are(market, revision)))
        print_signatures(tally)


@app.command()
def dismiss(market: MarketFolder, reason: Reason, days: DayListOptions, as_json: AsJson = False) -> None:
    """Mark days that missed their gate as dealt with.

    `status` then stops asking about them, and `audit findings` lists them with the reason. No money moves. With --from
    or --to, it marks each day of the range whose gate closed with no plan.

    Example: tieline dismiss market --day 2026-01-15 --reason "The parties have been told"
    """
    from tieline.settlement.runs.dismissing import dismiss_days, missed_days

    runs = dismiss_days(market, days.named_days() or missed_days(market, days.first, days.last), reason)
    if as_json:
        days.print_documents([{"run": run, "day": str(day)} for day, run in runs.items()])
    elif not runs:
        print("The range has no missed day that is still to be dealt with.")
    else:
        for day, run in runs.items():
            print(f"{day} is marked as dealt with (run {run}).")
        days.print_summary(len(runs), "dismissed")
