"""The commands that verify and restore statements, and that export settled days."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from tieline.flows.cli.common import (
    AsJson,
    Day,
    FirstDay,
    LastDay,
    MarketFolder,
    print_files,
    print_json,
    print_written,
)
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.terminal import printable

app = typer.Typer()


@app.command()
def verify(
    statement: Annotated[
        Path,
        typer.Argument(metavar="STATEMENT", help="A statement or invoice, PDF or HTML.", exists=True, dir_okay=False),
    ],
    trust: Annotated[
        list[Path],
        typer.Option(
            metavar="CERTIFICATE",
            help="The signer's certificate, or its issuer's. Everyone whom that issuer certifies is then trusted.",
            exists=True,
            dir_okay=False,
        ),
    ],
    authority: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="CERTIFICATE",
            help="A timestamp authority's certificate, which is trusted for the time only.",
            exists=True,
            dir_okay=False,
        ),
    ] = None,
    quantities: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write your demand and metered figures here, as CSV.", dir_okay=False),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check one statement or invoice, offline.

    It checks the signature, the inclusion path that shows the figures to be in the ledger, and the amounts.

    Example: tieline verify market/statements/2026-01-15/r1/North.pdf --trust market/keys/root.pem
    """
    from tieline.domain.errors import TielineError
    from tieline.settlement.statements.document_checks import verify_statement, write_quantities

    verification = verify_statement(statement, *trust, authorities=authority or ())
    if as_json:
        print_json({"file": str(statement)} | verification.document())
    else:
        for check in verification.made:
            result = "ok" if check.status == "passed" else "FAILED"
            print(f"{check.number}. {check.title:<13}{result:<8}{printable(check.detail)}")
    if not verification.ok:
        raise TielineError(printable(f"{statement} does not verify. {verification.made[-1].detail}"))
    if quantities:
        write_quantities(verification, quantities)
        print_written(quantities)
    if not as_json:
        _print_list("The statement carries warnings:", verification.warnings)
        _print_list("Taken on trust:", verification.taken_on_trust)
        print(f"Verified. The file's SHA-256 is {verification.sha256}.")


def _print_list(heading: str, items: Sequence[str]) -> None:
    if items:
        print(heading, *(f"- {printable(each)}" for each in items), sep="\n")


@app.command()
def statements(market: MarketFolder, day: Day, as_json: AsJson = False) -> None:
    """Restore a day's statements, and sign any that are unsigned.

    Example: tieline statements market --day 2026-01-15
    """
    from tieline.settlement.statements.issue import issue_statements

    files = issue_statements(market, day)
    if as_json:
        print_json({"day": str(day), "files": list(map(str, files))})
    else:
        print_files(files)


@app.command()
def export(
    market: MarketFolder,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The folder to write to.", file_okay=False)],
    first: FirstDay = None,
    last: LastDay = None,
    as_json: AsJson = False,
) -> None:
    """Write the days' figures for accounts and for publication.

    It writes backing sheets, IEC 62325 reports and the capacity publications.

    Example: tieline export market exports --from 2026-01-01 --to 2026-01-31
    """
    from tieline.settlement.statements.exports import export_days

    exported = export_days(market, out, first, last)
    for note in exported.notes:
        print(printable(note), file=sys.stderr)
    if as_json:
        print_json({"files": list(map(str, exported.files)), "notes": exported.notes})
    else:
        print_files(exported.files)
        print_written(f"{counted(len(exported.files), 'file')} to {out}")
