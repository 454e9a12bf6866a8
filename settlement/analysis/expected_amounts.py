"""What each party can expect of a plan, in cents: with the transfers, and with only what the prices give it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import fsum

from tieline.domain.markets.gains import Gains
from tieline.domain.model.period import Period
from tieline.domain.money import format_cents, round_parts, round_to_whole, split_cents, to_cents
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.ledger.records import Cents


@dataclass(frozen=True)
class ExpectedAmounts:
    """One period's expected costs, and who gets the saving."""

    cost_existing: int
    cost_coordinated: int
    benefit: Cents  # β, which sums to the saving in all areas
    paid: Cents  # what settlement gives on average: the parties' own gain, in β's proportions
    no_transfer: Cents  # the same gain, as prices leave it
    neighbours: Cents  # by area
    from_penalties: int  # of the saving


def gain_by_party(period: Period, gains: Mapping[str, float]) -> dict[str, float]:
    """Adds up the areas' gains for each party. The neighbours' are left out."""
    return {
        party: fsum(gains[area] for area, own in period.members.items() if own == party) for party in period.parties
    }


def expected_amounts(period: Period, planned: PlannedPeriod, gains: Gains) -> ExpectedAmounts:
    costs = planned.expected_cost_existing, planned.expected_cost_coordinated
    return _amounts(period, costs, planned.benefit, planned.benefit_share, gains)


def amounts_at_other_costs(
    period: Period, planned: PlannedPeriod, costs: tuple[float, float], gains: Gains
) -> ExpectedAmounts:
    """Returns the amounts if the markets clear at other `costs` than planned, with the plan's proportions kept."""
    existing, coordinated = map(to_cents, costs)
    saving = existing - coordinated
    benefit = planned.benefit if saving == sum(planned.benefit.values()) else split_cents(saving, planned.benefit_share)
    return _amounts(period, (existing, coordinated), benefit, planned.benefit_share, gains)


def amounts_document(periods: Sequence[ExpectedAmounts]) -> Json:
    """Adds up the periods' amounts, as JSON."""
    existing = sum(each.cost_existing for each in periods)
    coordinated = sum(each.cost_coordinated for each in periods)
    return {
        "expected_cost_existing": format_cents(existing),
        "expected_cost_coordinated": format_cents(coordinated),
        "saving": format_cents(existing - coordinated),
        "saving_from_penalties": format_cents(sum(each.from_penalties for each in periods)),
        "expected_gain_of_members": format_cents(sum(sum(each.paid.values()) for each in periods)),
        "benefit": summed([each.benefit for each in periods]),
        "paid": summed([each.paid for each in periods]),
        "no_transfer": summed([each.no_transfer for each in periods]),
        "gain_of_neighbours": summed([each.neighbours for each in periods]),
    }


def summed(periods: Sequence[Cents]) -> dict[str, str]:
    return {name: format_cents(sum(cents[name] for cents in periods)) for name in periods[0]}


def _amounts(
    period: Period, costs: tuple[int, int], benefit: Cents, proportions: Mapping[str, float], gains: Gains
) -> ExpectedAmounts:
    existing, coordinated = costs
    neighbours = round_parts({area: gains.by_area[area] for area in sorted(period.neighbours)})
    own_gain = existing - coordinated - sum(neighbours.values())
    # The two costs were rounded apart, so their difference can be a cent from the rounded gain.
    kept = round_to_whole(gain_by_party(period, gains.by_area), own_gain)
    paid = split_cents(own_gain, proportions) if neighbours else benefit
    return ExpectedAmounts(existing, coordinated, benefit, paid, kept, neighbours, to_cents(gains.penalties))
