"""`tieline sweep`: the expected cost against one border's share χ, as in the paper's figure 1."""

from collections.abc import Sequence
from math import fsum

from tieline.domain.errors import BadInputError
from tieline.domain.markets.domain_matrices import ram_caps
from tieline.domain.markets.results import ScheduleCost
from tieline.domain.model.period import Border, Period
from tieline.domain.money import format_cents, to_cents
from tieline.domain.planning.plan import PeriodPlan
from tieline.domain.search.freedom import Freedom
from tieline.settlement.analysis.game_summary import amount
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.selection import Selection, start_of

CostCurve = Sequence[ScheduleCost | None]  # for each share; none where the markets cannot clear


def find_border(period: Period, name: str | None) -> Border:
    """Returns the border that `--border` names, with its areas in either order.

    A market's only border needs no name.
    """
    if not period.borders:
        raise BadInputError("The market has no border to sweep: no line joins two areas.")
    wanted = None if name is None else sorted(area.strip() for area in name.split("+"))
    for border in period.borders:
        if wanted == list(border.areas) or (wanted is None and len(period.borders) == 1):
            if not period.is_inside(border, period.parties):
                raise BadInputError(f"{border.name} is a neighbour's border, so it always keeps its existing share.")
            return border
    choices = ", ".join(border.name for border in period.borders)
    advice = f"Give --border one of {choices}."
    raise BadInputError(advice if name is None else f"There is no border {name}. {advice}")


def find_direction(period: Period, border: Border, toward: str | None) -> int | None:
    """Returns the direction that `--toward` names: 0 from the border's first area, and 1 to it.

    It is None where one share holds for both directions.
    """
    if not period.is_directional:
        if toward is not None:
            raise BadInputError("Allocation is symmetric, so one share holds for both directions. Leave out --toward.")
        return None
    if toward not in border.areas:
        raise BadInputError(f"Each direction has a share of its own. Give --toward {' or '.join(border.areas)}.")
    return 1 if toward == border.areas[0] else 0


def swept_share_index(period: Period, border: Border, side: int | None) -> int:
    """Returns the position in `Period.share_bases` of the share that governs this direction of the border."""
    return period.border_directions[border.name][side or 0].share_index


def shares_to_try(border: Border, up_to: float | None, points: int) -> list[float]:
    """Returns evenly spaced shares from 0 to `up_to`, or to the cap. The cap is always among them if it is in range."""
    end = border.max_share if up_to is None else up_to
    if not 0 < end <= 1:
        cause = f"The cap of {border.name} is 0" if up_to is None else f"{up_to} is not a share to sweep up to"
        raise BadInputError(f"{cause}. Give --up-to a share above 0, and at most 1.")
    evenly = {round(end * step / (points - 1), 12) for step in range(points - 1)}
    return sorted(evenly | {end, min(end, border.max_share)})


def describe_sweep(
    selection: Selection,
    border: Border,
    side: int | None,
    shares: Sequence[float],
    plans: Sequence[PeriodPlan],
    curves: Sequence[CostCurve],
) -> Json:
    """Returns the JSON of a sweep. `plans` and `curves` have one entry for each of the selection's periods."""
    share_index = swept_share_index(selection.periods[0], border, side)
    periods = [
        {
            "period_start": start_of(period),
            "capacity_mw": period.share_bases[share_index].capacity_mw,
            "reserve_share": plan.coordinated.shares(border.name)[side or 0],
            **_sum_over_periods(shares, [plan], [curve]),
        }
        for period, plan, curve in zip(selection.periods, plans, curves, strict=True)
    ]
    totals = _sum_over_periods(shares, plans, curves)
    heading = selection.heading()
    if selection.settings.max_ram_share is not None:
        allowed = [_most_that_the_rows_allow(period, share_index) for period in selection.periods]
        for document, share in zip([*periods, totals], [*allowed, min(allowed)], strict=True):
            document["most_allowed"] = share
        if min(allowed) < min(border.max_share, shares[-1]):
            heading["notes"].append(
                f"max_ram_share lets a plan set aside only {min(allowed):.4f} here, in the period where it is least. "
                "The costs at larger shares disregard it for this border."
            )
    return heading | {
        "border": border.name,
        "toward": None if side is None else border.areas[1 - side],
        "existing_share": border.existing_share,
        "max_share": border.max_share,
        "periods": periods,
        "totals": totals,
    }


def _most_that_the_rows_allow(period: Period, share_index: int) -> float:
    """Returns the largest share within the cap and `max_ram_share`, with every other share at its least."""
    border, capacity_mw = period.share_bases[share_index]
    caps = ram_caps(period)
    others_mw = Freedom.of(period, period.parties).least_withdrawn
    others_mw[share_index] = 0.0
    room_mw = caps.ram_mw - caps.taken @ others_mw
    taken_mw = caps.taken[:, share_index] * capacity_mw
    loaded = taken_mw > 0
    return min([border.max_share, *(room_mw[loaded] / taken_mw[loaded]).round(12).tolist()])


def _sum_over_periods(shares: Sequence[float], plans: Sequence[PeriodPlan], curves: Sequence[CostCurve]) -> Json:
    return {
        "expected_cost_existing": amount(fsum(plan.existing_cost.expected for plan in plans)),
        "expected_cost_coordinated": amount(fsum(plan.coordinated_cost.expected for plan in plans)),
        "lower_bound": amount(fsum(plan.lower_bound for plan in plans)),
        "points": [_point(share, costs) for share, *costs in zip(shares, *curves, strict=True)],
    }


def _point(share: float, costs: CostCurve) -> Json:
    """Returns the costs at one share, summed over the periods. They are null if any period cannot clear there."""
    cleared = [cost for cost in costs if cost is not None]
    total = to_cents(fsum(cost.expected for cost in cleared))
    reserve = to_cents(fsum(cost.reserve for cost in cleared))
    day_ahead = to_cents(fsum(cost.day_ahead for cost in cleared))
    cents = {
        "expected_cost": total,
        "reserve_cost": reserve,
        "day_ahead_cost": day_ahead,
        "balancing_cost": total - reserve - day_ahead,
    }
    clears = len(cleared) == len(costs)
    return {"reserve_share": share} | {key: format_cents(part) if clears else None for key, part in cents.items()}
