"""parties.csv: the companies behind the parties, and the issuer of their invoices."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from stdnum import bic, iban, vatin

from tieline.settlement.inputs.declarations import PARTIES
from tieline.settlement.inputs.folder import find_tables, read_market_files
from tieline.settlement.inputs.market import conventions_of
from tieline.settlement.inputs.problems import ProblemLog, quoted
from tieline.settlement.inputs.reading.names import Spellings, suggestion, tidy
from tieline.settlement.inputs.reading.table import InputRow, InputTable, read_table
from tieline.settlement.inputs.schemas import rule, validate
from tieline.settlement.inputs.settings import SETTINGS_FILE
from tieline.settlement.inputs.versions import INPUT_VERSION


def read_parties(
    market_dir: Path,
    settings: Mapping[str, Any],
    current: Collection[str],
    earlier: Callable[[], Collection[str]],
    report: ProblemLog,
) -> dict[str, InputRow]:
    """The rows by party. `current` are the folder's parties, and `earlier` gives those of its stored plans."""
    files = read_market_files(market_dir, [PARTIES.name])
    files = {path: content for path, content in files.items() if path != SETTINGS_FILE and content}
    path = find_tables(files, ".", INPUT_VERSION, report).get(PARTIES.name)
    table = path and read_table(path, files[path], PARTIES.layout({}, INPUT_VERSION), conventions_of(settings), report)
    if not table:
        return {}
    _match_names(table, current, {*current, *earlier()}, report)
    _check_values(table, report)
    return {row["party"]: row for row in table.records if row["party"]}


def _match_names(table: InputTable, current: Collection[str], known: Collection[str], report: ProblemLog) -> None:
    spellings, claimed = Spellings(known), set()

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
            row["party"] = row["party"] and matched(row["party"], "party", row)
        elif former or spellings.find(row["party"] or ""):
            report.problem(table.file, "the issuer needs a name that no party has, and has no former one", [row["row"]])
        row["former_names"] = [matched(name, "the former name", row) for name in former]
        for name in set(row["former_names"]) & set(current):
            report.problem(table.file, f"the former name {quoted(name)} is still that of a party", [row["row"]])


def _check_values(table: InputTable, report: ProblemLog) -> None:
    for row in table.records:
        for column in ("iban", "bic", "vat_number", "country"):
            row[column] = row[column] and re.sub(r"[\s.-]", "", row[column]).upper()

    def valid(column: str, is_valid: Callable[[str], object], wanted: str) -> Any:
        cause = f"{column} {{{column}!r}} is not {wanted}"
        return rule(lambda rows: rows[column].map(lambda text: text is None or bool(is_valid(text))), cause)

    rules = [
        # The check by country would refuse a bank that is newer than the library's list.
        valid(
            "iban", partial(iban.is_valid, check_country=False), "an IBAN: its length, form or check digits are wrong"
        ),
        valid("bic", bic.is_valid, "a BIC of 8 or 11 characters"),
        valid("vat_number", vatin.is_valid, "a VAT number: it needs its country's prefix, and the right check digits"),
        valid("country", re.compile("[A-Z]{2}").fullmatch, "a code of two letters"),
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
