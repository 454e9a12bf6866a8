"""`audit influence`: what each party gained by its own inputs, found by planning and settling again."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TypeVar

from tieline.domain.errors import BadInputError, SolverError
from tieline.domain.misreports.new_offers import offers_in, without_offers
from tieline.domain.misreports.swapping import own_sources, with_sources_of
from tieline.domain.model.period import Period
from tieline.domain.planning.plan import PeriodPlan
from tieline.settlement.audit.integrity import open_complete
from tieline.settlement.audit.solving_again import fresh_plan
from tieline.settlement.base.formats import counted
from tieline.settlement.base.workers import Map
from tieline.settlement.inputs.problems import InputProblems
from tieline.settlement.inputs.versions import NEWEST
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.settlement_records import SettlementRecord, StoredSettlement
from tieline.settlement.reporting.progress import progress_bar
from tieline.settlement.runs import figures
from tieline.settlement.runs.realising import Realised, clear_auctions, realise
from tieline.settlement.runs.stored_inputs import planned_inputs, stored_delivery

Item = TypeVar("Item")


@dataclass(frozen=True)
class PartyInfluence:
    """What a party's inputs gained it, as a fall in its final cost in cents; None if the other day cannot clear."""

    benefit: int  # as settled
    forecast: int | None  # against a day on which its planned inputs had equalled cleared/
    new_offers: int | None  # against a day without its offers that are in cleared/ and not in the plan


@dataclass(frozen=True)
class DayInfluence:
    day: date
    revision: int
    currency: str
    parties: Mapping[str, PartyInfluence]
    notes: Sequence[str]


def influence_on_day(folder: Path, day: date, revision: int | None, map_periods: Map = map) -> DayInfluence:
    with open_complete(folder) as ledger:
        stored = ledger.settlement(day, revision)
        if stored is None:
            what = f"no revision {revision}" if revision else "no settlement"
            raise BadInputError(f"The ledger holds {what} of {day}, so there is no final cost to compare with.")
        if stored.settlement.annulled:
            raise BadInputError(
                f"Revision {stored.settlement.revision} annulled {day}, so nobody gained anything. "
                "Name an earlier one with --revision."
            )
        return influence_on(ledger, stored, map_periods)


def influence_on_days(
    folder: Path, first: date | None, last: date | None, map_periods: Map = map
) -> list[DayInfluence]:
    """Works out the influence on the newest revision of each settled day that is not annulled."""
    with open_complete(folder) as ledger:
        newest = {entry.day: entry for entry in ledger.find(SettlementRecord) if entry.day}
        days = [day for day in sorted(newest) if (first or day) <= day <= (last or day)]
        entries = [newest[day] for day in days if not newest[day].record.annulled]
        if not entries:
            raise BadInputError("The ledger holds no settled day in that range, other than annulled ones.")
        if len({entry.record.currency for entry in entries}) > 1:
            raise BadInputError("The currency changes within that range, so its days cannot be added up. Split it.")
        found = []
        with progress_bar("Settling again", len(entries)) as update:
            for entry in entries:
                found.append(influence_on(ledger, ledger.settlement_at(entry), map_periods))
                update(len(found))
        return found


def influence_on(ledger: Ledger, stored: StoredSettlement, map_periods: Map = map) -> DayInfluence:
    others = _OtherDays(ledger, stored, map_periods)
    settlement = stored.settlement
    parties = {
        party: PartyInfluence(benefit, others.fall_by_forecast(party), others.fall_by_new_offers(party))
        for party, benefit in settlement.totals.benefit.items()
    }
    return DayInfluence(stored.day, settlement.revision, settlement.currency, parties, others.notes)


