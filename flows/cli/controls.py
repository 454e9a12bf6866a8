"""The commands by which people decide: agree, hold, approve and annul. Heavy libraries are imported inside them."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tieline.flows.cli.common import (
    ApproverKey,
    AsJson,
    Day,
    MarketFolder,
    OneDay,
    Preview,
    Reason,
    parse_day,
    parse_month,
    print_json,
)
from tieline.settlement.reporting.terminal import print_page

app = typer.Typer()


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
            help="The file of an approver's public key; repeat it for each. If unset, the approvers stay as they are.",
        ),
    ] = None,
    no_approvers: Annotated[bool, typer.Option("--no-approvers", help="Name none from now on.")] = False,
    preview: Preview = False,
    key: ApproverKey = None,
    as_json: AsJson = False,
) -> None:
    """Record the folder's rules as the rulebook. From its first day on, the market is live.

    Example: tieline agree market --from 2026-01-15 --reason "Agreement of 2 January" --approver controller.pub
    """
    if approver and no_approvers:
        raise typer.BadParameter("give either --approver or --no-approvers")
    from tieline.settlement.runs import agreeing
    from tieline.settlement.runs.agreement_output import agreement_document, agreement_summary

    named = [] if no_approvers else approver or None
    if preview:
        agreement = agreeing.preview_agreement(market, first_day, reason, named)
    else:
        agreement = agreeing.agree(market, first_day, reason, named, key)
    if as_json:
        print_json(agreement_document(agreement))
    else:
        print_page(agreement_summary(agreement))


@app.command()
def hold(market: MarketFolder, day: Day, reason: Reason, as_json: AsJson = False) -> None:
    """Keep a day off the invoices, until it is approved or annulled.

    Example: tieline hold market --day 2026-01-15 --reason "A2 disputes the meter at j6"
    """
    from tieline.settlement.runs.decision_steps import hold_day

    run, billed_revision = hold_day(market, day, reason)
    if as_json:
        print_json({"run": run, "day": str(day), "billed_revision": billed_revision})
        return
    print(f"{day} is held (run {run}). No invoice bills it until it is approved or annulled.")
    if billed_revision:
        print(f"Revision {billed_revision} is billed already, and stays due. The hold keeps back any correction.")


@app.command()
def approve(
    market: MarketFolder,
    reason: Reason,
    day: OneDay = None,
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
    """Release a held day, or let a month be invoiced. It holds for the figures as they are now.

    Example: tieline approve market --month 2026-01 --reason "Checked against the meters" --key controller.key
    """
    if day and not (month or figures):
        _approve_day(market, day, reason, key, revision, as_json)
    elif month and not (day or revision):
        _approve_month(market, month, reason, key, figures, as_json)
    else:
        raise typer.BadParameter("give either --day, perhaps with --revision, or --month, perhaps with --figures")


def _approve_day(market: Path, day: date, reason: str, key: Path | None, seen: int | None, as_json: bool) -> None:
    from tieline.settlement.runs import decision_steps
    from tieline.settlement.runs.revisions import revision_of
    from tieline.settlement.runs.summaries import settlement_summary

    run, stored = decision_steps.approve_day(market, day, reason, key, seen)
    if as_json:
        print_json({"run": run, "day": str(day), "revision": stored.settlement.revision if stored else None})
    elif run is None:
        print(f"{day} is not held, so there is nothing to approve.")
    elif stored is None:
        print(f"{day} is released (run {run}). It has no figures yet, and will need another approval for them.")
    else:
        print_page(settlement_summary(revision_of(market, stored)))
        print(f"Revision {stored.settlement.revision} of {day} is approved (run {run}), and can be billed.")


def _approve_month(market: Path, month: date, reason: str, key: Path | None, seen: str | None, as_json: bool) -> None:
    from tieline.settlement.billing.closing import approve_month

    run, approved = approve_month(market, month, reason, key, seen)
    if as_json:
        print_json({"run": run} | approved.document())
    else:
        print_page(approved.page())
        print(f"These figures are approved (run {run}). If any of them changes, the month needs another approval.")


@app.command()
def annul(market: MarketFolder, day: Day, reason: Reason, key: ApproverKey = None, as_json: AsJson = False) -> None:
    """Make a revision in which nobody pays. The next invoice credits what was billed.

    Example: tieline annul market --day 2026-01-15 --reason "The shares were never applied" --key controller.key
    """
    from tieline.settlement.runs.decision_steps import annul_day
    from tieline.settlement.runs.json_documents import settlement_document
    from tieline.settlement.runs.revisions import revision_of
    from tieline.settlement.runs.summaries import settlement_summary
    from tieline.settlement.statements.issue import issue_statements

    revision = revision_of(market, annul_day(market, day, reason, key))
    issue_statements(market, day)
    if as_json:
        print_json(settlement_document(revision))
    else:
        print_page(settlement_summary(revision))
