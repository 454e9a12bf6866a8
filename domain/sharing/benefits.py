"""Rule (10): the realised gain is split in the plan's proportions, and applied to the existing cost allocation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import fsum
from typing import Literal

from tieline.domain.errors import TielineError
from tieline.domain.money import round_parts, round_to_whole, split_cents, to_decimal

_ONE_CENT = 0.01
_PROPORTION_DECIMALS = 12  # below this lies solver noise, which must not make equal proportions differ

SurplusCents = dict[str, dict[str, dict[str, int]]]  # by area, market and part


@dataclass(frozen=True)
class BenefitShares:
    """Each party's proportion, which is stored as its `benefit_share`, and whose benefits they come from."""

    shares: dict[str, float]
    basis: Literal["period", "day", "equal"]


@dataclass(frozen=True)
class PeriodAmounts:
    """One period's amounts in cents, by party. A positive transfer is received."""

    cost_existing: int
    cost_coordinated: int
    base_cost: dict[str, int]
    coordinated_cost: dict[str, int]
    benefit: dict[str, int]
    final_cost: dict[str, int]
    transfer: dict[str, int]
    neighbours: dict[str, dict[str, int]]  # by area: its `base_cost` and `coordinated_cost`, which are never billed


def benefit_shares(benefits: Sequence[Mapping[str, float]]) -> list[BenefitShares]:
    """Returns the parties' proportions β / v(all), for each period of a day.

    A period worth under a cent takes the day's proportions, or equal ones if the day is worth under a cent too.
    """
    if not benefits:
        return []
    of_day = {party: fsum(benefit[party] for benefit in benefits) for party in benefits[0]}
    if fsum(of_day.values()) >= _ONE_CENT:
        fallback = BenefitShares(_proportions(of_day), "day")
    else:
        fallback = BenefitShares(_proportions(dict.fromkeys(of_day, 1.0)), "equal")
    return [
        BenefitShares(_proportions(benefit), "period") if fsum(benefit.values()) >= _ONE_CENT else fallback
        for benefit in benefits
    ]


def surplus_in_cents(surplus: Mapping[str, Mapping[str, Mapping[str, float | Decimal]]]) -> SurplusCents:
    """Rounds surpluses to cents, by area, market and part.

    It rounds from the top down, so that the total and every subtotal stay within a cent of their exact values.
    """
    of_market = {
        area: {market: sum(map(to_decimal, parts.values()), Decimal()) for market, parts in markets.items()}
        for area, markets in surplus.items()
    }
    area_cents = round_parts({area: sum(markets.values(), Decimal()) for area, markets in of_market.items()})
    rounded = {}
    for area, markets in of_market.items():
        market_cents = round_parts(markets, area_cents[area])
        rounded[area] = {market: round_parts(surplus[area][market], cents) for market, cents in market_cents.items()}
    return rounded


def reserve_surplus_in_cents(
    by_product: Mapping[str, Mapping[str, Mapping[str, float]]], surplus: SurplusCents
) -> SurplusCents:
    """Rounds the reserve market's surpluses by area, product and part, to add up to its cents in `surplus`.

    The largest product takes the cent by which they would miss that.
    """
    rounded: SurplusCents = {area: {product: {} for product in products} for area, products in by_product.items()}
    for area, products in by_product.items():
        for part, whole in surplus[area]["reserve"].items():
            cents = round_to_whole({product: products[product][part] for product in sorted(products)}, whole)
            for product in products:
                rounded[area][product][part] = cents[product]
    return rounded


def settle_period(
    existing: SurplusCents, coordinated: SurplusCents, proportions: Mapping[str, float], members: Mapping[str, str]
) -> PeriodAmounts:
    """Returns each party's benefit, final cost and transfer in one period, by rule (10).

        benefit     = proportion × gain,  where gain = Σ (base cost − coordinated cost)
        final cost  = base cost − benefit
        transfer    = coordinated cost − final cost

    An area's cost under a regime is minus the sum of its surpluses and rents, and a party's is that of its areas.
    `members` gives the party of each area that is no neighbour. They split their own gain, so transfers sum to zero.
    """
    has_same_areas = set(existing) == set(coordinated) and set(members) <= set(existing)
    if not has_same_areas or set(members.values()) != set(proportions):
        raise TielineError("the two regimes and the proportions must cover the same areas")
    before, after = _area_costs(existing), _area_costs(coordinated)
    base_cost, coordinated_cost = (
        {party: sum(costs[area] for area in members if members[area] == party) for party in sorted(proportions)}
        for costs in (before, after)
    )
    cost_existing, cost_coordinated = sum(base_cost.values()), sum(coordinated_cost.values())
    benefit = split_cents(cost_existing - cost_coordinated, {party: proportions[party] for party in base_cost})
    final_cost = {party: base_cost[party] - benefit[party] for party in base_cost}
    transfer = {party: coordinated_cost[party] - final_cost[party] for party in base_cost}
    if sum(transfer.values()) != 0:
        raise TielineError(f"the transfers do not sum to zero: {transfer}")
    neighbours = {
        area: {"base_cost": before[area], "coordinated_cost": after[area]} for area in before if area not in members
    }
    return PeriodAmounts(
        cost_existing, cost_coordinated, base_cost, coordinated_cost, benefit, final_cost, transfer, neighbours
    )


def _proportions(amounts: Mapping[str, float]) -> dict[str, float]:
    whole = fsum(amounts.values())
    return {party: max(0.0, round(amount / whole, _PROPORTION_DECIMALS)) for party, amount in amounts.items()}


def _area_costs(surplus: SurplusCents) -> dict[str, int]:
    return {area: -sum(sum(parts.values()) for parts in surplus[area].values()) for area in sorted(surplus)}
