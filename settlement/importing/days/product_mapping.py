"""Matches each published kind of reserve to one of the market's products."""

from collections.abc import Collection

from tieline.settlement.importing.days.run import DaysImport
from tieline.settlement.importing.reader.words import product_in
from tieline.settlement.inputs.problems import Unreadable, listed, quoted
from tieline.settlement.inputs.reading.names import Spellings


def products_for(published: Collection[str], run: DaysImport, *, may_mix: bool = False) -> dict[str, str]:
    """Returns the market's product for each published kind that is wanted. The kind is "" if the export names none.

    In a market with no products.csv the product is "", and several kinds may be that product only with `may_mix`.
    """
    names = [product.name for product in run.market.named_products]
    wanted = run.request.product
    known = Spellings(names)
    kinds = listed(sorted(quoted(kind) for kind in published if kind))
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
    unknown = sorted(kind for kind in published if kind not in found and not product_in(kind))
    if found and unknown:
        raise Unreadable(f"has the product {quoted(unknown[0])}, which neither Tieline nor products.csv knows")
    if not found:
        raise Unreadable(f"has {kinds}, and the market has {listed(names)}; say which it is with --product")
    return found


def _as_asked(published: set[str], wanted: str, names: list[str]) -> dict[str, str]:
    """Applies --product, which chooses among several kinds or says which product the only kind is."""
    known = Spellings(names)
    kinds = listed(sorted(quoted(kind or "no product") for kind in published))
    product = known.find(wanted)
    chosen = Spellings(published).find(wanted)
    if names and product is None:
        raise Unreadable(f"--product {quoted(wanted)} is not in products.csv, which has {listed(names)}")
    if chosen is None and (len(published) > 1 or not names or any(map(known.find, published))):
        raise Unreadable(f"has {kinds}, and not {quoted(wanted)} as --product says")
    return {chosen or published.pop(): product or ""}
