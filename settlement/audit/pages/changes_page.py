"""A bundle's page of what changed from one revision of a day to the next."""

from collections.abc import Iterator

from tieline.settlement.audit import domain_tables
from tieline.settlement.audit.billing_status import billing_status
from tieline.settlement.audit.domain_changes import RowChange, row_changes
from tieline.settlement.audit.input_tables import delivered_values
from tieline.settlement.audit.page_cells import moment, proof_text, proportion_text, quantity
from tieline.settlement.audit.pages.balances import CHANGE_NOTE, SIGN_NOTE
from tieline.settlement.audit.pages.bundled_day import BundledDay
from tieline.settlement.audit.pages.parts import INDEX, FiledPage, filed
from tieline.settlement.base.formats import money
from tieline.settlement.ledger.settlement_records import StoredSettlement
from tieline.settlement.reporting.page import Block, Cell, Table, facts
from tieline.settlement.reporting.transfer_words import change_in_words

_TOTALS = {
    "base_cost": "Base cost",
    "benefit": "Benefit",
    "final_cost": "Final cost",
    "coordinated_cost": "Coordinated cost",
}


class ChangesPage:
    def __init__(self, day: BundledDay, before: StoredSettlement, after: StoredSettlement) -> None:
        self._day = day
        self._before, self._after = before, after
        self._old, self._new = before.settlement, after.settlement
        self._names = [f"Revision {self._old.revision}", f"Revision {self._new.revision}"]
        self._plan = day.plan_of(after)
        self._market = self._plan.plan.market
        self._periods = day.inputs[self._plan.run].periods

    def page(self) -> FiledPage:
        day = self._day
        flags = ["late"] if self._new.late else []
        if self._after is not day.newest:
            flags.append("revised again since")
        link = day.changes_link(self._new.revision)
        return filed(link, [INDEX, day.link], list(self._blocks()), [*flags, *day.payment_flags])

    def _blocks(self) -> Iterator[Block]:
        day = self._day
        new = self._new
        yield billing_status(day.controls, day.date)
        yield self._transfer_table()
        when = moment(new.settled_at, day.timezone)
        yield facts("Why", {"Reason": new.reason or "", "Annulled" if new.annulled else "Settled": when})
        if not new.annulled:  # an annulment reads no file
            yield self._file_table()
            yield self._input_table()
            yield from self._constraint_tables()
        if self._old.plan_run != new.plan_run:
            yield self._proportion_table()
        yield self._totals_table()
        yield self._period_table()

    def _transfer_table(self) -> Table:
        rows = []
        for party in self._market.parties:
            before, after = self._old.totals.transfer[party], self._new.totals.transfer[party]
            rows.append([party, change_in_words(after, before), money(before), money(after), money(after - before)])
        columns = [self._market.noun.capitalize(), "Effect", *self._names, "Change"]
        title = f"How each transfer changed, in {self._new.currency}"
        return Table(title, columns, rows, f"{SIGN_NOTE} {CHANGE_NOTE}", text_columns=2)

    def _file_table(self) -> Table:
        """Lists each delivery file once, with those that differ first."""
        old_links, new_links = self._day.files.by_path(self._old), self._day.files.by_path(self._new)
        differing: list[list[Cell]] = []
        same: list[list[Cell]] = []
        for path in sorted(old_links.keys() | new_links.keys()):
            name = path.removeprefix(f"days/{self._day.date}/")
            if path not in old_links:
                differing.append([name, "added", "", new_links[path]])
            elif path not in new_links:
                differing.append([name, "removed", old_links[path], ""])
            elif self._old.files[path] != self._new.files[path]:
                differing.append([name, "changed", old_links[path], new_links[path]])
            else:
                same.append([name, "the same", old_links[path], "as before"])
        columns = ["File", "State", *self._names]
        return Table("Files", columns, [*differing, *same], text_columns=4, sums=range(len(differing)))

    def _input_table(self) -> Table:
        areas = list(self._market.areas)
        rows: list[list[Cell]] = []
        for number, period in enumerate(self._periods):
            old = dict(delivered_values(period, self._day.deliveries[self._before.run], number, areas))
            new = dict(delivered_values(period, self._day.deliveries[self._after.run], number, areas))
            for name in old | new:
                if old.get(name) != new.get(name):
                    values = [quantity(each.get(name)) or "not given" for each in (old, new)]
                    rows.append([self._day.period_link(self._plan, number), name, *values])
        return Table("Inputs that changed", ["Period", "Input", *self._names], rows, text_columns=2)

    def _constraint_tables(self) -> list[Table]:
        changes: list[tuple[list[Cell], RowChange]] = []
        for number, period in enumerate(self._periods):
            old = self._day.deliveries[self._before.run].as_cleared(number, period).domain
            new = self._day.deliveries[self._after.run].as_cleared(number, period).domain
            changes += [([self._day.period_link(self._plan, number)], change) for change in row_changes(old, new)]
        sides = [name.lower() for name in self._names]
        return domain_tables.change_tables("Constraints that changed", changes, ["Period"], sides)

    def _proportion_table(self) -> Table:
        old_plan = self._day.plan_of(self._before)
        rows: list[list[Cell]] = []
        for number, (old, new) in enumerate(zip(old_plan.periods, self._plan.periods, strict=True)):
            for party, before in old.benefit_share.items():
                after = new.benefit_share[party]
                if before != after:
                    link = self._day.period_link(self._plan, number)
                    rows.append([link, party, proportion_text(before), proportion_text(after)])
        columns = ["Period", self._market.noun.capitalize(), *self._names]
        title = "Proportions (benefit shares) that changed"
        return Table(title, columns, rows, proof_text(self._plan.plan), text_columns=2)

    def _totals_table(self) -> Table:
        rows = []
        for field, name in _TOTALS.items():
            for party in self._market.parties:
                before, after = getattr(self._old.totals, field)[party], getattr(self._new.totals, field)[party]
                rows.append([name, party, money(before), money(after), money(after - before)])
        columns = ["Amount", self._market.noun.capitalize(), *self._names, "Change"]
        note = "Final cost = base cost − benefit. Transfer = coordinated cost − final cost."
        return Table(f"The day's totals, in {self._new.currency}", columns, rows, note, text_columns=2)

    def _period_table(self) -> Table:
        parties = list(self._market.parties)
        rows: list[list[Cell]] = []
        for number, (before, after) in enumerate(zip(self._before.periods, self._after.periods, strict=True)):
            old, new = before.amounts, after.amounts
            if any(getattr(old, name) != getattr(new, name) for name in ("base_cost", "coordinated_cost", "transfer")):
                changes = [money(new.transfer[party] - old.transfer[party]) for party in parties]
                rows.append([self._day.period_link(self._plan, number), *changes])
        title = "Change in transfers, in each period whose amounts changed"
        return Table(title, ["Period", *parties], rows, CHANGE_NOTE)
