"""What follows from declaring a column, shown on a table that no market has."""

import pytest

from tieline.settlement.inputs.column_types import ENERGY_PRICE, NAME, RESERVE_PRICE, TableFile, column
from tieline.settlement.inputs.declarations import TABLES
from tieline.settlement.inputs.problems import InputProblems, ProblemLog
from tieline.settlement.inputs.reading.table import Conventions, read_table
from tieline.settlement.inputs.schemas import validate

STORES = TableFile(
    "stores",
    "market",
    "plan",
    "Batteries.",
    (
        column("store", NAME, "Its name"),
        column("charge", ENERGY_PRICE, "What it pays"),
        column("standby", RESERVE_PRICE, "What it asks", optional=True, since=2),
    ),
    key=("store",),
)


def read(text, version):
    report = ProblemLog()
    table = read_table("stores.csv", text.encode(), STORES.layout({}, version), Conventions(), report)
    validate(table, [], report)
    report.raise_problems()
    return [(row["charge"], row.get("standby")) for row in table.records], report.notes


def test_a_rule_goes_by_the_type_and_not_by_the_name():
    with pytest.raises(InputProblems, match="row 2: standby is -2; it must not be negative"):
        read("store,charge,standby\nb,-1,-2\n", version=2)


def test_the_key_is_unique():
    with pytest.raises(InputProblems, match="rows 2-3: there is more than one row for store 'b'"):
        read("store,charge\nb,1\nb,2\n", version=1)


def test_an_earlier_version_passes_over_a_later_column():
    text = "store,charge,standby\nb,-1,2\n"
    assert read(text, version=1) == ([(-1, None)], ("stores.csv, row 1: the column 'standby' is not used.",))
    assert read(text, version=2) == ([(-1, 2)], ())


def test_a_new_optional_column_does_not_make_a_spare_one_an_error():
    assert read("store,charge,length_km\nb,1,120\n", version=2)[0] == [(1, None)]


def test_every_number_that_a_market_has_is_bounded():
    columns = [each for table in TABLES for each in (*table.columns, table.series) if each and each.is_number]
    assert len(columns) > 20
    assert [each.name for each in columns if each.allowed is None] == []
