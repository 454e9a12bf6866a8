"""Reads series from a table with a column of times: ENTSO-E's web exports, SMARD, Energinet, or any like them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial

from tieline.settlement.importing.reader.export_table import ExportTable
from tieline.settlement.importing.reader.series import Series, TableOptions
from tieline.settlement.importing.reader.time_columns import is_about_time
from tieline.settlement.importing.reader.timeline import Curve, curve_of, side_by_side, summed
from tieline.settlement.importing.reader.units import is_per_hour, step_in_mw, unit_in
from tieline.settlement.importing.reader.words import (
    MEANINGS,
    PLACES,
    TOTAL,
    direction_in,
    direction_named,
    product_in,
    words_of,
)
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted, reading

_REPEATS_IN_ONE_SERIES = 1.25  # rows for each time; the autumn hour explains a few more than 1
_SHORTFALL = dict.fromkeys(("deficit", "short", "shortage", "unterdeckung", "tekort"), 1)
_SHORTFALL |= dict.fromkeys(("surplus", "long", "excess", "überdeckung", "overschot"), -1)
_SHORTFALL |= {"balance": 0, "balanced": 0}

_Parts = Mapping[str, list[int]]  # the rows of each series that is to be added up


class TableExport:
    """The series of one table.

    Each column of figures is a series. Where several rows have the same time, it is one for each product and direction.
    """

    def __init__(self, table: ExportTable, options: TableOptions, report: ProblemLog) -> None:
        self._table = table
        self._options = options
        self._report = report
        self._summed_over = list(map(table.position, options.sum_over))
        self._signs = next(
            (at for at in table.others if table.are_all(at, lambda text: text.lower() in _SHORTFALL)), None
        )
        self._direction_at = next((at for at in table.others if self._has_directions(at)), None)
        product_at = table.product_column()
        self._product_at = None if product_at in self._summed_over else product_at
        for at in set(self._summed_over).intersection((self._direction_at, table.blocks_at)):
            raise Unreadable(
                f"{quoted(table.labels[at])} has directions or times, which are never added up; leave out --sum"
            )
        self.places = {text for at in table.others if words_of(table.labels[at]) & PLACES for text in table.texts(at)}
        keys = {*self._summed_over, *table.chosen}
        columns = [at for at in table.others if table.labels[at] and at not in keys and table.has_numbers(at)]
        labels = [table.labels[at] for at in columns]
        if twice := next((label for label in labels if labels.count(label) > 1), None):
            raise Unreadable(f"there are two columns for {quoted(twice)}", table.sheet.header_row)
        kinds = self._kinds()
        self.series: list[Series] = []
        for at in columns:
            for (product, direction), parts in kinds.items():
                self.series.append(self._series(at, product, direction, parts, is_one_of_several=len(kinds) > 1))

    def _has_directions(self, at: int) -> bool:
        texts = self._table.texts(at)
        return all(map(direction_named, texts)) and bool(texts - {"-"}) and not texts & {"A01", "A02", "A03"}

    def _kinds(self) -> dict[tuple[str, str], _Parts]:
        """Groups the rows by product and direction, and within those by the values that --sum adds up."""
        table = self._table
        kinds: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        is_split = self._rows_per_time(list(table.sheet.rows)) > _REPEATS_IN_ONE_SERIES or table.blocks_at is not None
        product_at, direction_at = (
            at if at is not None and (is_split or len(table.texts(at)) == 1) else None
            for at in (self._product_at, self._direction_at)
        )
        for row in table.sheet.rows:
            direction = "" if direction_at is None else direction_named(table.text(row, direction_at))
            part = " ".join(table.text(row, at) for at in self._summed_over)
            kinds[table.product(row, product_at), direction][part].append(row)
        for parts in kinds.values():
            for rows in parts.values():
                self._refuse_mixed_series(rows)
            if self._summed_over:
                self._refuse_named_totals(sorted(parts))
        return dict(kinds)

    def _series(self, at: int, product: str, direction: str, parts: _Parts, is_one_of_several: bool) -> Series:
        table = self._table
        label = self._table.labels[at]
        unit, why_not, remark = self._unit(at)
        sign = self._shortfall_sign(label)
        return Series(
            " ".join(filter(None, (label, product, direction))) if is_one_of_several else label,
            table.file,
            unit,
            cache(partial(self._curve, at, parts, unit or "MW", remark)),
            product=product or product_in(label),
            direction=direction or direction_in(label),
            why_no_unit=why_not,
            shortfall_sign=sign,
            is_a_size=sign is not None and self._signs is None,
            unknown_signs="" if direction else self._column_of_few_words(),
        )

    def _unit(self, at: int) -> tuple[str | None, str, str]:
        """Returns a column's unit, the reason if it states none, and a remark if --unit overrides the stated one."""
        table = self._table
        own = [table.labels[at], table.row_of_units[at]]
        in_rows = [text for each in table.columns_of_units for text in table.texts(each)]
        unit, why_not = unit_in([*own, *in_rows] if len(table.columns_of_units) == 1 else own)
        says_nothing = unit_in(own) == unit_in([])
        if says_nothing and not in_rows:
            unit, why_not = unit_in([table.sheet.title])
        wanted = self._options.unit
        if not wanted:
            return unit, why_not, ""
        if unit and wanted == f"{unit}h" and any(map(is_per_hour, [*own, *in_rows])):
            return unit, why_not, ""  # --unit MWh agrees with a column in MWh/h, which is MW
        if unit in (None, wanted):
            return wanted, why_not, ""
        return wanted, why_not, f"the column {quoted(table.labels[at])} says {unit}, but --unit goes first"

    def _shortfall_sign(self, label: str) -> int | None:
        """Returns 1 if the table says that a column's positive values are short, -1 if long, and otherwise None."""
        if self._signs is not None:
            return 1  # `_signed` gives each value the sign of its row
        named = {_SHORTFALL[word] for word in words_of(label) & _SHORTFALL.keys()} - {0}
        return named.pop() if len(named) == 1 else None

    def _column_of_few_words(self) -> str:
        """Returns the label of a column with two or three different words, which may be signs. Empty if none."""
        table = self._table
        few = (at for at in table.others if 1 < len(table.texts(at) - {""}) <= 3 and not is_about_time(table.sheet, at))
        return next((table.labels[at] for at in few if not table.has_numbers(at)), "")

    def _curve(self, at: int, parts: _Parts, unit: str, remark: str) -> Curve:
        table = self._table
        curves = {}
        if remark:
            self._report.note(table.file, remark)
        with reading(table.file):
            values = table.figures(at)
            for name, rows in parts.items():
                steps = table.steps({row: self._signed(row, values[row]) for row in rows})
                curves[name] = curve_of(step_in_mw(step, unit) for step in steps)
            if len(curves) == 1:
                return curves.popitem()[1]
            if not table.chosen.intersection(self._summed_over):
                _refuse_unnamed_totals(curves)
            return summed(list(curves.values()), needed=len(curves))

    def _signed(self, row: int, value: float | Unreadable | None) -> float | Unreadable | None:
        """Gives a value the sign that its row's word states, such as surplus or deficit, if the table has those."""
        if not isinstance(value, float) or self._signs is None:
            return value
        sign = _SHORTFALL.get(self._table.text(row, self._signs).lower())
        return None if sign is None and value else abs(value) * (sign or 0)

    def _refuse_named_totals(self, names: list[str]) -> None:
        if total := next((name for name in names if TOTAL.search(name) or "all" in words_of(name)), None):
            raise Unreadable(f"{quoted(total)} may be a total of the other rows; name those to add with --where")
        self._report.note(self._table.file, f"added up the rows of {listed(list(map(quoted, names)), 20)}")

    def _rows_per_time(self, rows: Sequence[int], *columns: int) -> float:
        """Returns the mean number of rows for each time. With `columns`, rows that agree in those count once."""
        table = self._table
        time_at = sorted(self._table.time_columns.positions)
        times = [tuple(table.text(row, at) for at in time_at) for row in rows]
        labels = [tuple(table.text(row, at) for at in columns) if columns else row for row in rows]
        return len(set(zip(times, labels, strict=True))) / max(1, len(set(times)))

    def _refuse_mixed_series(self, rows: list[int]) -> None:
        """Refuses rows that are several series, and names the column that tells them apart.

        That is a column with several values at one time, or one that names places, contracts or the like.
        """
        table = self._table
        found = []
        has_repeats = self._rows_per_time(rows) > _REPEATS_IN_ONE_SERIES
        for at in set(table.others) - {*self._summed_over, table.blocks_at}:
            words = PLACES if at in table.chosen or at == self._signs else PLACES | MEANINGS
            is_telling = bool(words_of(table.labels[at]) & words) and not table.has_numbers(at)
            if not table.labels[at] or not (has_repeats or is_telling) or is_about_time(table.sheet, at):
                continue
            labels = {table.text(row, at) for row in rows}
            if self._rows_per_time(rows, at) > _REPEATS_IN_ONE_SERIES or (is_telling and len(labels - {""}) > 1):
                has_unit = unit_in([table.labels[at]])[0] is not None
                is_a_figure = table.has_numbers(at) and (has_unit or not all(map(str.isdecimal, labels)))
                found.append((is_a_figure, len(labels), at, labels))
        if found:
            is_a_figure, _, at, labels = min(found, key=lambda each: each[:3])
            column = table.labels[at]
            choices = listed(sorted(map(quoted, labels)))
            if is_a_figure:
                raise Unreadable(
                    f"has several values of {quoted(column)} for each time, and no column tells them apart"
                )
            raise Unreadable(
                f"holds several series; choose one with --where '{column}=...' from {choices}, "
                f"or add them up with --sum '{column}'"
            )


def _refuse_unnamed_totals(curves: Mapping[str, Curve]) -> None:
    """Refuses a curve that is the total of the others, as DK is of DK1 and DK2.

    At nearly all times, such a curve is half of the sum of them all.
    """
    named = (
        step._replace(file=name) for name, curve in curves.items() for step in curve.steps if step.value is not None
    )
    times = [
        {step.file: step.value or 0.0 for step in steps} for steps in side_by_side(named) if len(steps) == len(curves)
    ]
    totals = [math.fsum(values.values()) for values in times]
    may_be_chance = len(curves) < 3 or (len(curves) == 3 and len(set(totals)) < 3)
    if may_be_chance or not any(totals):
        return
    for name in curves:
        fitting = sum(
            math.isclose(2 * each[name], total, rel_tol=0.02) for each, total in zip(times, totals, strict=True)
        )
        if fitting >= 0.9 * len(times):
            raise Unreadable(f"{quoted(name)} equals the total of the other rows; name those to add with --where")
