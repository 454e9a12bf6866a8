"""A bundle's page of what the parties' own inputs gained them."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.findings.day_outline import DayOutline
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.audit.influence import DayInfluence, influence_on
from tieline.settlement.audit.influence_report import influence_blocks
from tieline.settlement.audit.pages.parts import INDEX, INFLUENCE, FiledPage, filed
from tieline.settlement.base.formats import counted
from tieline.settlement.base.workers import Map

_MINUTES = 5  # each party's figure takes as long as planning the day, and an export must end
_KINDS = ("forecast-error", "counterfactual-offer")


class _OutOfTimeError(Exception):
    pass


def influence_page(
    bundle: Bundle, planned: Sequence[DayOutline], findings: Sequence[Finding], every_day: bool, map_periods: Map
) -> FiledPage:
    """Makes the page for every day, or else for the days that `findings` doubt, in their order and while time lasts."""
    with_cleared = [each.day for each in planned if each.settlement and each.settlement.cleared_tables]
    if every_day:
        wanted = with_cleared
    else:
        doubted = [each.day for each in findings if each.day and each.kind in _KINDS]
        wanted = [day for day in dict.fromkeys(doubted) if day in with_cleared]
        map_periods = _until(time.monotonic() + 60 * _MINUTES, map_periods)
    found: dict[date, DayInfluence] = {}
    with suppress(_OutOfTimeError):
        for day in wanted:
            if stored := bundle.settlement(day):
                found[day] = influence_on(bundle, stored, map_periods)
    left = ", ".join(str(day) for day in sorted(wanted) if day not in found)
    flags = [f"There was no time in {_MINUTES} minutes for these days with such a finding: {left}."] if left else []
    opening = _opening(planned, len(with_cleared), len(found))
    return filed(INFLUENCE, [INDEX], [opening, *influence_blocks([found[day] for day in sorted(found)])], flags)


def _opening(planned: Sequence[DayOutline], possible_count: int, shown_count: int) -> str:
    text = (
        f"The bundle has {counted(possible_count, 'settled day')} whose plan can be compared with cleared/. "
        f"This page has {shown_count:,} of them"
    )
    if shown_count == possible_count:
        text += "."
    else:
        text += (
            ", as only a day with a forecast-error or counterfactual-offer is worked out here. "
            "`tieline audit influence` on this bundle works out any other."
        )
    if annulled := [str(each.day) for each in planned if each.settlement and each.settlement.annulled]:
        text += (
            f" Nobody gains on a day that is annulled: {', '.join(annulled)}. For what an earlier revision would have "
            "paid, run `tieline audit influence` with `--day` and `--revision`."
        )
    return text


def _until(end: float, map_periods: Map) -> Map:
    """Wraps a map so that it gives up at its first result after the time `end`."""

    def limited(function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
        for result in map_periods(function, *arguments):
            if time.monotonic() > end:
                raise _OutOfTimeError
            yield result

    return limited
