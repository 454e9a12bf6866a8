"""Links to the stored files. Their bytes must stay, so one with formulas gets a copy that is safe to open."""

import re
from pathlib import PurePosixPath

from tieline.settlement.audit.bundle import Bundle, file_path
from tieline.settlement.inputs.problems import Unreadable
from tieline.settlement.inputs.reading.text import decode
from tieline.settlement.inputs.reading.workbook import has_formulas, read_workbook
from tieline.settlement.ledger.records import RecordWithFiles
from tieline.settlement.reporting.page import Link
from tieline.settlement.statements.sheets import Worksheet, to_csv

# The start of a cell that is no plain number, whichever separator the spreadsheet expects.
_FORMULA = re.compile(r'((?:^|[,;\t|])[ "]*)(?=[=@]|[+-](?![\d. ]*(?:[eE][+-]?\d+)? *(?:[,;\t|"]|$)))', re.MULTILINE)


class FileLinks:
    """Makes links to stored files, and gathers the safe copies that they need in `folder`."""

    def __init__(self, bundle: Bundle, folder: str) -> None:
        self._bundle = bundle
        self._folder = folder
        self._seen: set[str] = set()
        self.safe_copies: dict[str, bytes] = {}  # by their paths in the bundle

    def of(self, record: RecordWithFiles) -> list[Link]:
        return [link for links in self.by_path(record).values() for link in links]

    def by_path(self, record: RecordWithFiles) -> dict[str, list[Link]]:
        """Links to each file by its name, with its folder too where the name alone could be another file's."""
        names = [PurePosixPath(path).name for path in record.files]
        links = {}
        for name, (path, digest) in zip(names, record.files.items(), strict=True):
            is_clear = names.count(name) == 1 and "/cleared/" not in path
            links[path] = self._links(name if is_clear else "/".join(path.split("/")[-2:]), path, digest)
        return links

    def _links(self, text: str, path: str, digest: str) -> list[Link]:
        stored = file_path(path, digest)
        copy = f"{self._folder}/safe-{digest[:12]}-{PurePosixPath(stored).stem}.csv"
        if copy not in self._seen:
            self._seen.add(copy)
            if content := self._safe_copy(path, digest):
                self.safe_copies[copy] = content
        if copy not in self.safe_copies:
            return [Link(text, stored)]
        return [
            Link(f"{text} (safe to open)", copy),
            Link(f"{text} (as stored; a spreadsheet would run formulas in it)", stored),
        ]

    def _safe_copy(self, path: str, digest: str) -> bytes | None:
        """Returns the table as CSV with its formulas disarmed, or None if it has none."""
        if not path.lower().endswith((".csv", ".tsv", ".txt", ".xlsx")):
            return None
        content = self._bundle.stored_file(path, digest) or b""
        try:
            if not content.startswith(b"PK"):
                text, count = _FORMULA.subn(r"\1'", decode(content, None)[0])
                return text.encode("utf-8-sig") if count else None
            rows = [row for sheet in read_workbook(content).values() for row in sheet.rows]
            return to_csv(Worksheet([], [*rows])) if has_formulas(content) else None
        except Unreadable:
            return None
