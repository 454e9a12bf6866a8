"""Reads the reserve products of products.csv, and the limits of reserve_limits.csv."""

from collections.abc import Collection, Sequence

from tieline.domain.model.offers import UNNAMED_PRODUCT, Auction
from tieline.domain.model.products import ReserveLimit, ReserveProduct
from tieline.settlement.inputs.column_types import KnownNames, TableFile
from tieline.settlement.inputs.problems import ProblemLog, quoted
from tieline.settlement.inputs.reading.names import Spellings, suggestion
from tieline.settlement.inputs.reading.table import InputRow, InputTable
from tieline.settlement.inputs.schemas import rule, validate


def read_products(table: InputTable, report: ProblemLog) -> dict[str, ReserveProduct] | None:
    """Returns the products by name, in the order of their rows. None if there is none, or a name is unreadable."""
    above_zero = rule(
        lambda rows: rows.shortage_price != 0,
        "shortage_price is 0, so nobody would buy the product; give a price above 0, or leave the cell empty",
    )
    validate(table, [above_zero], report)
    if not table.records:
        report.problem(table.file, "has no products; fill it, or remove it for a market with one product")
    products = {
        row["product"]: ReserveProduct(
            row["product"], row["cooperation"] or "exchange", row["shortage_price"], row["max_share"]
        )
        for row in table.records
        if row["product"] is not None
    }
    for names in Spellings(products).lookalikes():
        rows = [row["row"] for row in table.records if row["product"] in names]
        cause = f"the products {' and '.join(map(quoted, names))} look like one; remove or rename one"
        report.problem(table.file, cause, rows)
    if any(row["product"] is None for row in table.records):
        return None
    return products or None


def fill_first_product(table: InputTable, declared: TableFile, known: KnownNames) -> None:
    """Fills in the first product wherever `product` is empty or left out.

    The check for repeated rows then sees that such a row and one that names the first product are the same.
    """
    first = next(iter(known.get("product") or ()), None)
    if first is not None and declared.defaults_to_first_product:
        blank_rows = set(table.blanks.get("product", ()))
        for record in table.records:
            if "product" in record and ("product" not in table.given or record["row"] in blank_rows):
                record["product"] = first


def product_of(row: InputRow) -> str:
    return row.get("product") or UNNAMED_PRODUCT


def check_limits(table: InputTable, areas: Collection[str] | None, report: ProblemLog) -> None:
    """Checks a table of reserve limits, and adds the key `group` to each row: the names of its areas, sorted."""
    validate(
        table, [rule(lambda rows: ~(rows.min_mw > rows.max_mw), "min_mw {min_mw:g} is above max_mw {max_mw:g}")], report
    )
    rows = table.rows_blank_in(("min_mw", "max_mw"))
    if rows is None:
        report.problem(table.file, "there is no column min_mw or max_mw", [table.header_row])
    elif rows:
        report.problem(table.file, "there is neither a min_mw nor a max_mw; fill one, or remove the row", rows)
    if not areas:
        return
    spellings = Spellings(areas)
    for record in table.records:
        written = [name.strip() for name in record["areas"].split("+")] if record["areas"] else []
        group = [spellings.find(name) or name for name in written]
        for name in group:
            if name not in areas:
                hint = suggestion(name, areas) or "; join several areas with +"
                report.problem(table.file, f"area {quoted(name)} is not in buses.csv{hint}", [record["row"]])
            elif group.count(name) > 1:
                report.problem(table.file, f"area {quoted(name)} is named twice", [record["row"]])
        record["group"] = tuple(sorted(group))


def limits_in(rows: Sequence[InputRow]) -> list[ReserveLimit]:
    limits = []
    for row in rows:
        auction = Auction(product_of(row), row["direction"])
        origin = f"{row['file']}, row {row['row']}"
        if row["min_mw"] is not None:
            limits.append(ReserveLimit(auction, row["group"], "minimum", row["min_mw"], origin))
        if row["max_mw"] is not None:
            limits.append(ReserveLimit(auction, row["group"], "maximum", row["max_mw"], origin))
    return sorted(limits)
