"""Where ENTSO-E's series go when the user names no targets: by their codes, and the EIC codes in areas.csv."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

from tieline.settlement.importing.formats.entsoe_codes import ACTUAL, DAY_AHEAD, TOTAL_CONTRACT, TYPE_NAMES
from tieline.settlement.importing.reader.series import Codes, Holds, Repeats, Series
from tieline.settlement.importing.summary import Skipped
from tieline.settlement.inputs.problems import Unreadable, listed, quoted
from tieline.settlement.inputs.standing_files import StandingInputs

WANTED: dict[str, tuple[Holds, str | None, str]] = {
    "demand": ("load", DAY_AHEAD, "day-ahead load forecast"),
    "forecast": ("generation", DAY_AHEAD, "day-ahead generation forecast"),
    "actuals": ("generation", ACTUAL, "actual generation"),
    "line_limits": ("transfer capacity", None, "transfer capacity"),
    "requirements": ("reserve", None, "contracted reserve"),
    "imbalances": ("imbalance", None, "imbalance"),
    "allocations": ("capacity set aside", None, "capacity set aside"),
}


def plant_name(area: str, source: str) -> str:
    """Such as NO2-wind-onshore."""
    return "-".join([area, *TYPE_NAMES.get(source, source).lower().replace("/", " ").split()])


def routes(
    export: Sequence[Series], table: str, market: StandingInputs, repeats: Repeats
) -> tuple[list[tuple[Series, str]], list[Skipped]]:
    """Each series that is meant for the table, with its target; and the others."""
    holds, process, wording = WANTED[table]
    areas = {info.eic: area for area, info in market.areas.items() if info.eic}
    if not areas:
        raise Unreadable("areas.csv gives no area's EIC code, by which the series could be placed; give --take")
    by_target: dict[tuple[str, str], list[tuple[Series, Codes]]] = defaultdict(list)
    skipped, near = [], []
    for series in export:
        codes = series.codes
        if codes is None or codes.holds != holds or process not in (None, codes.process) or codes.is_consumption:
            skipped.append(Skipped(series.name, f"is no {wording}"))
        elif series.why_aside or not (target := _target(codes, areas, market)):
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
    """One kind of reserve is bought under several contracts. Any other two series for one target are alternatives."""
    all_series, names = [series for series, _ in alike], listed([repr(series.name) for series, _ in alike])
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
    area = areas.get(codes.zone)
    if area is None or codes.resource:
        return None
    if codes.holds == "generation":
        return plant if (plant := plant_name(area, codes.source)) in market.plants else None
    if codes.holds in ("transfer capacity", "capacity set aside"):
        return f"area:{codes.zone}>area:{codes.to_zone}" if codes.to_zone in areas else None
    return f"area:{area}:{codes.direction}" if codes.holds == "reserve" else f"area:{area}"
