"""Finds targets for ENTSO-E's series when the user names none: by their codes, and the EIC codes in areas.csv."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from tieline.settlement.importing.formats.entsoe_codes import ACTUAL, DAY_AHEAD, TOTAL_CONTRACT, TYPE_NAMES
from tieline.settlement.importing.reader.series import Codes, Holds, Repeats, Series
from tieline.settlement.importing.summary import Skipped
from tieline.settlement.inputs.problems import Unreadable, listed, quoted
from tieline.settlement.inputs.standing_files import StandingInputs


class _Wanted(NamedTuple):
    holds: Holds
    process: str | None  # None allows any
    wording: str


WANTED = {  # by table
    "demand": _Wanted("load", DAY_AHEAD, "day-ahead load forecast"),
    "forecast": _Wanted("generation", DAY_AHEAD, "day-ahead generation forecast"),
    "actuals": _Wanted("generation", ACTUAL, "actual generation"),
    "line_limits": _Wanted("transfer capacity", None, "transfer capacity"),
    "requirements": _Wanted("reserve", None, "contracted reserve"),
    "imbalances": _Wanted("imbalance", None, "imbalance"),
    "allocations": _Wanted("capacity set aside", None, "capacity set aside"),
}


def plant_name(area: str, source: str) -> str:
    """Names the plant for an area's production type, such as NO2-wind-onshore."""
    return "-".join([area, *TYPE_NAMES.get(source, source).lower().replace("/", " ").split()])


def routes(
    export: Sequence[Series], table: str, market: StandingInputs, repeats: Repeats
) -> tuple[list[tuple[Series, str]], list[Skipped]]:
    """Returns the series that are meant for the table, each with its target, and the ones that were skipped."""
    holds, process, wording = WANTED[table]
    areas = {info.eic: area for area, info in market.areas.items() if info.eic}
    if not areas:
        raise Unreadable("areas.csv gives no area's EIC code, by which the series could be placed; give --take")
    by_target: dict[tuple[str, str], list[tuple[Series, Codes]]] = defaultdict(list)
    skipped = []
    near = []  # skipped too, although they hold the right thing
    for series in export:
        codes = series.codes
        if codes is None or codes.holds != holds or process not in (None, codes.process) or codes.is_consumption:
            skipped.append(Skipped(series.name, f"is no {wording}"))
            continue
        target = _target(codes, areas, market)
        if series.why_aside or not target:
            near.append(Skipped(series.name, series.why_aside or "has codes that fit nothing in the market"))
        elif not series.read().steps:
            near.append(Skipped(series.name, "has no values"))
        else:
            by_target[target, series.product].append((series, codes))
    if not by_target:
        found = "".join(f"{quoted(each.name)} {each.why}; " for each in near[:3])
        raise Unreadable(f"has no {wording} for any EIC code in areas.csv; {found}give --take to use another series")
    taken = []
    for (target, _), alike in by_target.items():
        chosen = _adding_up(target, alike, repeats) if len(alike) > 1 else [alike[0][0]]
        near += [
            Skipped(series.name, "repeats another, or is a placeholder") for series, _ in alike if series not in chosen
        ]
        taken += [(series, target) for series in chosen]
    return taken, near + skipped


def _adding_up(target: str, alike: list[tuple[Series, Codes]], repeats: Repeats) -> list[Series]:
    """Returns which of several series for one target are added up.

    One kind of reserve may be bought under several contracts. Any other two series are alternatives, and are refused.
    """
    all_series = [series for series, _ in alike]
    names = listed([repr(series.name) for series, _ in alike])
    has_total = any(codes.contract == TOTAL_CONTRACT for _, codes in alike)
    is_one_source = len({(codes.document, codes.business) for _, codes in alike}) == 1
    if alike[0][1].holds not in ("reserve", "capacity set aside") or has_total or not is_one_source:
        raise Unreadable(f"has several series for {quoted(target)}; choose with --take among {names}")
    chosen = [series for series in all_series if any(step.value or step.fault for step in series.read().steps)]
    for first, second in combinations(list(chosen), 2):
        is_a_repeat = first.read().content == second.read().content
        if is_a_repeat and repeats is None:
            advice = "give --repeats once if they are one purchase, or --repeats add"
            raise Unreadable(f"{first.name!r} and {second.name!r} repeat each other; {advice}")
        if is_a_repeat and repeats == "once" and second in chosen:
            chosen.remove(second)
    return chosen or all_series[:1]


def _target(codes: Codes, areas: dict[str, str], market: StandingInputs) -> str | None:
    """Returns the target that the codes name, as --take would write it, or None if the market has none."""
    area = areas.get(codes.zone)
    if area is None or codes.resource:
        return None
    if codes.holds == "generation":
        plant = plant_name(area, codes.source)
        return plant if plant in market.plants else None
    if codes.holds in ("transfer capacity", "capacity set aside"):
        return f"area:{codes.zone}>area:{codes.to_zone}" if codes.to_zone in areas else None
    return f"area:{area}:{codes.direction}" if codes.holds == "reserve" else f"area:{area}"
