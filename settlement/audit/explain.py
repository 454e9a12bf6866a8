"""`audit explain`: traces one party's transfer in one period back to its inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from tieline.domain.errors import BadInputError
from tieline.domain.money import format_cents, to_cents
from tieline.settlement.audit import domain_tables, period_tables
from tieline.settlement.audit.billing_status import billing_status
from tieline.settlement.audit.bundle import open_market_or_bundle
from tieline.settlement.audit.clearing_tables import clearing_tables
from tieline.settlement.audit.domain_changes import row_changes
from tieline.settlement.audit.input_tables import delivered_values, delivery_table, plan_input_tables
from tieline.settlement.audit.page_cells import clock_times, moment, proof_text, versions_text
from tieline.settlement.base.formats import plural
from tieline.settlement.controls.standing import Controls
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.day_periods import periods_named
from tieline.settlement.inputs.delivery import Delivery
from tieline.settlement.ledger.plan_records import MarketTerms, PlannedPeriod, StoredPlan
from tieline.settlement.ledger.settlement_records import SettlementRecord, StoredSettlement, summed_surplus
from tieline.settlement.reporting.flags import flag_labels
from tieline.settlement.reporting.gain_sources import cause_tables
from tieline.settlement.reporting.page import Page, Table, facts
from tieline.settlement.runs.domain_rows import bound_rows, ram_taken
from tieline.settlement.runs.json_documents import decimal_amounts
from tieline.settlement.runs.stored_inputs import planned_inputs, stored_delivery

_BY_PARTY = ("base_cost", "coordinated_cost", "benefit", "final_cost", "transfer")


@dataclass(frozen=True)
class Explanation:
    """One party's transfer in one period, with all that it follows from."""

    party: str
    number: int  # of the period in its day, from 0
    plan: StoredPlan
    settlement: StoredSettlement
    inputs: Day
    delivery: Delivery
    newest_revision: int
    billing: str  # whether the day is billed or held, in words

    @property
    def _flags(self) -> list[str]:
        flags = flag_labels(self.plan.periods[self.number], [self.settlement.periods[self.number]])
        if self.settlement.settlement.annulled:
            flags = ["annulled", *flags]
        return ["late", *flags] if self.plan.plan.late else flags

    def _heading(self) -> Table:
        plan, settlement = self.plan.plan, self.settlement.settlement
        areas = plan.market.areas_of(self.party)
        revision = f"revision {settlement.revision}, record {self.settlement.period_positions[self.number]}"
        if settlement.revision != self.newest_revision:
            revision += f"; since replaced by revision {self.newest_revision}"
        values = {
            "Areas": ", ".join(areas) if areas != [self.party] else "",
            "Settlement": revision,
            "Reason": settlement.reason or "",
            "Billing": self.billing,
            "Plan": f"run {self.plan.run}, record {self.plan.period_positions[self.number]}",
            "Fixed": f"{moment(plan.fixed_at, plan.market.timezone)}, {self.plan.time_source}",
            "Proof": proof_text(plan),
            "Rules": versions_text(plan),
            "Flags": ", ".join(self._flags) or "none",
        }
        return facts("", values)

    def page(self) -> Page:
        """Returns the explanation as tables, from the transfer back to the input files."""
        number = self.number
        plan, settlement = self.plan.plan, self.settlement.settlement
        planned, settled = self.plan.periods[number], self.settlement.periods[number]
        period = self.inputs.periods[number]
        areas = plan.market.areas_of(self.party)
        title = f"{self.party} on {self.plan.day} at {clock_times(self.plan.periods)[number]}, in {settlement.currency}"
        cleared = self.delivery.as_cleared(number, period)
        files = sorted((plan.files | settlement.files).items())
        tables = [
            self._heading(),
            period_tables.transfer_table("Transfer", settled.amounts, [self.party], plan.market.noun, planned),
            *cause_tables("Where the gain came from", settled.amounts),
            *period_tables.allocation_tables(planned, [self.party], plan),
            period_tables.border_table(planned.plan, plan.market),
            *domain_tables.ram_taken_tables(period, planned.plan),
            *period_tables.real_border_tables(planned.plan, plan.market, settlement, settled),
            *period_tables.surplus_tables(settlement, [settled], areas),
            *domain_tables.bound_tables(cleared, planned.plan, settled),
            *clearing_tables(cleared, planned.plan, settled, areas),
            delivery_table("Delivery", period, self.delivery, number, areas),
            *domain_tables.cleared_domain_tables(period, cleared),
            *plan_input_tables(period, areas),
            Table("Input files", ["File", "SHA-256"], files, "The other areas' inputs count too.", text_columns=2),
        ]
        return Page(title, tables)

    def document(self) -> dict[str, Any]:
        party = self.party
        number = self.number
        settlement = self.settlement.settlement
        areas = self.plan.plan.market.areas_of(party)
        planned, settled = self.plan.periods[number], self.settlement.periods[number]
        by_product: dict[str, Any] = {
            regime: summed_surplus([each[area] for area in areas]) for regime, each in settled.reserve_surplus.items()
        }
        return {
            "day": self.plan.day.isoformat(),
            "period_start": settled.period_start.isoformat(timespec="minutes"),
            "area": party,
            "areas": areas,
            "revision": settlement.revision,
            "currency": settlement.currency,
            "flags": self._flags,
            "failure": planned.plan.failure,
            **decimal_amounts(
                dict(settled.amounts) | {name: getattr(settled.amounts, name)[party] for name in _BY_PARTY}
            ),
            "benefit_share": planned.benefit_share[party],
            "share_basis": planned.share_basis,
            "expected_benefit": format_cents(planned.benefit[party]),
            "coalition_values": {
                name: format_cents(to_cents(coalition.value)) for name, coalition in planned.plan.coalitions.items()
            },
            "sources": settlement.sources,
            "measures_forecast_error": settlement.measures_forecast_error,
            "surplus": decimal_amounts({regime: settled.surplus_of(regime, areas) for regime in settled.surplus}),
            **({"reserve_surplus": decimal_amounts(by_product)} if by_product else {}),
            "delivered": dict(delivered_values(self.inputs.periods[number], self.delivery, number, areas)),
            **self._domain_document(),
            "files": self.plan.plan.files | settlement.files,
            "records": {
                "plan": self.plan.period_positions[number],
                "settlement": self.settlement.period_positions[number],
            },
        }

    def _domain_document(self) -> dict[str, Any]:
        if not self.plan.plan.market.has_domain:
            return {}
        plan, settled = self.plan.periods[self.number].plan, self.settlement.periods[self.number]
        period = self.inputs.periods[self.number]
        changes = row_changes(period.domain, self.delivery.as_cleared(self.number, period).domain)
        return {
            "ram_taken": None if self.settlement.settlement.annulled else ram_taken(plan, settled),
            "constraints": [row._asdict() for row in bound_rows(plan, settled)],
            "domain_changes": [change._asdict() for change in changes],
        }


