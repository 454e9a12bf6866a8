"""Finds which column is which field, in a table with a row for each bid or for each step of a curve."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from tieline.settlement.importing.formats.published_offers import require_currency
from tieline.settlement.importing.reader.export_table import ExportTable
from tieline.settlement.importing.reader.time_columns import is_about_time
from tieline.settlement.importing.reader.timeline import Step
from tieline.settlement.importing.reader.units import step_in_mw, unit_in
from tieline.settlement.importing.reader.words import is_a_total, words_of
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted
from tieline.settlement.inputs.reading.names import squashed

AREA_LABELS = ("bus", "area", "zone", "pricearea", "biddingzone", "marketarea")
_UNIT_AFTER_NAME = re.compile(r"[ _]*[(\[].*|[ _]MWh?$|[ _]([A-Z]{3}|€)[ _]?(/|per)[ _]?[kMG]W.*", re.IGNORECASE)
_CURRENCY = re.compile(
    r"(?<![a-z])(?!per)[a-z]{3}(?=[ _]?(?:/|per)[ _]?[kMG]W)|[€$£]|(?-i:(?<=[(\[])(?!MW)[A-Z]{3}(?=[)\]]))",
    re.IGNORECASE,
)
_NOT_PER_MW = re.compile(r"(/|per)[ _]?[kG]W|(?<![a-z])(ct|cent|øre|öre)(?![a-z])", re.IGNORECASE)


class FieldTable:
    def __init__(
        self,
        table: ExportTable,
        fields: Mapping[str, Collection[str]],
        required: Collection[str],
        named: Mapping[str, str],
        report: ProblemLog,
    ) -> None:
        """`fields` has the labels that each field may go by, and `named` the columns that the user gave for some."""
        self.table = table
        self._report = report
        self.at = {field: table.position(column) for field, column in named.items()}
        bare = {at: squashed(_UNIT_AFTER_NAME.sub("", table.labels[at])) for at in table.others}
        for field, labels in fields.items():
            matches = [at for at in bare if bare[at] in labels and at not in self.at.values()]
            if field not in self.at and (len(matches) > 1 or (not matches and field in required)):
                choices = listed([quoted(table.labels[at]) for at in matches or bare], 20)
                raise Unreadable(f"say which column has each row's {field}, with --column '{field}=...' from {choices}")
            if matches:
                self.at.setdefault(field, matches[0])
        taken = {*self.at.values(), table.blocks_at}
        self._unread = {at for at in table.others if table.labels[at] and at not in taken}
        totals = {row for row in table.sheet.rows if any(is_a_total(self.text(row, field)) for field in self.at)}
        if totals:
            report.note(table.file, "passed over as a total of other rows", totals)
        self.rows = [row for row in table.sheet.rows if row not in totals]

    def text(self, row: int, field: str) -> str:
        return self.table.text(row, self.at[field]) if field in self.at else ""

    def label(self, field: str) -> str:
        return f"{self.table.labels[self.at[field]]} {self.table.row_of_units[self.at[field]]}".strip()

    def claim(self, at: int | None = None, *, words: Collection[str] = ()) -> list[int]:
        """Marks unread columns as read, and returns them: the one `at`, or those whose names have one of the words."""
        found = sorted(each for each in self._unread if each == at or words_of(self.table.labels[each]) & set(words))
        self._unread -= set(found)
        return found

    @property
    def unread(self) -> list[int]:
        return sorted(at for at in self._unread if not is_about_time(self.table.sheet, at))

    def meaning(self, row: int, at: int, meanings: Mapping[str, Any]) -> Any:
        """Returns what a cell's word means, and refuses a word that is not in `meanings`."""
        text = self.table.text(row, at)
        if text.lower() not in meanings:
            cause = (
                f"{quoted(text)} in the column {quoted(self.table.labels[at])} is a value that Tieline does not know"
            )
            raise Unreadable(f"{cause}; it knows {listed([repr(each) for each in meanings if each], 12)}", row)
        return meanings[text.lower()]

    def require_currency(self, currency: str) -> None:
        for at in self.claim(words={"currency"}):
            for text in {self.table.text(row, at) for row in self.rows}:
                require_currency(text, currency)
        for label in (self.label(field) for field in self.at if field.endswith("price")):
            for stated in _CURRENCY.findall(label):
                require_currency(stated, currency)
            if _NOT_PER_MW.search(label):
                raise Unreadable(f"the prices in {quoted(label)} must be in {currency} per MWh, or per MW and hour")

    def pass_over_unread(self, suspect: Collection[int]) -> None:
        """Notes each column that is not read, and refuses a `suspect` one whose values differ.

        Such a column may tell apart rows that do not belong together, so the user must choose among them.
        """
        table = self.table
        for at in self.unread:
            label = table.labels[at]
            is_suspect = at in suspect and at not in table.chosen
            values = sorted({quoted(table.text(row, at)) for row in self.rows}) if is_suspect else []
            if len(values) > 1:
                raise Unreadable(
                    f"its rows differ in {quoted(label)}, which may change what they mean; choose with "
                    f"--where '{label}=...' from {listed(values)}, repeated to keep several"
                )
            self._report.note(table.file, f"the column {quoted(label)} is not used")

    def sizes(self, unit: str | None, key: Collection[str]) -> Iterator[Step[float]]:
        """Yields each row's MW at its time. Rows that agree in the fields of `key` follow each other in time."""
        table = self.table
        stated, why_not = unit_in(
            [self.label("mw"), *(text for at in table.columns_of_units for text in table.texts(at))]
        )
        unit = unit or stated
        if unit is None:
            raise Unreadable(f"the column {quoted(self.label('mw'))} {why_not}; give --unit")
        figures = table.figures(self.at["mw"])
        try:
            steps = table.steps({row: figures[row] for row in self.rows})
            is_clear = not any(step.fault for step in steps)
        except Unreadable:
            if not key:
                raise
            is_clear = False
        if key and not is_clear:  # only each bid's own rows may show which of the autumn night's hours is the earlier
            groups = defaultdict(list)
            for row in self.rows:
                groups[tuple(self.text(row, field) for field in key)].append(row)
            steps = [step for own in groups.values() for step in table.steps({row: figures[row] for row in own})]
        for step in steps:
            yield step_in_mw(step, unit)
