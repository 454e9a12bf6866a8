"""A rulebook as tables, for the desk and for the regulator."""

from collections.abc import Iterable, Mapping

from tieline.settlement.controls.approvers import described
from tieline.settlement.controls.terms import shown
from tieline.settlement.ledger.decisions import Rulebook, Terms
from tieline.settlement.reporting.page import Table


def rulebook_tables(rulebook: Rulebook) -> list[Table]:
    terms = rulebook.terms
    settings = [[key, shown(value)] for key, value in sorted(terms.settings.items())]
    borders = [
        [name, each.existing_balancing, shown(each.existing_share), shown(each.max_share)]
        for name, each in terms.borders.items()
    ]
    areas = [[area, party or "none: a neighbour"] for area, party in terms.areas.items()]
    flow_based = f"Flow-based: {', '.join(terms.flow_based_borders)}." if terms.flow_based_borders else ""
    note = f"{inner_borders_note(terms.borders, terms.areas)} {flow_based}".strip()
    tables = [
        Table("Settings", ["Setting", "Value"], settings, text_columns=2),
        Table("Borders", ["Border", "Existing balancing", "Existing share", "Cap"], borders, note, text_columns=2),
        Table("Areas", ["Area", "Party"], areas, text_columns=2),
        *(table for table in _product_tables(terms) if table.rows),
    ]
    if rulebook.approvers:
        title = f"Approvers, of whom {rulebook.quorum} must sign each decision"
        approvers = [[described(each), each.public_key] for each in rulebook.approvers]
        tables.append(Table(title, ["Approver", "Public key"], approvers, text_columns=2))
    return tables


def inner_borders_note(borders: Iterable[str], party_of: Mapping[str, str | None]) -> str:
    """Explains why a border inside a party does not keep its existing share, if there is such a border."""
    inner = []
    for border in borders:
        parties = {party_of.get(area) for area in border.split("+")}
        if len(parties) == 1 and None not in parties:
            inner.append(border)
    if not inner:
        return ""
    return (
        f"A party already manages a border between its own areas ({', '.join(inner)}). There the existing market takes "
        "the best share for each period, in place of the fixed existing share in the rules."
    )


def _product_tables(terms: Terms) -> list[Table]:
    products = [
        [each.name, each.cooperation, shown(each.shortage_price), shown(each.max_share)] for each in terms.products
    ]
    caps = [
        [name, product, shown(cap)]
        for name, each in terms.borders.items()
        for product, cap in each.product_caps.items()
    ]
    limits = [
        [each.product or "", each.direction, "+".join(each.areas), shown(each.min_mw), shown(each.max_mw)]
        for each in terms.reserve_limits
    ]
    return [
        Table("Products", ["Product", "Cooperation", "Own shortage price", "Cap"], products, text_columns=2),
        Table("Products' caps on single borders", ["Border", "Product", "Cap"], caps, text_columns=2),
        Table(
            "Reserve limits", ["Product", "Direction", "Areas", "Minimum, MW", "Maximum, MW"], limits, text_columns=3
        ),
    ]
