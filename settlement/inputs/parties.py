"""Reads parties.csv: the companies behind the parties, and the issuer of their invoices."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from tieline.settlement.inputs import company_codes
from tieline.settlement.inputs.column_types import TableFile
from tieline.settlement.inputs.declarations import PARTIES
from tieline.settlement.inputs.folder import find_tables, read_market_files
from tieline.settlement.inputs.problems import ProblemLog, quoted
from tieline.settlement.inputs.reading.names import Spellings, suggestion, tidy
from tieline.settlement.inputs.reading.table import InputRow, InputTable, read_table
from tieline.settlement.inputs.schemas import rule, validate
from tieline.settlement.inputs.settings import SETTINGS_FILE
from tieline.settlement.inputs.standing_files import conventions_of
from tieline.settlement.inputs.versions import INPUT_VERSION


def read_parties(
    market_dir: Path,
    settings: Mapping[str, Any],
    current: Collection[str],
    earlier: Callable[[], Collection[str]],
    report: ProblemLog,
) -> dict[str, InputRow]:
    """Returns the checked rows by party. `current` are the folder's parties; `earlier` gives those of stored plans."""
    table = read_invoice_table(market_dir, PARTIES, settings, report)
    if not table:
        return {}
    _match_names(table, current, {*current, *earlier()}, report)
    _read_codes(table, report)
    _check_rows(table, report)
    return {row["party"]: row for row in table.records if row["party"]}


def read_invoice_table(
    market_dir: Path, declared: TableFile, settings: Mapping[str, Any], report: ProblemLog
) -> InputTable | None:
    """Reads a table that only invoices use. Returns None if it is absent or unreadable."""
    files = read_market_files(market_dir, [declared.name])
    files = {path: content for path, content in files.items() if path != SETTINGS_FILE and content}
    path = find_tables(files, ".", INPUT_VERSION, report).get(declared.name)
    if path is None:
        return None
    return read_table(path, files[path], declared.layout({}, INPUT_VERSION), conventions_of(settings), report)


def _match_names(table: InputTable, current: Collection[str], known: Collection[str], report: ProblemLog) -> None:
    """Spells each party and former name as the market does, and refuses one that is unknown or named twice."""
    spellings = Spellings(known)
    claimed = set()

    def matched(name: str, column: str, row: InputRow) -> str:
        if (found := spellings.find(name)) is None:
            cause = f"{column} {quoted(name)} is no party that this market has or had{suggestion(name, known)}"
            report.problem(table.file, cause, [row["row"]])
        elif found in claimed:
            report.problem(table.file, f"{quoted(found)} is named twice, as a party or a former name", [row["row"]])
        claimed.add(found)
        return found or name

    for row in table.records:
        former = [tidy(name) for name in (row["former_names"] or "").split("+") if tidy(name)]
        if row["role"] != "issuer":
            if row["party"]:
                row["party"] = matched(row["party"], "party", row)
        elif former or spellings.find(row["party"] or ""):
            report.problem(table.file, "the issuer needs a name that no party has, and has no former one", [row["row"]])
        row["former_names"] = [matched(name, "the former name", row) for name in former]
        for name in set(row["former_names"]) & set(current):
            report.problem(table.file, f"the former name {quoted(name)} is still that of a party", [row["row"]])


def _read_codes(table: InputTable, report: ProblemLog) -> None:
    """Puts each code into the form that banks and tax offices take."""
    for row in table.records:
        for column, read in company_codes.READERS.items():
            try:
                row[column] = read(row[column]) if row[column] else None
            except ValueError as error:
                report.problem(table.file, f"{column} {quoted(row[column])} {error}", [row["row"]])
        if row["vat_number"] and company_codes.has_no_known_check(row["vat_number"]):
            report.note(
                table.file, "this VAT number has the right form, but its digits cannot be checked", [row["row"]]
            )


def _check_rows(table: InputTable, report: ProblemLog) -> None:
    rules = [
        rule(lambda rows: rows.iban.isna() == rows.bic.isna(), "iban and bic go together, and one is empty"),
        rule(
            lambda rows: ~((rows.vat_rate > 0) & rows.vat_note.notna()),
            "vat_note is for a party that is charged no VAT; empty either it or vat_rate",
        ),
        rule(
            lambda rows: (rows.role != "issuer") | (rows.vat_rate.isna() & rows.vat_note.isna()),
            "vat_rate and vat_note belong in each party's row, and not in the issuer's",
        ),
        rule(
            lambda rows: (rows.role != "issuer") | ((rows.role == "issuer").sum() < 2), "only one row can be the issuer"
        ),
    ]
    validate(table, rules, report)
