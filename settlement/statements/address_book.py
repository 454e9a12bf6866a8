"""The parties' current names and addresses. A plan fixes their amounts, but a party may move or be renamed later."""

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
    """The details of the parties of some plans, which are given oldest first.

    What the market folder says takes precedence over what the plans stored.
    """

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
        """Every name that the party has had, this one included."""
        return self._groups.get(party, {party})

    @property
    def issuer(self) -> BilledCompany:
        return _company(self._issuer_row)

    @property
    def issuer_name(self) -> str:
        """The issuer's name in a list of payments. It is empty if parties.csv names no issuer."""
        return str(self._issuer_row.get("party", ""))

    @property
    def _issuer_row(self) -> InputRow:
        return next((row for row in self._rows.values() if row["role"] == "issuer"), {})

    def row(self, party: str) -> InputRow:
        """The party's row in parties.csv, under any of its names. It is empty if there is none."""
        return next((self._rows[name] for name in sorted(self.names_of(party)) if name in self._rows), {})

    def party(self, name: str) -> RecordedParty:
        """The party's newest printed name, EIC and operator. Leaving one out later does not withdraw it."""
        recorded = [pair for members in self._history for pair in members.parties.items()]
        newest_first = [(key, party) for key, party in reversed(recorded) if key in self.names_of(name)]
        printed_names = (party.name for key, party in newest_first if party.name != key)
        codes = (party.eic for _, party in newest_first if party.eic)
        operators = (party.operator for _, party in newest_first if party.operator)
        row = self.row(name)
        return RecordedParty(
            name=next(printed_names, name),
            eic=row.get("eic") or next(codes, None),
            operator=row.get("name") or next(operators, None),
        )

    def company(self, name: str) -> BilledCompany:
        party = self.party(name)
        return _company(self.row(name)).model_copy(update={"name": party.operator, "eic": party.eic})

    def addressed(self, market: MarketTerms) -> MarketTerms:
        """The market with each party's details brought up to date."""
        return market.model_copy(update={"parties": {name: self.party(name) for name in market.parties}})

    def _read_folder(self, market_dir: Path) -> set[str]:
        """Adds the folder's parties to the history, keeps its settings, and returns the parties' names."""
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
        """Yields the old and the new name of each party that was renamed between two plans.

        A name that goes is matched with one that comes, unless parties.csv gives each a row of its own.
        """
        newcomers = sorted(after.parties.keys() - before.parties.keys())
        for old in sorted(before.parties.keys() - after.parties.keys()):
            if not newcomers or self.names_of(old) & after.parties.keys():
                continue
            candidates = [new for new in newcomers if not (self.row(old) and self.row(new))]
            same = [new for new in candidates if _is_same(before, old, after, new)]
            if len(same) == 1:
                yield old, same[0]
            elif candidates:
                self.notes.append(
                    f"{old} is no longer a party, and is billed apart from {' and '.join(candidates)}. "
                    "If it was only renamed, say so with former_names in parties.csv."
                )


def _is_same(before: _Members, old: str, after: _Members, new: str) -> bool:
    """Whether two names are of one party: by its EIC or operator, or where neither can be compared, by its buses."""
    first, second = before.parties[old], after.parties[new]
    pairs = ((first.eic, second.eic), (first.operator, second.operator))
    matches = [earlier == later for earlier, later in pairs if earlier and later]
    if matches:
        return any(matches)
    return before.buses_of(old) == after.buses_of(new)


def _company(row: InputRow) -> BilledCompany:
    return BilledCompany(**{field: row.get(field) for field in BilledCompany.model_fields})