def explain(folder: Path, day: date, area: str, period: str | None = None, revision: int | None = None) -> Explanation:
    with open_market_or_bundle(folder) as ledger:
        settlement = ledger.settlement(day, revision)
        plan = ledger.plan(day, settlement.settlement.plan_run) if settlement else None
        if not settlement or not plan:
            wanted = f"revision {revision}" if revision else "settlement"
            raise BadInputError(f"The ledger holds no {wanted} of {day}.")
        party = _party_named(area, plan.plan.market)
        number = _period_number(plan.periods, period)
        inputs = planned_inputs(ledger, plan)
        delivery = stored_delivery(ledger, inputs, settlement.settlement)
        newest_revision = len(ledger.index(SettlementRecord.kind, day))
        billing = billing_status(Controls(ledger), day)
    return Explanation(party, number, plan, settlement, inputs, delivery, newest_revision, billing)


def _party_named(name: str, market: MarketTerms) -> str:
    """Returns the party of that name, or the one that the area of that name belongs to."""
    if name in market.parties:
        return name
    if name not in market.areas:
        known = f"The {plural(market.noun)} are {', '.join(market.parties)}."
        raise BadInputError(f"There is no {market.noun} {name!r}. {known}")
    if party := market.areas[name].party:
        return party
    raise BadInputError(f"{name} is a neighbour, so it has no transfer. Any party's explanation shows its costs.")


def _period_number(periods: Sequence[PlannedPeriod], text: str | None) -> int:
    """Returns the number of the period that `text` names. A day of one period needs no `text`."""
    starts = [period.plan.period_start for period in periods]
    numbers = range(len(starts)) if text is None else periods_named(text, starts)
    if len(numbers) != 1:
        times = clock_times(periods)
        raise BadInputError(f"Name one period with --period: {', '.join(times[number] for number in numbers)}.")
    return numbers[0]
