"""A day's pages in a bundle: the day, each period with its inputs, and the changes between revisions."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

from tieline.settlement.audit import domain_tables, period_tables
from tieline.settlement.audit.bundle import Bundle, proof_path, record_path
from tieline.settlement.audit.clearing_tables import clearing_tables
from tieline.settlement.audit.domain_changes import RowChange, row_changes
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.audit.input_tables import delivered_values, delivery_table, plan_input_tables
from tieline.settlement.audit.page_cells import clock_times, moment, proof_text, quantity, versions_text
from tieline.settlement.audit.pages.parts import (
    INDEX,
    FiledPage,
    day_link,
    decision_tables,
    filed,
    findings_table,
    period_path,
    run_table,
)
from tieline.settlement.audit.pages.period_pictures import area_map, gain_table
from tieline.settlement.audit.pages.safe_copies import FileLinks
from tieline.settlement.base.formats import money
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.plan_records import NoPlan, PlannedPeriod, PlanRecord, StoredPlan
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.settlement_records import (
    Evidence,
    IssuedStatement,
    SettledPeriod,
    SettlementRecord,
    StoredSettlement,
)
from tieline.settlement.reporting.flags import flag_labels
from tieline.settlement.reporting.gain_sources import cause_tables
from tieline.settlement.reporting.page import Block, Cell, Link, Table, facts
from tieline.settlement.runs.allocations import share_columns
from tieline.settlement.runs.stored_inputs import planned_inputs, stored_delivery

_FEW_BORDERS = 6


class DayPages:
    def __init__(self, bundle: Bundle, day: date) -> None:
        self._bundle, self._day = bundle, day
        self.link = day_link(day)
        self.files = FileLinks(bundle, self.link.path.rpartition("/")[0])
        self.plans = [bundle.plan_at(entry) for entry in bundle.find(PlanRecord, day)]
        self.revisions = [bundle.settlement_at(entry) for entry in bundle.find(SettlementRecord, day)]
        self._times = {stored.run: clock_times(stored.periods) for stored in self.plans}
        self._inputs = {stored.run: planned_inputs(bundle, stored) for stored in self.plans}
        self._deliveries = {
            stored.run: stored_delivery(bundle, self._inputs[stored.settlement.plan_run], stored.settlement)
            for stored in self.revisions
        }

    @property
    def flags(self) -> list[str]:
        flags = ["no plan by the gate"] if self._bundle.index(NoPlan.kind, self._day) else []
        if not flags and not self.plans:
            flags.append("not planned")
        for stored in self.plans[-1:]:
            if stored.plan.late:
                flags.append("late")
            if sum(not each.plan.proves for each in self.plans) > 1:
                flags.append("replanned")
            if stored.plan.proves:
                flags.append("benefits worked out further")
            flags += [flag for number in range(len(stored.periods)) for flag in self._period_flags(stored, number)]
            if not self.revisions:
                flags.append("not settled")
            elif len(self.revisions) > 1:
                flags.append("revised")
        controls = Controls(self._bundle)
        if controls.reasons_to_hold(self._day):
            flags.append("held")
        if controls.is_left_out(self._day):
            flags.append("study, not billed")
        for settlement in (stored.settlement for stored in self.revisions[-1:]):
            if settlement.annulled:
                flags.append("annulled")
            flags += [warning.kind for warning in settlement.warnings or ()]
        if self._bundle.index(Failure.kind, self._day):
            flags.append("failed run")
        return list(dict.fromkeys(flags))

    def pages(self, findings: Sequence[Finding]) -> Iterator[FiledPage]:
        yield self._day_page(findings)
        for stored in self.plans:
            for number in range(len(stored.periods)):
                yield from self._period_pages(stored, number, findings)
        for before, after in pairwise(self.revisions):
            yield self._changes_page(before, after)

    def _findings_tables(self, findings: Sequence[Finding]) -> list[Table]:
        return [findings_table("Findings", [(each, 1) for each in findings], ())] if findings else []

    def _fate(self, plan: StoredPlan) -> list[str]:
        """A proof leaves the plan's χ in force."""
        newest = self.plans[-1]
        if plan is newest:
            return []
        return ["given newer benefits" if plan.fixing_run == newest.fixing_run else "superseded"]

    def plan_of(self, settled: StoredSettlement) -> StoredPlan:
        return next(plan for plan in self.plans if plan.run == settled.settlement.plan_run)

    def _revisions_on(self, plan: StoredPlan) -> list[StoredSettlement]:
        """Newest first."""
        return [stored for stored in reversed(self.revisions) if stored.settlement.plan_run == plan.run]

    def _period_flags(self, plan: StoredPlan, number: int) -> list[str]:
        return flag_labels(plan.periods[number], [stored.periods[number] for stored in self._revisions_on(plan)[:1]])

    def _period_link(self, plan: StoredPlan, number: int, page: str = "period", text: str = "") -> Link:
        return Link(text or self._times[plan.run][number], period_path(self._day, plan.run, number, page))

    def _changes_link(self, revision: int) -> Link:
        return Link(f"Changes from revision {revision - 1} to {revision}", f"pages/{self._day}/changes-{revision}.html")

    def _evidence(self, stored: StoredPlan | StoredSettlement, kind: str) -> list[Link]:
        record = Link(f"record {stored.position}", record_path(stored.position, stored.run, kind, self._day))
        return [record, Link("inclusion proof", proof_path(stored.position))]

    def _day_page(self, findings: Sequence[Finding]) -> FiledPage:
        tables = self._findings_tables(findings) + [
            facts("The existing market stays", {"Why": entry.record.reason})
            for entry in self._bundle.find(NoPlan, self._day)
        ]
        tables += decision_tables(self._bundle, self._day)
        for settled in reversed(self.revisions):
            tables += self._revision_tables(settled)
        for stored in reversed(self.plans):
            tables += self._plan_tables(stored)
        return filed(self.link, [INDEX], [*tables, run_table("Runs", self._bundle, self._day)], self.flags)

    def _revision_tables(self, stored: StoredSettlement) -> list[Table]:
        settlement, plan = stored.settlement, self.plan_of(stored)
        market, name = plan.plan.market, f"Revision {settlement.revision}"
        parties = list(market.parties)
        statements = [entry.record for entry in self._bundle.find(IssuedStatement, self._day)]
        summary: dict[str, Cell] = {
            "Settled": moment(settlement.settled_at, plan.plan.market.timezone),
            "Reason": settlement.reason or "",
            "Warnings": " ".join(f"{each.kind}: {each.full_text}" for each in settlement.warnings or ()),
            "Changes": [self._changes_link(settlement.revision)] if settlement.revision > 1 else [],
            "Input files": self.files.of(settlement),
            "Parties' evidence": [
                link
                for each in self._bundle.find(Evidence, self._day, stored.run)
                for link in self.files.of(each.record)
            ],
            "Statements": [
                link for each in statements if each.revision == settlement.revision for link in self.files.of(each)
            ],
            "Evidence": self._evidence(stored, SettlementRecord.kind),
        }
        rows: list[list[Cell]] = [
            [
                self._period_link(plan, number),
                money(period.amounts.gain) if period.planned else "not planned",
                *(money(period.amounts.transfer[party]) for party in parties),
            ]
            for number, period in enumerate(stored.periods)
        ]
        return [
            facts(name if stored is self.revisions[-1] else f"{name}, since replaced", summary),
            period_tables.transfer_table(
                f"{name}: Sums over the periods, in {settlement.currency}", settlement.totals, parties, market.noun
            ),
            *cause_tables(f"{name}: Where the gain came from", settlement.totals),
            *period_tables.surplus_tables(settlement, stored.periods, list(market.areas), f"{name}: "),
            Table(f"{name}: Transfers by period", ["Period", "Gain", *parties], rows),
        ]

    def _plan_tables(self, stored: StoredPlan) -> list[Table]:
        plan, zone = stored.plan, stored.plan.market.timezone
        parties, borders = list(plan.market.parties), list(share_columns(stored.periods[0].plan, plan.market))
        unused = []
        if len(borders) > _FEW_BORDERS:
            shares = [share_columns(period.plan, plan.market) for period in stored.periods]
            unused = [border for border in borders if not any(each[border] for each in shares)]
            borders = [border for border in borders if border not in unused]
        name = f"Proof in run {stored.run}" if plan.proves else f"Plan of run {stored.run}"
        fairness = plan.rules.fairness
        summary: dict[str, Cell] = {
            "Gate": moment(plan.gate, zone),
            "Fixed": f"{moment(plan.fixed_at, zone)}, {stored.time_source}{'; late' if plan.late else ''}",
            "Proof": proof_text(plan),
            "Warnings": " ".join(f"{each.kind}: {each.full_text}" for each in plan.warnings),
            "Timestamp failed": (stored.timestamp and stored.timestamp.error) or "",
            "Fairness": fairness
            if isinstance(fairness, str)
            else ", ".join(f"{a} {quantity(w)}" for a, w in fairness.items()),
            "Congestion rent": plan.market.congestion_rent,
            "Allocation": plan.market.allocation,
            "Open borders": ", ".join(plan.market.open_borders),
            "Flow-based lines": ", ".join(plan.market.flow_based_lines),
            "Lines with hubs": ", ".join(plan.market.lines_with_hubs),
            "max_ram_share": quantity(plan.market.max_ram_share),
            "Reserve shortage price": quantity(plan.market.reserve_shortage_price),
            "Products": "; ".join(f"{each.name}, by {each.cooperation}" for each in plan.market.products),
            "Parties": "; ".join(
                f"{party}: {', '.join(plan.market.areas_of(party))}" for party in parties if plan.market.noun == "party"
            ),
            "Neighbours": ", ".join(name for name, area in plan.market.areas.items() if area.party is None),
            "Rules": versions_text(plan),
            "Method": f"{plan.rules.method}, to a gap of {plan.rules.optimality_gap:g}",
            "Input files": self.files.of(plan),
            "Evidence": self._evidence(stored, PlanRecord.kind),
        }
        rows: list[list[Cell]] = [
            [
                self._period_link(stored, number),
                ", ".join(self._period_flags(stored, number)),
                *(
                    f"{share:.4f}"
                    for name, share in share_columns(period.plan, plan.market).items()
                    if name not in unused
                ),
                *(money(period.benefit[party]) for party in parties),
            ]
            for number, period in enumerate(stored.periods)
        ]
        rows.append(["Day", "", *[""] * len(borders), *(money(plan.expected_benefit[party]) for party in parties)])
        columns = ["Period", "Flags", *(f"χ {border}" for border in borders), *(f"β {party}" for party in parties)]
        note = f"χ is the share of a border set aside for reserve; β is an expected benefit, in {plan.market.currency}."
        if plan.market.products:
            note += " χ is the sum over the products, and a period's page has each one's."
        if unused:
            note += f" Nothing is set aside all day on {', '.join(unused)}."
        return [
            facts(", ".join([name, *(f"since {fate}" for fate in self._fate(stored))]), summary),
            Table(f"{name}: χ and benefits by period", columns, rows, note, text_columns=2, sums=[len(rows) - 1]),
        ]

    def _period_pages(self, stored: StoredPlan, number: int, findings: Sequence[Finding]) -> Iterator[FiledPage]:
        planned, period = stored.periods[number], self._inputs[stored.run].periods[number]
        areas, parties, market = list(period.areas), list(period.parties), stored.plan.market
        arithmetic, clearing, delivered = [], [], []
        records = {f"Plan of run {stored.run}": self._period_record(stored, number, PlannedPeriod.kind)}
        files: dict[str, Cell] = {"Plan": self.files.of(stored.plan)}
        for revision in self._revisions_on(stored):
            name, settled = f"Revision {revision.settlement.revision}", revision.periods[number]
            title, cleared = (
                f"{name}: Transfers, in {market.currency}",
                self._deliveries[revision.run].as_cleared(number, period),
            )
            arithmetic.append(period_tables.transfer_table(title, settled.amounts, parties, market.noun))
            if settled.planned and not revision.settlement.annulled:
                arithmetic.append(gain_table(f"{name}: Where the gain came from", planned, settled))
            arithmetic += domain_tables.bound_tables(cleared, planned.plan, settled, f"{name}: ")
            arithmetic += period_tables.surplus_tables(revision.settlement, [settled], areas, f"{name}: ")
            arithmetic += period_tables.real_border_tables(
                planned.plan, market, revision.settlement, settled, f"{name}: "
            )
            clearing += clearing_tables(cleared, planned.plan, settled, areas, f"{name}: ")
            delivered.append(delivery_table(f"{name}: Delivery", period, self._deliveries[revision.run], number, areas))
            delivered += domain_tables.cleared_domain_tables(period, cleared, f"{name}: ")
            records[name] = self._period_record(revision, number, SettledPeriod.kind)
            files[name] = self.files.of(revision.settlement)
        allocation = [
            *period_tables.allocation_tables(planned, parties, market.noun),
            period_tables.iteration_table(planned.plan, parties),
            period_tables.border_table(planned.plan, market),
            *domain_tables.ram_taken_tables(period, planned.plan),
        ]
        flags = ["late", *self._fate(stored)] if stored.plan.late else self._fate(stored)
        flags += self._period_flags(stored, number)
        link, inputs = self._period_link(stored, number), self._period_link(stored, number, "inputs", "Inputs")
        prices = self._period_link(stored, number, "prices", "Prices and quantities")
        related, parents = [inputs, prices] if clearing else [inputs], [INDEX, self.link]
        newest = next((each.periods[number] for each in self._revisions_on(stored)), None)
        picture = [] if planned.plan.failure or not period.borders else [area_map(period, planned, newest)]
        here = [
            each
            for each in findings
            if each.period and (each.period.plan_run, each.period.number) == (stored.run, number)
        ]
        opening: list[Block] = [*self._findings_tables(here), *arithmetic[:2], *picture]
        yield filed(link, parents, [*opening, *arithmetic[2:], *allocation, facts("Records", records)], flags, related)
        values = [facts("Files", files, "The values below are this period's, as read from these files."), *delivered]
        yield filed(inputs, [*parents, link], [*values, *plan_input_tables(period, areas)], flags)
        if clearing:
            yield filed(prices, [*parents, link], clearing, flags, [inputs])

    def _period_record(self, stored: StoredPlan | StoredSettlement, number: int, kind: str) -> Cell:
        position = stored.period_positions[number]
        return Link(f"record {position}", record_path(position, stored.run, kind, self._day))

    def _share_changes(self, old: StoredPlan, new: StoredPlan, names: list[str]) -> Table:
        rows: list[list[Cell]] = [
            [self._period_link(new, number), party, f"{share:.8f}", f"{after.benefit_share[party]:.8f}"]
            for number, (before, after) in enumerate(zip(old.periods, new.periods, strict=True))
            for party, share in before.benefit_share.items()
            if share != after.benefit_share[party]
        ]
        columns = ["Period", new.plan.market.noun.capitalize(), *names]
        return Table("Benefit shares that changed", columns, rows, proof_text(new.plan), text_columns=2)

    def _changes_page(self, before: StoredSettlement, after: StoredSettlement) -> FiledPage:
        plan, old, new = self.plan_of(after), before.settlement, after.settlement
        areas, parties = list(plan.plan.market.areas), list(plan.plan.market.parties)
        noun, names = plan.plan.market.noun.capitalize(), [f"Revision {old.revision}", f"Revision {new.revision}"]
        totals = []
        for field in ("base_cost", "benefit", "final_cost", "transfer"):
            for party in parties:
                was, now = getattr(old.totals, field)[party], getattr(new.totals, field)[party]
                totals.append([field.replace("_", " ").capitalize(), party, money(was), money(now), money(now - was)])
        inputs: list[list[Cell]] = []
        transfers: list[list[Cell]] = []
        constraints: list[tuple[list[Cell], RowChange]] = []
        for number, period in enumerate(self._inputs[plan.run].periods):
            link = self._period_link(plan, number)
            given, since = (
                dict(delivered_values(period, self._deliveries[each.run], number, areas)) for each in (before, after)
            )
            inputs += [
                [link, name, quantity(given.get(name)) or "not given", quantity(since.get(name)) or "not given"]
                for name in given | since
                if given.get(name) != since.get(name)
            ]
            domains = (self._deliveries[each.run].as_cleared(number, period).domain for each in (before, after))
            constraints += [([link], change) for change in row_changes(*domains)]
            first, second = before.periods[number].amounts, after.periods[number].amounts
            if (first.base_cost, first.coordinated_cost, first.transfer) != (
                second.base_cost,
                second.coordinated_cost,
                second.transfer,
            ):
                transfers.append([link, *(money(second.transfer[each] - first.transfer[each]) for each in parties)])
        tables = [
            facts("Why", {"Reason": new.reason or "", names[0]: self.files.of(old), names[1]: self.files.of(new)}),
            Table("Inputs that changed", ["Period", "Input", *names], inputs, text_columns=2),
            *domain_tables.change_tables(
                "Constraints that changed", constraints, ["Period"], list(map(str.lower, names))
            ),
            Table(f"The day's totals, in {new.currency}", ["Amount", noun, *names, "Change"], totals, text_columns=2),
            Table("Change in transfers, in each period whose amounts changed", ["Period", *parties], transfers),
        ]
        if old.plan_run != new.plan_run:
            tables.insert(2, self._share_changes(self.plan_of(before), plan, names))
        return filed(self._changes_link(new.revision), [INDEX, self.link], tables, ["late"] if new.late else [])
