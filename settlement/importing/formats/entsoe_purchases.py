"""Adds up reserve that was bought. ENTSO-E gives each purchase as a series of its own, and some of them twice."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from math import gcd

from tieline.settlement.importing.reader.series import Repeats
from tieline.settlement.importing.reader.timeline import Curve, Step, Timeline, side_by_side, summed

PAGE = 100  # the platform answers with at most so many offers at a time

Purchase = tuple[float, str]  # its MW, and its price as written


def bought(by_file: Mapping[str, Iterable[Step[Purchase]]], repeats: Repeats, *, are_offers: bool) -> Curve:
    """Returns the MW bought over time.

    A file's purchases add up. Files must agree where they overlap, unless they are pages of one answer.
    """
    total = partial(_total, repeats=repeats, are_offers=are_offers)
    curves = [Timeline(map(total, side_by_side(steps))) for steps in by_file.values()]
    if are_offers and repeats == "add":
        return summed(list(_distinct(curves)), needed=1)
    return Timeline(step for curve in curves for step in curve.steps)


def _total(steps: list[Step[Purchase]], repeats: Repeats, are_offers: bool) -> Step[float]:
    """Adds up the purchases of one time. Purchases that repeat each other are a fault, unless `repeats` is given."""
    first = next((step for step in steps if step.fault), steps[0])
    counts = Counter(step.value for step in steps if step.value is not None)
    sizes = {purchase: count for purchase, count in counts.items() if purchase[0]}
    # Equal accepted offers are usual, so among them only a repeat of all is suspect.
    common = gcd(*sizes.values())
    once = {purchase: count // common if are_offers else 1 for purchase, count in sizes.items()}
    counted = once if repeats == "once" else sizes
    has_gap = counts.total() < len(steps)
    total_mw = None if has_gap else sum(mw * count for (mw, _), count in counted.items())
    step: Step[float] = Step(first.start, first.minutes, total_mw, first.file, fault=first.fault)
    if once != sizes and repeats is None:
        return step.spoilt(
            "has series that repeat each other, with equal sizes and prices; "
            "give --repeats once if they are one purchase, or --repeats add if they are separate ones"
        )
    return step


def _distinct(curves: list[Curve]) -> Iterator[Curve]:
    """Yields each distinct curve once. A page that was downloaded twice differs only in its header."""
    alike = defaultdict(list)
    for curve in curves:
        alike[curve.content].append(curve)
    return (same[0] for same in alike.values())
