"""`audit explain`: traces one area's transfer in one period back to its inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from tieline.domain.errors import BadInputError
from tieline.domain.money import format_cents, to_cents
from tieline.settlement.audit import period_tables
from tieline.settlement.audit.bundle import open_market_or_bundle
from tieline.settlement.audit.input_tables import delivered_values, delivery_table, plan_input_tables
from tieline.settlement.audit.page_cells import clock_times, facts, moment, period_flags
from tieline.settlement.inputs.day import Day, load_day
from tieline.settlement.inputs.delivery import Delivery, load_delivery
from tieline.settlement.ledger.records import PlannedPeriod, StoredPlan, StoredSettlement
from tieline.settlement.reporting.page import Table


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
        flags = period_flags(self.plan.periods[self.number], [self.settlement.periods[self.number]])
        return ["late", *flags] if self.plan.plan.late else flags

    def tables(self) -> list[Table]:
        """From the amount backward."""
        number, areas, plan, settlement = self.number, [self.area], self.plan.plan, self.settlement.settlement
        planned, settled, period = (
            self.plan.periods[number],
            self.settlement.periods[number],
            self.inputs.periods[number],
        )
        heading = facts(
            f"{self.area} on {self.plan.day} at {clock_times(self.plan.periods)[number]}, in {settlement.currency}",
            {
                "Settlement": f"revision {settlement.revision}, record {self.settlement.period_positions[number]}",
                "Reason": settlement.reason or "",
                "Plan": f"run {self.plan.run}, record {self.plan.period_positions[number]}",
                "Fixed": f"{moment(plan.fixed_at, plan.market.timezone)}, {self.plan.time_source}",
                "Flags": ", ".join(self._flags) or "none",
            },
        )
        files = sorted((plan.files | settlement.files).items())
        return [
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
        inputs = load_day(ledger.files(plan.plan), day)
        delivery = load_delivery(inputs, ledger.files(settlement.settlement))
    return Explanation(area, number, plan, settlement, inputs, delivery)


def _period_number(periods: Sequence[PlannedPeriod], text: str | None) -> int:
    """`text` is a local time, with or without its date and offset. A day of one period needs none."""
    starts = [period.plan.period_start for period in periods]
    numbers = list(range(len(starts)))
    if text is not None:
        try:
            if len(text) > len("18:00:00+01:00"):
                wanted = datetime.fromisoformat(text)
            else:
                wanted = datetime.combine(starts[0].date(), time.fromisoformat(text))
        except ValueError:
            raise BadInputError(f"--period {text!r} is not a time; write it as 18:00 or 18:00+01:00.") from None
        numbers = [n for n in numbers if wanted == (starts[n] if wanted.tzinfo else starts[n].replace(tzinfo=None))]
    if len(numbers) != 1:
        times = clock_times(periods)
        choices = ", ".join(times[number] for number in numbers or range(len(starts)))
        raise BadInputError(f"Name one period with --period: {choices}.")
    return numbers[0]
