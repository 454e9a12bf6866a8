"""A period's three pages in a bundle: its amounts, its inputs, and its prices and quantities."""

from collections.abc import Iterator, Sequence

from tieline.domain.model.period import Period
from tieline.settlement.audit import domain_tables, period_tables
from tieline.settlement.audit.bundle import record_path
from tieline.settlement.audit.clearing_tables import clearing_tables
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.audit.input_tables import delivery_table, plan_input_tables
from tieline.settlement.audit.pages.bundled_day import BundledDay
from tieline.settlement.audit.pages.parts import INDEX, FiledPage, filed, own_findings
from tieline.settlement.audit.pages.period_pictures import area_map, gain_table
from tieline.settlement.ledger.plan_records import PlannedPeriod, StoredPlan
from tieline.settlement.ledger.settlement_records import SettledPeriod, StoredSettlement
from tieline.settlement.reporting.page import Block, Cell, Link, Table, facts


class PeriodPages:
    """The pages of one period of one plan, with every revision that rests on that plan."""

    def __init__(self, day: BundledDay, plan: StoredPlan, number: int) -> None:
        self._day = day
        self._plan = plan
        self._number = number
        self._planned = plan.periods[number]
        self._market = plan.plan.market
        self._period = day.inputs[plan.run].periods[number]
        self._areas = list(self._period.areas)
        self._parties = list(self._period.parties)
        self._revisions = day.revisions_on(plan)
        self._with_amounts = [each for each in self._revisions if not each.settlement.annulled]

    def pages(self, findings_of_the_day: Sequence[Finding]) -> Iterator[FiledPage]:
        day = self._day
        plan = self._plan
        number = self._number
        flags = ["late"] if plan.plan.late else []
        flags += [*day.fate_of(plan), *day.period_flags(plan, number), *day.payment_flags]
        link = day.period_link(plan, number)
        inputs = day.period_link(plan, number, "inputs", "Inputs")
        prices = day.period_link(plan, number, "prices", "Prices and quantities")
        parents = [INDEX, day.link]
        findings = [
            each
            for each in findings_of_the_day
            if each.period and (each.period.plan_run, each.period.number) == (plan.run, number)
        ]
        clearing = list(self._clearing_tables())
        related = [inputs, prices] if clearing else [inputs]
        yield filed(link, parents, [*own_findings(findings), *self._amount_blocks()], flags, related)
        yield filed(inputs, [*parents, link], list(self._input_tables()), flags)
        if clearing:
            yield filed(prices, [*parents, link], clearing, flags, [inputs])

    def _amount_blocks(self) -> Iterator[Block]:
        """Yields the amounts that stand, then how the plan came to its proportions, and last the replaced amounts."""
        planned = self._planned
        standing = [each for each in self._with_amounts if each is self._day.newest]
        if "annulled" in self._day.payment_flags:
            yield "The day is annulled, so nobody pays or receives anything for this period."
        for revision in standing:
            yield from self._transfer_tables(revision)
        yield from period_tables.allocation_tables(planned, self._parties, self._plan.plan)
        yield period_tables.iteration_table(planned, self._parties)
        if self._period.borders and not planned.plan.failure:
            newest = self._revisions[0].periods[self._number] if self._revisions else None
            yield area_map(self._period, planned, newest)
        yield period_tables.border_table(planned.plan, self._market)
        yield from domain_tables.ram_taken_tables(self._period, planned.plan)
        for revision in self._with_amounts:
            if revision is not self._day.newest:
                yield from self._transfer_tables(revision)
            yield from self._market_tables(revision)
        records = {f"Plan of run {self._plan.run}": self._record_link(self._plan, PlannedPeriod.kind)}
        for revision in self._revisions:
            records[self._day.revision_name(revision)] = self._record_link(revision, SettledPeriod.kind)
        yield facts("Records", records)

    def _transfer_tables(self, revision: StoredSettlement) -> Iterator[Table]:
        settled = revision.periods[self._number]
        prefix = self._prefix(revision)
        title = f"{prefix}Transfers, in {self._market.currency}"
        yield period_tables.transfer_table(title, settled.amounts, self._parties, self._market.noun, self._planned)
        if settled.planned:
            yield gain_table(f"{prefix}Where the gain came from", self._planned, settled)

    def _market_tables(self, revision: StoredSettlement) -> Iterator[Table]:
        plan = self._planned.plan
        settled = revision.periods[self._number]
        prefix = self._prefix(revision)
        yield from period_tables.real_border_tables(plan, self._market, revision.settlement, settled, prefix)
        yield from domain_tables.bound_tables(self._cleared(revision), plan, settled, prefix)
        yield from period_tables.surplus_tables(revision.settlement, [settled], self._areas, prefix)

    def _clearing_tables(self) -> Iterator[Table]:
        for revision in self._with_amounts:
            settled = revision.periods[self._number]
            cleared = self._cleared(revision)
            yield from clearing_tables(cleared, self._planned.plan, settled, self._areas, self._prefix(revision))

    def _input_tables(self) -> Iterator[Table]:
        day = self._day
        period = self._period
        files: dict[str, Cell] = {"Plan": day.files.of(self._plan.plan)}
        for revision in self._with_amounts:
            files[day.revision_name(revision)] = day.files.of(revision.settlement)
        yield facts("Files", files, "The values below are this period's, as read from these files.")
        for revision in self._with_amounts:
            prefix = self._prefix(revision)
            yield delivery_table(f"{prefix}Delivery", period, day.deliveries[revision.run], self._number, self._areas)
            yield from domain_tables.cleared_domain_tables(period, self._cleared(revision), prefix)
        yield from plan_input_tables(period, self._areas)

    def _prefix(self, revision: StoredSettlement) -> str:
        return f"{self._day.revision_name(revision)}: "

    def _cleared(self, revision: StoredSettlement) -> Period:
        return self._day.deliveries[revision.run].as_cleared(self._number, self._period)

    def _record_link(self, stored: StoredPlan | StoredSettlement, kind: str) -> Link:
        position = stored.period_positions[self._number]
        return Link(f"record {position}", record_path(position, stored.run, kind, stored.day))
