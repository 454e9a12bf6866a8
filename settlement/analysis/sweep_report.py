"""The report of `tieline sweep`."""

from decimal import Decimal

from tieline.settlement.analysis.coverage import coverage_flags, days_in_words
from tieline.settlement.analysis.json_values import Json, clock_times, money
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.page import Block, LineChart, Page, Point, Section, Table

_COSTS = {
    "reserve_cost": "Reserve",
    "day_ahead_cost": "Day-ahead",
    "balancing_cost": "Balancing",
    "expected_cost": "Expected cost",
}


def sweep_report(document: Json) -> Page:
    periods = document["periods"]
    times = clock_times(periods)
    folded = (document["whole_day"] or document["day_count"] > 1) and len(periods) > 1
    details = [
        Section(f"Period {time}", _period_blocks(document, period), folded)
        for time, period in zip(times, periods, strict=True)
    ]
    overview = [Section("One share for all periods", _overview(document, times))] if len(periods) > 1 else []
    return Page(
        f"Expected cost against the share of {_swept(document)}",
        overview + details,
        subtitle=f"{document['market']}, {days_in_words(document)}: {counted(len(periods), 'period')}, "
        f"amounts in {document['currency']}. Everyone cooperates, and every other "
        f"border takes its best share at each point. The cap is {document['max_share']:g}.",
        flags=[*coverage_flags(document), *document["notes"]],
    )


def _swept(document: Json) -> str:
    return f"{document['border']} toward {document['toward']}" if document["toward"] else str(document["border"])


def _period_blocks(document: Json, period: Json) -> list[Block]:
    share = period["reserve_share"]
    cost = period["expected_cost_coordinated"]
    curve = dict(_curve(period))
    if share <= max(curve):
        curve[share] = float(cost)
    mark = (f"Optimum: χ = {share:.4f}, {money(cost)}", share, float(cost)) if share in curve else None
    cap = "the cap" if _most_allowed(document, period) == document["max_share"] else "the cap and max_ram_share"
    return [
        f"The optimum within {cap} is χ = {share:.4f} ({share * period['capacity_mw']:,.1f} MW of "
        f"{period['capacity_mw']:,.1f}), with an expected cost of {money(cost)}. No share within {cap} costs less "
        f"than {money(period['lower_bound'])}. The existing market costs {money(period['expected_cost_existing'])}.",
        _chart(document, period, sorted(curve.items()), mark, {}),
        _table(document, period),
    ]


def _overview(document: Json, times: list[str]) -> list[Block]:
    totals = document["totals"]
    periods = document["periods"]
    planned = totals["expected_cost_coordinated"]
    allowed = [
        point
        for point in totals["points"]
        if point["expected_cost"] is not None and point["reserve_share"] <= _most_allowed(document, totals)
    ]
    verdict = (
        f"With the best share in each period, the expected cost is {money(planned)}, against "
        f"{money(totals['expected_cost_existing'])} in the existing market."
    )
    mark = None
    if allowed:
        best = min(allowed, key=lambda point: Decimal(point["expected_cost"]))
        share = best["reserve_share"]
        cost = best["expected_cost"]
        verdict += (
            f" Of the shares tried within the cap, the best one to hold throughout is {share:.4f}: {money(cost)}."
        )
        mark = (f"Best single share: χ = {share:.4f}, {money(cost)}", share, float(cost))
    optima = [
        [
            time,
            f"{period['reserve_share']:.4f}",
            money(period["expected_cost_coordinated"]),
            money(period["lower_bound"]),
        ]
        for time, period in zip(times, periods, strict=True)
    ]
    shares = {"χ": list(enumerate(period["reserve_share"] for period in periods))}
    return [
        verdict,
        _chart(document, totals, _curve(totals), mark, {"The best share in each period": float(planned)}),
        _table(document, totals),
        LineChart("The best share χ in each period", "Start of the period", shares, x_names=times),
        Table("The optimum of each period", ["Period", "χ", "Expected cost", "Lower bound"], optima),
    ]


def _most_allowed(document: Json, sweep: Json) -> float:
    """Returns the largest share that a plan may take: the cap, or less in a market with max_ram_share."""
    return float(min(sweep.get("most_allowed", 1.0), document["max_share"]))


def _curve(sweep: Json) -> list[Point]:
    costs = {point["reserve_share"]: point["expected_cost"] for point in sweep["points"]}
    return [(share, None if cost is None else float(cost)) for share, cost in costs.items()]


def _chart(
    document: Json, sweep: Json, curve: list[Point], mark: tuple[str, float, float] | None, levels: dict[str, float]
) -> LineChart:
    limits = {"Cap": document["max_share"]}
    if _most_allowed(document, sweep) < document["max_share"]:
        limits["max_ram_share"] = _most_allowed(document, sweep)
    return LineChart(
        f"Expected cost, {document['currency']}",
        f"Share χ of {_swept(document)} that is set aside for reserve",
        {"Expected cost": curve},
        marked_point=mark,
        vertical_rules={name: share for name, share in limits.items() if share < curve[-1][0]},
        horizontal_rules=levels,
    )


def _table(document: Json, sweep: Json) -> Table:
    rows = []
    for point in sweep["points"]:
        share = f"{point['reserve_share']:.4f}"
        if point["reserve_share"] > document["max_share"]:
            share += " (above the cap)"
        elif point["reserve_share"] > _most_allowed(document, sweep):
            share += " (beyond max_ram_share)"
        if point["expected_cost"] is None:
            rows.append([share, *[""] * len(_COSTS), "cannot clear"])
        else:
            extra = Decimal(point["expected_cost"]) - Decimal(sweep["expected_cost_coordinated"])
            rows.append([share, *(money(point[key]) for key in _COSTS), money(extra)])
    return Table("Cost at each share", ["χ", *_COSTS.values(), "Above the optimum"], rows)