class _OtherDays:
    """The day as it would have been. A period whose inputs stay the same keeps its stored results."""

    def __init__(self, ledger: Ledger, stored: StoredSettlement, map_periods: Map) -> None:
        plan = ledger.plan(stored.day, stored.settlement.plan_run)
        assert plan
        self._stored = stored
        self._plan = plan
        self._map = map_periods
        self._inputs = planned_inputs(ledger, plan)
        self._delivery = stored_delivery(ledger, self._inputs, stored.settlement)
        self._pairs = {
            number: (self._inputs.periods[number], cleared)
            for number, cleared in enumerate(self._delivery.cleared)
            if not plan.periods[number].plan.failure
        }
        self.notes = self._cautions()

    def fall_by_forecast(self, party: str) -> int | None:
        planned = {}
        for number, (planned_on, cleared) in self._pairs.items():
            foreseen = with_sources_of(planned_on, cleared, own_sources(party, planned_on, cleared))
            if foreseen != planned_on:
                planned[number] = foreseen
        return self._fall(party, f"Had {party}'s planned inputs equalled cleared/", planned, {})

    def fall_by_new_offers(self, party: str) -> int | None:
        cleared = {}
        for number, (planned_on, seen) in self._pairs.items():
            new = offers_in(seen).keys() - offers_in(planned_on).keys()
            if own := [offer for offer in new if party in offer.source.parties(seen)]:
                cleared[number] = without_offers(seen, own)
        return self._fall(party, f"Without {party}'s new offers", {}, cleared)

    def _cautions(self) -> list[str]:
        sources = self._stored.settlement.sources
        plan = self._plan.plan
        if not self._delivery.cleared:
            return ["It was settled without cleared/, so there is nothing to compare the planned inputs with."]
        notes = [
            f"The {regime} regime is the operators' reported figures, which stay as they are."
            for regime, source in sources.items()
            if source == "surplus"
        ]
        if plan.versions != NEWEST:
            notes.append(
                "An earlier release planned it, and may have chosen another of several equally good schedules. "
                "What that changes is part of the forecast's figure."
            )
        if plan.unproven_count:
            notes.append(
                f"The plan is unproven in {counted(plan.unproven_count, 'period')}, and the new plans are proven. "
                "What finishing the search changes there is part of the forecast's figure."
            )
        return notes

    def _fall(self, party: str, case: str, planned: Mapping[int, Period], cleared: Mapping[int, Period]) -> int | None:
        """Returns how much less the party bears than on a day with these periods, which are given by number."""
        if not planned and not cleared:
            return 0
        try:
            final_cost = self._final_costs(planned, cleared)[party]
        except (SolverError, InputProblems) as error:
            self.notes.append(f"{case}, the day could not have been settled: {str(error).splitlines()[0]}")
            return None
        return final_cost - self._stored.settlement.totals.final_cost[party]

    def _final_costs(self, planned: Mapping[int, Period], cleared: Mapping[int, Period]) -> dict[str, int]:
        rules = self._plan.plan.rules
        count = len(planned)
        fresh = self._map(fresh_plan, list(planned.values()), [rules] * count, [rules.optimality_gap] * count)
        plans = _replaced([each.plan for each in self._plan.periods], dict(zip(planned, fresh, strict=True)))
        periods = _replaced(self._inputs.periods, planned)
        seen = tuple(map(_as_read, periods, _replaced(self._delivery.cleared, cleared)))
        realised = _replaced(
            [Realised(each.schedules, each.outcomes) for each in self._stored.periods],
            self._realised(sorted({*planned, *cleared}), periods, plans, seen),
        )
        delivery = replace(self._delivery, cleared=seen)
        settled = figures.settled_periods(periods, figures.planned_periods(plans), delivery, realised)
        return figures.day_totals(settled).final_cost

    def _realised(
        self, numbers: Collection[int], periods: Sequence[Period], plans: Sequence[PeriodPlan], seen: Sequence[Period]
    ) -> dict[int, Realised]:
        def only(items: Sequence[Item]) -> tuple[Item, ...]:
            return tuple(items[number] for number in numbers) if items else ()

        inputs = replace(self._inputs, periods=only(periods))
        whole = self._delivery
        delivery = replace(
            whole,
            output_mw=only(whole.output_mw or ()),
            imbalance_mw=only(whole.imbalance_mw),
            cleared=only(seen),
            allocated=only(whole.allocated),
        )
        schedules = clear_auctions(inputs, only(plans), delivery, {}, self._map)
        return dict(zip(numbers, realise(inputs, only(plans), delivery, schedules, self._map), strict=True))


def _replaced(items: Sequence[Item], others: Mapping[int, Item]) -> list[Item]:
    return [others.get(number, item) for number, item in enumerate(items)]


def _as_read(planned_on: Period, cleared: Period) -> Period:
    """Returns a cleared period as `load_delivery` would: the plan's own if it is as planned, else with no RAM cap."""
    is_as_planned = replace(cleared, max_ram_share=planned_on.max_ram_share) == planned_on
    return planned_on if is_as_planned else replace(cleared, max_ram_share=None)
