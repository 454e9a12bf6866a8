"""Reads the terms of each border, from borders.csv and the market's defaults."""

from collections.abc import Collection, Mapping, Sequence

from tieline.domain.model.period import Border, border_name
from tieline.domain.model.products import ReserveProduct
from tieline.settlement.inputs.pandera_setup import Check
from tieline.settlement.inputs.problems import ProblemLog, quoted
from tieline.settlement.inputs.reading.table import InputRow, InputTable
from tieline.settlement.inputs.schemas import rule, unique, validate
from tieline.settlement.inputs.settings import Settings


def name_borders(table: InputTable, areas: Collection[str] | None) -> list[str | None]:
    """Adds the key `border` to each row, and returns those names. It is None if one of the two areas is unknown."""
    for row in table.records:
        sides = row["from_area"], row["to_area"]
        row["border"] = border_name(*sides) if all(side in (areas or ()) for side in sides) else None
    return [row["border"] for row in table.records]


def is_joined(borders: Collection[str] | None) -> list[Check]:
    """Returns the rule that a line joins each row's areas, or no rule if a problem hides some of the borders."""
    if borders is None:
        return []
    cause = "no line joins {from_area!r} and {to_area!r}, so they have no border"
    return [rule(lambda rows: rows.border.isin(list(borders)) | rows.border.isna(), cause)]


def check_borders(
    table: InputTable,
    areas: Collection[str] | None,
    joined: Collection[str] | None,
    default_cap: float,
    first_product: ReserveProduct | None,
    report: ProblemLog,
) -> None:
    """Checks borders.csv, and adds the key `border` to each row."""
    names = name_borders(table, areas)
    own, of_products = _by_kind(table.records)
    within_cap = rule(
        lambda rows: ~(rows.existing_share > rows.cap) | rows.of_product.notna(),
        "existing_share {existing_share:g} is above the border's max_share of {cap:g}",
    )
    one_own_row = rule(
        lambda rows: (
            ~rows.duplicated(["border", "of_product"], keep=False) | rows.border.isna() | rows.of_product.notna()
        ),
        "there is more than one row for border {border!r}",
    )
    rules = [one_own_row, within_cap, *is_joined(joined)]
    if of_products:
        rules.append(unique("border", "product"))
    caps = [default_cap if row["max_share"] is None else row["max_share"] for row in table.records]
    validate(table, rules, report, border=names, cap=caps, of_product=[row.get("product") for row in table.records])

    own_rows = {row["row"] for row in own}
    if rows := own_rows.intersection(table.blanks.get("existing_share", ())):
        report.problem(table.file, "existing_share is empty; a gap is never read as zero", rows)
    if rows := own_rows.intersection(table.blanks.get("max_share", ())):
        report.note(table.file, "max_share is empty, so the one in market.toml holds", rows)
    if rows := {row["row"] for row in own if row.get("existing_balancing") == "frozen" and row["existing_share"]}:
        report.note(table.file, "a border with an existing share is never frozen", rows)
    _check_product_rows(table, first_product, report)


def _check_product_rows(table: InputTable, first: ReserveProduct | None, report: ProblemLog) -> None:
    own, of_products = _by_kind(table.records)
    for row in of_products:
        if row["existing_share"] or row["existing_balancing"]:
            cause = "a row that names a product has only max_share; give the border a row of its own, with no product"
            report.problem(table.file, cause, [row["row"]])
        elif "max_share" not in table.given or row["row"] in table.blanks.get("max_share", ()):
            report.problem(table.file, "a row that names a product needs its max_share", [row["row"]])
    if first is None:
        return
    caps = {row["border"]: row["max_share"] for row in of_products if row["product"] == first.name}
    for row in own:
        cap = caps.get(row["border"], first.max_share)
        if cap is not None and (row["existing_share"] or 0.0) > cap:
            cause = f"existing_share {row['existing_share']:g} belongs to the first product, {quoted(first.name)}"
            report.problem(table.file, f"{cause}, and is above its max_share of {cap:g}", [row["row"]])


def borders_of(
    joined: Mapping[str, tuple[str, str]], rows: Sequence[InputRow], settings: Settings
) -> tuple[Border, ...]:
    """Returns every border, sorted by name. The market's settings fill in whatever the rows leave open."""
    own, of_products = _by_kind(rows)
    terms_of = {row["border"]: row for row in own}
    borders = []
    for name, areas in sorted(joined.items()):
        terms = terms_of.get(name, {})
        cap = settings.max_share if terms.get("max_share") is None else terms["max_share"]
        is_open = (terms.get("existing_balancing") or settings.existing_balancing) == "open"
        product_caps = {row["product"]: row["max_share"] for row in of_products if row["border"] == name}
        borders.append(
            Border(areas, terms.get("existing_share") or 0.0, cap, is_open, dict(sorted(product_caps.items())))
        )
    return tuple(borders)


def _by_kind(rows: Sequence[InputRow]) -> tuple[list[InputRow], list[InputRow]]:
    """Splits the rows into those for a whole border and those that name a product."""
    return [row for row in rows if not row.get("product")], [row for row in rows if row.get("product")]
