"""Which of the market's products each published kind of reserve is."""

from collections.abc import Collection

from tieline.settlement.importing.days.run import DaysImport
from tieline.settlement.importing.reader.words import product_in
from tieline.settlement.inputs.problems import Unreadable, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings


def products_for(published: Collection[str], run: DaysImport, *, may_mix: bool = False) -> dict[str, str]:
    """By kind; an export that names none has the empty one. A kind that is left out is not wanted.

    The product is empty in a market with no products.csv. With `may_mix`, several kinds may all be that one.
    """
    names, wanted = [product.name for product in run.market.named_products], run.request.product
    known, kinds = Spellings(names), listed(sorted(quoted(kind) for kind in published if kind))
    if wanted:
        return _as_asked(set(published), wanted, names)
    if not names:
        if len(set(published) - {""}) > 1 and not may_mix:
            raise Unreadable(f"has several kinds of reserve, {kinds}; choose one with --product, or add a products.csv")
        return dict.fromkeys(published, "")
    if "" in published and len(names) > 1:
        advice = f"give --product from {listed(names)}"
        raise Unreadable(f"does not say which product it is, and the market has several products; {advice}")
    found = {kind: name for kind in published if (name := known.find(kind or names[0]))}
    if found and (unknown := sorted(kind for kind in published if kind not in found and not product_in(kind))):
        raise Unreadable(f"has the product {quoted(unknown[0])}, which neither Tieline nor products.csv knows")
    if not found:
        raise Unreadable(f"has {kinds}, and the market has {listed(names)}; say which it is with --product")
    return found


def _as_asked(published: set[str], wanted: str, names: list[str]) -> dict[str, str]:
    """The user's name chooses among several kinds, or says what the only one is."""
    known, kinds = Spellings(names), listed(sorted(quoted(kind or "no product") for kind in published))
    product, chosen = known.find(wanted), Spellings(published).find(wanted)
    if names and product is None:
        raise Unreadable(f"--product {quoted(wanted)} is not in products.csv, which has {listed(names)}")
    if chosen is None and (len(published) > 1 or not names or any(map(known.find, published))):
        raise Unreadable(f"has {kinds}, and not {quoted(wanted)} as --product says")
    return {chosen or published.pop(): product or ""}
