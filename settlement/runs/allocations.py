"""The capacity that is set aside, by direction and product."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.base.formats import money
from tieline.settlement.ledger.plan_records import MarketTerms, StoredPlan
from tieline.settlement.ledger.settlement_records import SettledPeriod
from tieline.settlement.runs.domain_rows import ram_taken

_MW_DECIMALS = 8  # below these lies only the rounding of χ


class Allocation(NamedTuple):
    from_area: str
    to_area: str
    share: float  # χ
    mw: float  # χ·T


def border_allocations(
    plan: PeriodPlan, border: str, product: str | None = None, settled: SettledPeriod | None = None
) -> tuple[Allocation, Allocation]:
    """Returns what is set aside from the border's first area to its second, and back, for one product or for all.

    These are the plan's allocations. With `settled`, they are those that the coordinated auctions were settled on.
    """
    schedule = plan.coordinated
    capacities_mw = plan.borders[border].capacities_mw
    if settled:
        schedule = settled.schedules.get("coordinated", schedule)
        capacities_mw = settled.cleared_capacities_mw.get(border, capacities_mw)
    forward, reverse = (schedule if product is None else schedule.by_product[product]).shares(border)
    first, second = border.split("+")
    return (
        Allocation(first, second, forward, forward * capacities_mw[0]),
        Allocation(second, first, reverse, reverse * capacities_mw[1]),
    )


def set_aside_document(plan: PeriodPlan, market: MarketTerms) -> dict[str, Any]:
    """Returns the keys of a period that a plan's JSON and the share file have in common."""
    document: dict[str, Any] = {"allocations": _allocation_documents(plan)}
    if market.has_domain:
        document["ram_taken"] = ram_taken(plan)
    return document


def _allocation_documents(plan: PeriodPlan) -> list[dict[str, Any]]:
    """Returns a document for each direction of each border, and for each product if the market names any."""
    documents = []
    for product in sorted(plan.coordinated.by_product):
        for border in plan.borders:
            for way in border_allocations(plan, border, product):
                document = way._asdict()
                if product:
                    document |= {"mw": round(way.mw, _MW_DECIMALS), "product": product}
                documents.append(document)
    return sorted(documents, key=lambda each: (each["from_area"], each["to_area"]))


def share_columns(plan: PeriodPlan, market: MarketTerms, product: str | None = None) -> dict[str, float]:
    """Returns χ by the heading of its column: a border, or a direction where each has its own share."""
    both_ways = {border: border_allocations(plan, border, product) for border in plan.borders}
    if market.allocation == "symmetric":
        return {border: max(way.share for way in ways) for border, ways in both_ways.items()}
    return {f"{way.from_area}→{way.to_area}": way.share for ways in both_ways.values() for way in ways}


def allocated_mw(plan: PeriodPlan, border: str) -> float:
    """Returns the MW set aside on a border for all products, in the direction that has more."""
    return max(each.mw for each in border_allocations(plan, border))


def against_the_plan(planned: StoredPlan, settled: Sequence[SettledPeriod]) -> str:
    """Says how the capacity in cleared/allocations.csv, and the gain, differ from the plan's.

    No check can tell that this file is wrong, but a reader may.
    """
    planned_mw = real_mw = agreed_mw = 0.0
    for period, result in zip(planned.periods, settled, strict=True):
        for border, name in itertools.product(period.plan.borders, planned.plan.market.product_names):
            due = border_allocations(period.plan, border, name)
            real = border_allocations(period.plan, border, name, result)
            planned_mw += sum(way.mw for way in due)
            real_mw += sum(way.mw for way in real)
            agreed_mw += sum(min(first.mw, second.mw) for first, second in zip(due, real, strict=True))
    count = len(settled)
    gain = sum(period.amounts.gain for period in settled)
    expected = sum(period.expected_gain_of_members for period in planned.periods)
    return (
        f"Settled on cleared/allocations.csv, which sets aside {real_mw / count:,.1f} MW in the mean period. The plan "
        f"had {planned_mw / count:,.1f} MW, and {agreed_mw / count:,.1f} MW agree in border, direction and product. "
        f"The gain is {money(gain)}, where the plan expected {money(expected)}."
    )
