"""The commands that close a month, and that put its documents right."""

import sys
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.flows.cli.common import (
    ApproverKey,
    AsJson,
    Direct,
    MarketFolder,
    Preview,
    Reason,
    parse_month,
    print_files,
    print_json,
)
from tieline.settlement.reporting.terminal import print_page, printable

if TYPE_CHECKING:
    from tieline.settlement.billing.issued_month import IssuedMonth
    from tieline.settlement.billing.reissued_month import ReissuedMonth

app = typer.Typer()

Month = Annotated[date, typer.Option("--month", parser=parse_month, metavar="YYYY-MM", help="The month.")]


@app.command()
def invoice(
    market: MarketFolder, month: Month, preview: Preview = False, as_json: AsJson = False, direct: Direct = False
) -> None:
    """Close a month, and issue each party's signed invoice.

    It also says who pays whom. A month is closed once. Days that are settled, revised or released afterwards are billed
    with a later month.

    Example: tieline invoice market --month 2026-01
    """
    from tieline.flows.engines.choosing import open_engine_of_own_server
    from tieline.flows.months import invoice_month
    from tieline.settlement.billing.closing import preview_month

    if preview:
        _print(preview_month(market, month), as_json)
        return
    with open_engine_of_own_server(direct) as engine:
        issued = invoice_month(engine, market, month)
    _print(issued, as_json)


@app.command()
def reissue(
    market: MarketFolder,
    month: Month,
    reason: Reason = "",
    key: ApproverKey = None,
    figures: Annotated[
        str | None, typer.Option(metavar="CODE", help="Refuse unless the new documents still have the preview's code.")
    ] = None,
    preview: Preview = False,
    as_json: AsJson = False,
    direct: Direct = False,
) -> None:
    """Issue a month's invoices again, with corrected details.

    It cancels the documents whose names, accounts or VAT differ from parties.csv, and issues new ones. Amounts before
    tax stay the same. It needs --reason, except with --preview.

    Example: tieline reissue market --month 2026-01 --reason "North's account was mistyped"
    """
    from tieline.flows.engines.choosing import open_engine_of_own_server
    from tieline.flows.months import reissue_month
    from tieline.settlement.billing.reissuing import preview_reissue

    if preview:
        _print(preview_reissue(market, month), as_json)
        return
    with open_engine_of_own_server(direct) as engine:
        reissued = reissue_month(engine, market, month, reason, key, figures)
    _print(reissued, as_json)


def _print(result: "IssuedMonth | ReissuedMonth", as_json: bool) -> None:
    if as_json:
        for note in result.notes:
            print(printable(note), file=sys.stderr)
        print_json(result.document())
    else:
        print_page(result.page())
        print_files(result.files)
