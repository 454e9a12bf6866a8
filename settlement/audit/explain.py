"""`audit explain`: traces one area's transfer in one period back to its inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from tieline.domain.errors import BadInputError
from tieline.domain.money import format_cents, to_cents
from tieline.settlement.audit import period_tables
from tieline.settlement.audit.bundle import open_market_or_bundle
from tieline.settlement.audit.input_tables import delivered_values, delivery_table, plan_input_tables
from tieline.settlement.audit.page_cells import clock_times, moment
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.delivery import Delivery, load_delivery
from tieline.settlement.inputs.periods import periods_named
from tieline.settlement.ledger.records import PlannedPeriod, StoredPlan, StoredSettlement
from tieline.settlement.reporting.flags import flag_labels
from tieline.settlement.reporting.page import Page, Table, facts
from tieline.settlement.runs.stored_inputs import planned_inputs


@dataclass(frozen=True)
class Explanation:
    area: str
    number: int  # of the period in its day, from 0
    plan: StoredPlan
    settlement: StoredSettlement
    inputs: Day
    delivery: Delivery

    @property
    def _flags(self) -> list[str]:
        flags = flag_labels(self.plan.periods[self.number], [self.settlement.periods[self.number]])
        return ["late", *flags] if self.plan.plan.late else flags

    def page(self) -> Page:
        """From the amount backward."""
        number, areas, plan, settlement = self.number, [self.area], self.plan.plan, self.settlement.settlement
        planned, settled, period = (
            self.plan.periods[number],
            self.settlement.periods[number],
            self.inputs.periods[number],
        )
        title = f"{self.area} on {self.plan.day} at {clock_times(self.plan.periods)[number]}, in {settlement.currency}"
        heading = facts(
            "",
            {
                "Settlement": f"revision {settlement.revision}, record {self.settlement.period_positions[number]}",
                "Reason": settlement.reason or "",
                "Plan": f"run {self.plan.run}, record {self.plan.period_positions[number]}",
                "Fixed": f"{moment(plan.fixed_at, plan.market.timezone)}, {self.plan.time_source}",
                "Flags": ", ".join(self._flags) or "none",
            },
        )
        files = sorted((plan.files | settlement.files).items())
        tables = [
            heading,
            period_tables.transfer_table("Transfer", settled.amounts, areas),
            period_tables.benefit_table(planned, areas),
            period_tables.coalition_table(planned.plan),
            period_tables.border_table(planned.plan),
            *period_tables.surplus_tables([settled], areas),
            *period_tables.clearing_tables(period, planned.plan, settled, areas),
            delivery_table("Delivery", period, self.delivery, number, areas),
            *plan_input_tables(period, areas),
            Table("Input files", ["File", "SHA-256"], files, "The other areas' inputs count too.", text_columns=2),
        ]
        return Page(title, tables)

    def document(self) -> dict[str, Any]:
        area, number, settlement = self.area, self.number, self.settlement.settlement
        planned, settled = self.plan.periods[number], self.settlement.periods[number]
        return {
            "day": self.plan.day.isoformat(),
            "period_start": settled.period_start.isoformat(timespec="minutes"),
            "area": area,
            "revision": settlement.revision,
            "currency": settlement.currency,
            "flags": self._flags,
            **{
                name: format_cents(value[area] if isinstance(value, dict) else value) for name, value in settled.amounts
            },
            "benefit_share": planned.benefit_share[area],
            "share_basis": planned.share_basis,
            "expected_benefit": format_cents(planned.benefit[area]),
            "coalition_values": {
                name: format_cents(to_cents(coalition.value)) for name, coalition in planned.plan.coalitions.items()
            },
            "sources": settlement.sources,
            "surplus": {
                regime: {
                    market: {part: format_cents(cents) for part, cents in parts.items()}
                    for market, parts in surplus[area].items()
                }
                for regime, surplus in settled.surplus.items()
            },
            "delivered": dict(delivered_values(self.inputs.periods[number], self.delivery, number, [area])),
            "files": self.plan.plan.files | settlement.files,
            "records": {
                "plan": self.plan.period_positions[number],
                "settlement": self.settlement.period_positions[number],
            },
        }


def explain(folder: Path, day: date, area: str, period: str | None = None, revision: int | None = None) -> Explanation:
    with open_market_or_bundle(folder) as ledger:
        settlement = ledger.settlement(day, revision)
        plan = settlement and ledger.plan(day, settlement.settlement.plan_run)
        if not settlement or not plan:
            raise BadInputError(f"The ledger holds no {f'revision {revision}' if revision else 'settlement'} of {day}.")
        if area not in plan.plan.market.parties:
            raise BadInputError(f"There is no area {area!r}. The areas are {', '.join(plan.plan.market.parties)}.")
        number = _period_number(plan.periods, period)
        inputs = planned_inputs(ledger, plan)
        delivery = load_delivery(inputs, ledger.files(settlement.settlement))
    return Explanation(area, number, plan, settlement, inputs, delivery)


def _period_number(periods: Sequence[PlannedPeriod], text: str | None) -> int:
    """A day of one period needs no `text`."""
    starts = [period.plan.period_start for period in periods]
    numbers = range(len(starts)) if text is None else periods_named(text, starts)
    if len(numbers) != 1:
        times = clock_times(periods)
        raise BadInputError(f"Name one period with --period: {', '.join(times[number] for number in numbers)}.")
    return numbers[0]
