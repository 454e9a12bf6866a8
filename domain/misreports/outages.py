"""The outages that were published. Nothing in a party's own files tells a false outage from a true one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from tieline.domain.misreports.distances import DayFigures, Difference
from tieline.domain.misreports.reported_figures import Figures

# By ("unit", name) or ("line", name): the least capacity that the notices left it at any time of the day.
PublishedOutages = Mapping[tuple[str, str], float]

_ROUNDING_MW = 1.0
_OFFERS_VARY = 1.25  # a unit that is back may offer this many times its standing offer


def less_those_published(
    differences: Iterable[Difference], published: PublishedOutages | None, day: Sequence[DayFigures], ratings: Figures
) -> Iterator[Difference]:
    """Leaves out what a notice explains, even one that was called off, and marks each other outage as unpublished.

    `day` has the figures of the plan and those of cleared/. With no list of notices, nothing is known either way.
    """
    for each in differences:
        if published is None:
            yield each
        elif not _is_explained(each, published, day, ratings):
            yield replace(each, is_unpublished=each.is_ordinary)


def _is_explained(each: Difference, published: PublishedOutages, day: Sequence[DayFigures], ratings: Figures) -> bool:
    """Whether a notice covers the difference: no more is withheld than it says, and no more offered than is built."""
    source = each.figure.source
    least_mw = published.get((source.kind, source.name))
    if least_mw is None or each.figure.measure == "price":
        return False
    capacities = [figure for figure in ratings if figure.source == source and figure.measure == "capacity"]
    if any((figures.table(capacities) < least_mw - _ROUNDING_MW).any() for figures in day):
        return False  # more is withheld than was published
    most_mw = ratings.get(each.figure, 0.0)
    if each.figure.measure == "offered":
        most_mw *= _OFFERS_VARY
    return each.is_ordinary or max(each.value, each.expected) <= most_mw + _ROUNDING_MW
