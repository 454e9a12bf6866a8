"""What a study keeps of each day, in cents. It is little, so that years of days fit in memory."""

from collections.abc import Sequence
from datetime import date
from math import fsum

from pydantic import BaseModel, ConfigDict

from tieline.domain.model.period import Period
from tieline.domain.money import round_parts, to_cents
from tieline.domain.planning.compared_designs import ComparedDesigns, set_aside_mw
from tieline.domain.planning.no_benefit import Reason
from tieline.settlement.analysis.cash import added_books, expected_books
from tieline.settlement.analysis.expected_amounts import gain_by_party
from tieline.settlement.ledger.plan_records import PlannedPeriod
from tieline.settlement.ledger.records import Cents
from tieline.settlement.ledger.settlement_records import Amounts
from tieline.settlement.reporting.no_benefit_reasons import count_reasons

DESIGNS = ("existing", "market-based", "co-optimised", "preemptive")


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class PartyFigures(Frozen):
    """One party's figures for a day. Each amount is a gain over the existing market."""

    benefit: int  # β, which unlike the others counts the neighbours' gain
    books: dict[str, int]  # expected
    penalties_avoided: int  # in its areas
    market_based: int  # expected under that design, with no transfers
    market_based_own_books: int  # the operator's part of that
    outcome_benefit: int  # realised; or without actuals, the lowest that a scenario gives
    outcome_transfer: int  # likewise
    no_benefit: dict[Reason, int]  # the number of periods, by reason

    @property
    def paid(self) -> int:
        """The benefit that settlement gives it on average."""
        return sum(self.books.values())

    @property
    def own_books(self) -> int:
        return self.paid - self.books["market_parties"]


class StudiedDayFigures(Frozen):
    """A day's costs under each design, and each party's figures."""

    period_count: int
    costs: Cents  # expected, by design
    penalties_avoided: Cents  # by design, against the existing market
    set_aside_mw: dict[str, float]  # by design, summed over the periods
    parties: dict[str, PartyFigures]
    is_realised: bool
    unproven_periods: int
    gap: int
    last_resort_periods: int
    market_based_fallbacks: int  # periods


class StudiedDay(Frozen):
    """A day's figures, with what a reader must know of how they were reached."""

    day: date
    figures: StudiedDayFigures
    reference_day: date
    unmatched_periods: int  # the reference day lacks their local time
    periods_from_ledger: int
    settled_on: tuple[str, ...]  # those of `surplus` and `allocations` that the realised figures rest on
    unusable_actuals: str | None  # why
    notes: tuple[str, ...]
    differs_from_settlement: bool = False  # the ledger has one, with other amounts than the realised ones here

    def compared_with(self, settled: Amounts | None) -> "StudiedDay":
        """Returns the day with a mark if the ledger has settled other amounts for it."""
        if settled is None:
            return self
        parties = self.figures.parties
        benefit = {party: own.outcome_benefit for party, own in parties.items()}
        transfer = {party: own.outcome_transfer for party, own in parties.items()}
        differs = (benefit, transfer) != (settled.benefit, settled.transfer)
        return self.model_copy(update={"differs_from_settlement": differs})


def day_figures(
    periods: Sequence[Period],
    planned: Sequence[PlannedPeriod],
    compared: Sequence[ComparedDesigns],
    realised: Amounts | None,
) -> StudiedDayFigures:
    plans = [each.plan for each in planned]
    return StudiedDayFigures(
        period_count=len(periods),
        costs={
            "existing": sum(each.expected_cost_existing for each in planned),
            "market-based": sum(to_cents(each.market_based_cost) for each in compared),
            "co-optimised": sum(to_cents(each.co_optimised_cost) for each in compared),
            "preemptive": sum(each.expected_cost_coordinated for each in planned),
        },
        penalties_avoided={
            "market-based": sum(to_cents(each.market_based_gains.penalties) for each in compared),
            "preemptive": sum(to_cents(each.gains.penalties) for each in compared),
        },
        set_aside_mw={
            "existing": fsum(map(set_aside_mw, periods, (plan.existing for plan in plans))),
            "market-based": fsum(each.market_based_mw for each in compared),
            "preemptive": fsum(map(set_aside_mw, periods, (plan.coordinated for plan in plans))),
        },
        parties=_party_figures(periods, planned, compared, realised),
        is_realised=realised is not None,
        unproven_periods=sum(not plan.proven for plan in plans),
        gap=to_cents(fsum(plan.gap for plan in plans)),
        last_resort_periods=sum(plan.last_resort_mw > 0 for plan in plans),
        market_based_fallbacks=sum(each.market_based_fell_back for each in compared),
    )


def _party_figures(
    periods: Sequence[Period],
    planned: Sequence[PlannedPeriod],
    compared: Sequence[ComparedDesigns],
    realised: Amounts | None,
) -> dict[str, PartyFigures]:
    first = periods[0]
    books = added_books(map(expected_books, periods, planned, (each.gains for each in compared)))
    penalties = [gain_by_party(first, each.gains.penalties_by_area) for each in compared]
    market_based = [round_parts(gain_by_party(first, each.market_based_gains.by_area)) for each in compared]
    of_market_parties = [
        gain_by_party(first, each.market_based_gains.by_account["market_parties"]) for each in compared
    ]
    reasons = count_reasons(planned)
    figures = {}
    for party in first.parties:
        if realised:
            benefit, transfer = realised.benefit[party], realised.transfer[party]
        else:
            benefit, transfer = _in_worst_scenarios(party, periods, planned, compared)
        under_market_based = sum(each[party] for each in market_based)
        figures[party] = PartyFigures(
            benefit=sum(each.benefit[party] for each in planned),
            books=books[party],
            penalties_avoided=to_cents(fsum(each[party] for each in penalties)),
            market_based=under_market_based,
            market_based_own_books=under_market_based - to_cents(fsum(each[party] for each in of_market_parties)),
            outcome_benefit=benefit,
            outcome_transfer=transfer,
            no_benefit=dict(reasons[party]),
        )
    return figures


def _in_worst_scenarios(
    party: str, periods: Sequence[Period], planned: Sequence[PlannedPeriod], compared: Sequence[ComparedDesigns]
) -> tuple[int, int]:
    """Returns a party's lowest benefit of the day by rule (10), and its lowest transfer.

    The two may come in different scenarios.
    """
    benefits = []
    transfers = []
    for period, plan, designs in zip(periods, planned, compared, strict=True):
        possible = [scenario.name for scenario in period.scenarios if scenario.probability > 0]
        kept = {name: gain_by_party(period, designs.gains.by_scenario[name]) for name in possible}
        benefit = {name: plan.benefit_share[party] * fsum(kept[name].values()) for name in possible}
        benefits.append(benefit)
        transfers.append({name: benefit[name] - kept[name][party] for name in possible})
    return to_cents(_lowest_sum(benefits)), to_cents(_lowest_sum(transfers))


def _lowest_sum(periods: Sequence[dict[str, float]]) -> float:
    """Returns the lowest sum over the periods, each of which has an amount for each scenario.

    A scenario lasts all day if every period has the same ones. Otherwise each period takes its own worst.

    >>> _lowest_sum([{"a": 1, "b": 5}, {"a": 9, "b": 2}]), _lowest_sum([{"a": 1, "b": 5}, {"c": 9, "d": 2}])
    (7.0, 3.0)
    """
    if all(each.keys() == periods[0].keys() for each in periods):
        return min(fsum(each[name] for each in periods) for name in periods[0])
    return fsum(min(each.values()) for each in periods)
