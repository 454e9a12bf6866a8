"""The types of input columns, each with its unit and its rule, and the class that declares a table."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from tieline.settlement.inputs import limits
from tieline.settlement.inputs.reading.layout import Column, Layout, Range

# The market's names by kind, such as "bus" or "area". None, or left out, if the file that defines them was unreadable.
KnownNames = Mapping[str, Collection[str] | None]
DEFINED_IN = {
    "bus": "buses.csv",
    "area": "buses.csv",
    "node": "buses.csv, or a hub in lines.csv",
    "line": "lines.csv",
    "unit": "units.csv",
    "plant": "renewables.csv",
    "product": "products.csv",
}

# Labels, squashed, of columns that would change what a row means, and so may not be passed over.
_CHANGES_A_ROW = re.compile(
    r"(flow)?direction|product(type)?|lossfactor\W?|minmw|currency|parties|.*(reverse|backward).*"
)

NAME = Column("", "name")
TIME = Column("", "time")
EXCHANGE_RATE = Column("", "number", allowed=Range(0, 1e6))
POWER = Column("", "mw", unit="MW", allowed=Range(0, limits.MW))
SIGNED_POWER = Column("", "mw", unit="MW", allowed=Range(-limits.MW, limits.MW))
ENERGY_PRICE = Column("", "money", unit="per MWh", allowed=Range(-limits.PRICE, limits.PRICE))
RESERVE_PRICE = Column("", "money", unit="per MW and hour", allowed=Range(0, limits.PRICE))
AMOUNT = Column("", "money", unit="money", allowed=Range(-limits.AMOUNT, limits.AMOUNT))
PTDF = Column("", "number", allowed=Range(-limits.PTDF, limits.PTDF))
SHARE = Column("", "share", allowed=Range(0, 1))
REACTANCE = Column("", "number", unit="per unit", allowed=Range(1e-9, 1e9, of_size=True))


def name_of(what: str) -> Column:
    return replace(NAME, refers_to=what)


def one_of(*choices: str) -> Column:
    return replace(NAME, among=choices)


def column(
    name: str,
    of_type: Column,
    meaning: str,
    *,
    optional: bool = False,
    blank: bool = False,
    since: int = 1,
    claims_figures: bool = False,
) -> Column:
    return replace(
        of_type, name=name, meaning=meaning, optional=optional, blank=blank, since=since, claims_figures=claims_figures
    )


def optional(name: str, of_type: Column, meaning: str, *, since: int = 1, claims_figures: bool = False) -> Column:
    """Declares a column that may be left out, and whose cells may be empty."""
    return column(name, of_type, meaning, optional=True, blank=True, since=since, claims_figures=claims_figures)


@dataclass(frozen=True)
class TableFile:
    """The declaration of one table of a market folder."""

    name: str
    place: Literal["market", "day", "cleared"]
    read_by: Literal["plan", "settle", "invoice", "tools"]  # the tools are the importers and `tieline scenarios`
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    series: Column | None = None  # after `columns`, one like this for each name that it refers to
    required: bool = False
    max_rows: int = limits.ROWS
    max_bytes: int = limits.FILE_BYTES
    max_rows_at_a_time: int = limits.ROWS
    since: int = 1
    defaults_to_first_product: bool = True  # where its `product` is empty

    def layout(self, known: KnownNames, version: int) -> Layout:
        """Returns what the reader looks for under a version of the inputs. Columns of later versions are unknown."""
        columns = tuple(
            replace(each, among=known.get(each.refers_to)) if each.refers_to else each
            for each in self.columns
            if each.since <= version
        )
        if version >= 3:
            columns = tuple(replace(each, refuses_gap_words=each.blank) for each in columns)
        has_products = version >= 3 and known.get("product") != ()
        key = tuple(name for name in self.key if name != "product" or has_products)
        refused = _CHANGES_A_ROW if version > 1 else None
        layout = Layout(
            columns,
            max_rows=self.max_rows,
            max_bytes=self.max_bytes,
            max_rows_at_a_time=self.max_rows_at_a_time,
            key=key,
            refused=refused,
            as_shown=version >= 3,
        )
        if self.series and self.series.refers_to:
            what = self.series.refers_to
            words = f"a {'bus' if what == 'node' else what} in {DEFINED_IN[what]}"
            return replace(layout, series=known.get(what), series_of=words, series_type=self.series)
        return layout


def one_per(what: str, of_type: Column, meaning: str) -> Column:
    """Declares a table's series: one column for each bus, node or plant."""
    return replace(of_type, name=f"one per {'bus or hub' if what == 'node' else what}", refers_to=what, meaning=meaning)
