"""Who the parties are now. A plan fixes their amounts, but not their addresses, and a party outlasts its name."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from tieline.settlement.controls.terms import StoredMarkets
from tieline.settlement.inputs.folder import read_market_files
from tieline.settlement.inputs.parties import read_parties
from tieline.settlement.inputs.problems import InputProblems, ProblemLog
from tieline.settlement.inputs.reading.table import InputRow
from tieline.settlement.inputs.standing_files import MarketTables, StandingInputs
from tieline.settlement.ledger.billing_records import BilledCompany
from tieline.settlement.ledger.plan_records import MarketTerms, PlanRecord, RecordedParty
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.runs.figures import party_of
from tieline.settlement.runs.stored_inputs import parties_ever


@dataclass(frozen=True)
class _Members:
    """The parties of one plan, or of the folder."""

    parties: Mapping[str, RecordedParty]
    market: Callable[[], StandingInputs]  # seldom needed, and slow for a plan

    def buses_of(self, party: str) -> set[str]:
        market = self.market()
        return {bus for bus, area in market.area_of.items() if market.areas[area].party == party}


class AddressBook:
    """For the parties of some plans, oldest first. What the folder says now goes before what they stored."""

    def __init__(self, market_dir: Path, ledger: Ledger, plans: Sequence[PlanRecord]) -> None:
        self.notes: list[str] = []
        self.problems: InputProblems | None = None  # of parties.csv, which is then passed over
        self.settings: dict[str, Any] = {}  # those of the folder that are valid
        stored = StoredMarkets(ledger)
        self._history = [_Members(plan.market.parties, partial(stored.of, plan)) for plan in plans]
        current = self._read_folder(market_dir)
        self._rows = self._read_rows(market_dir, ledger, current)
        self._groups = {name: {name} for members in self._history for name in members.parties}
        for party, row in self._rows.items():
            for name in row["former_names"]:
                self._join(name, party)
        for before, after in pairwise(self._history):
            for old, new in list(self._renamings(before, after)):
                self._join(old, new)

    def names_of(self, party: str) -> set[str]:
        return self._groups.get(party, {party})

    @property
    def issuer(self) -> tuple[str, BilledCompany]:
        """Its name in a payment list, and its details."""
        row = next((row for row in self._rows.values() if row["role"] == "issuer"), None)
        return (row["party"], _company(row)) if row else ("", BilledCompany())

    def row(self, party: str) -> InputRow:
        """Its row in parties.csv, under any of its names; or an empty one."""
        return next((self._rows[name] for name in sorted(self.names_of(party)) if name in self._rows), {})

    def party(self, name: str) -> RecordedParty:
        """The newest details that were given. Leaving one out later does not withdraw it."""
        known = [(each, one) for members in self._history for each, one in members.parties.items()]
        known = [(each, one) for each, one in reversed(known) if each in self.names_of(name)]
        return RecordedParty(
            name=next((one.name for each, one in known if one.name != each), name),
            eic=self.row(name).get("eic") or next((one.eic for _, one in known if one.eic), None),
            operator=self.row(name).get("name") or next((one.operator for _, one in known if one.operator), None),
        )

    def company(self, name: str) -> BilledCompany:
        party = self.party(name)
        return _company(self.row(name)).model_copy(update={"name": party.operator, "eic": party.eic})

    def addressed(self, market: MarketTerms) -> MarketTerms:
        return market.model_copy(update={"parties": {name: self.party(name) for name in market.parties}})

    def _read_folder(self, market_dir: Path) -> set[str]:
        """Gives the folder's parties."""
        try:
            tables = MarketTables(read_market_files(market_dir), ProblemLog())
            self.settings = tables.settings
            market = tables.market()
        except InputProblems:
            self.notes.append("The market's own files have problems, so parties are addressed as they were planned.")
            return set()
        names = {area.party for area in market.areas.values() if area.party}
        self._history.append(_Members({name: party_of(name, market.areas) for name in names}, lambda: market))
        return names

    def _read_rows(self, market_dir: Path, ledger: Ledger, current: set[str]) -> dict[str, InputRow]:
        report = ProblemLog()
        try:
            rows = read_parties(market_dir, self.settings, current, partial(parties_ever, ledger), report)
            report.raise_problems()
        except InputProblems as error:
            self.problems = error
            return {}
        self.notes += report.notes
        return rows

    def _join(self, first: str, second: str) -> None:
        names = self._groups.get(first, {first}) | self._groups.get(second, {second})
        self._groups |= dict.fromkeys(names, names)

    def _renamings(self, before: _Members, after: _Members) -> Iterator[tuple[str, str]]:
        """A party that goes as another comes is the same, if the evidence says so and parties.csv does not deny it."""
        come = sorted(after.parties.keys() - before.parties.keys())
        for old in sorted(before.parties.keys() - after.parties.keys()):
            if not come or self.names_of(old) & after.parties.keys():
                continue
            free = [new for new in come if not (self.row(old) and self.row(new))]
            same = [new for new in free if _is_same(before, old, after, new)]
            if len(same) == 1:
                yield old, same[0]
            elif free:
                self.notes.append(
                    f"{old} is no longer a party, and is billed apart from {' and '.join(free)}. "
                    "If it was only renamed, say so with former_names in parties.csv."
                )


def _is_same(before: _Members, old: str, after: _Members, new: str) -> bool:
    first, second = before.parties[old], after.parties[new]
    stated = [a == b for a, b in ((first.eic, second.eic), (first.operator, second.operator)) if a and b]
    return any(stated) if stated else before.buses_of(old) == after.buses_of(new)


def _company(row: InputRow) -> BilledCompany:
    return BilledCompany(**{field: row.get(field) for field in BilledCompany.model_fields})
