"""A party whose forecast errors are each too small for a warning, but keep falling in its own favour."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from math import fsum, inf, sqrt
from operator import attrgetter
from statistics import fmean, stdev

from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.controls.input_warnings import estimate, roughly

_LEAST_DAYS = 5
_MOST_CHANCE = 0.002  # that errors which favour nobody would lean so far
_LEAST_PART = 0.01  # of the party's benefit on those days


@dataclass(frozen=True)
class ForecastGains:
    """One day's estimates, for the parties whose planned inputs were not their cleared ones."""

    day: date
    currency: str
    gain: Mapping[str, float]
    benefit: Mapping[str, float]


def favourable_errors(days: Sequence[ForecastGains]) -> Iterator[Finding]:
    """Yields the parties whose errors favour them, month by month; or if no month shows it, over the whole range.

    Months come first so that a short spell is not lost in a long range.
    """
    for party, currency in sorted({(party, each.currency) for each in days for party in each.gain}):
        own = sorted((each for each in days if party in each.gain and each.currency == currency), key=attrgetter("day"))
        months = [list(month) for _, month in groupby(own, lambda each: (each.day.year, each.day.month))]
        found = [_leaning(party, month) for month in months]
        if not any(found):
            found = [_leaning(party, own)]
        yield from filter(None, found)


def _leaning(party: str, days: Sequence[ForecastGains]) -> Finding | None:
    gains = [each.gain[party] for each in days]
    total = fsum(gains)
    benefit = fsum(abs(each.benefit[party]) for each in days)
    if len(days) < _LEAST_DAYS or total <= max(1.0, _LEAST_PART * benefit) or _chance(gains) > _MOST_CHANCE:
        return None
    first, last = days[0].day, days[-1].day
    of_benefit = f", or {total / benefit:.0%} of its benefit" if benefit >= 0.01 else ""
    text = (
        f"From {first} to {last}, the differences between {party}'s planned and cleared inputs favoured it on "
        f"{sum(gain > 0 for gain in gains)} of {len(days)} days, which is unlikely to be chance. "
        f"They gained it about {estimate(roughly(total))}{of_benefit}. "
        f"`tieline audit influence DIR --from {first} --to {last}` works it out, taking cleared/ to be right."
    )
    return Finding("favourable-errors", last, text, roughly(total), days[0].currency, is_estimate=True, party=party)


def _chance(gains: Sequence[float]) -> float:
    """Returns the chance that errors which favour nobody lean so far, as the smaller of two one-sided p-values.

    Student's test needs few days, and no outlier upsets the sign test.
    """
    from scipy.special import bdtrc, stdtr  # slow to import, and seldom needed

    spread = stdev(gains)
    statistic = fmean(gains) * sqrt(len(gains)) / spread if spread else inf
    favourable = sum(gain > 0 for gain in gains)
    unfavourable = sum(gain < 0 for gain in gains)
    return float(min(stdtr(len(gains) - 1, -statistic), bdtrc(favourable - 1, favourable + unfavourable, 0.5)))
