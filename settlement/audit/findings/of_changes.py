"""Where the rules or the grid differ from those of the planned day before."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise

from tieline.domain.model.period import Line
from tieline.settlement.audit.findings.at_stake import DayTransfers
from tieline.settlement.audit.findings.day_outline import DayOutline
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import StoredMarkets, changes, rulebook_name, terms_of
from tieline.settlement.inputs.folder import table_of
from tieline.settlement.inputs.problems import listed
from tieline.settlement.inputs.standing_files import StandingInputs
from tieline.settlement.ledger.decisions import Terms

_MOST_TOLD = 6
_PARTS = (("bus", "buses"), ("line", "lines"), ("unit", "units"), ("plant", "plants"))  # in the order of `_built`


def changes_between(
    days: Sequence[DayOutline], controls: Controls, markets: StoredMarkets, first: date, last: date, is_cut: bool
) -> Iterator[Finding]:
    """Yields the changes from day to day. `days` are those with a plan, in order.

    With `is_cut`, there may be earlier ones that a bundle left out.
    """
    transfers = DayTransfers(controls.ledger)

    def terms_on(number: int) -> Terms | None:
        return terms_of(markets.of(days[number].plan)) if 0 <= number < len(days) else None

    for number, (before, after) in enumerate(pairwise(days), 1):
        if not first <= after.day <= last:
            continue
        yield from _lone_overrides(after, [before, *days[number + 1 : number + 2]])
        old, new = markets.of(before.plan), markets.of(after.plan)
        if old is new:
            continue
        old_terms, new_terms = terms_of(old), terms_of(new)
        if found := changes(new_terms, old_terms):
            agreed = _rulebook_with(new_terms, controls, after.day)
            if not agreed and terms_on(number - 2) == new_terms:
                text = f"The rules of {days[number - 2].day} are back: {_told(found)}."
                yield Finding("rules-changed", after.day, text)
                continue
            how = f"as in {agreed}" if agreed else "with no rulebook for it"
            changed = "changed for this day only" if terms_on(number + 1) == old_terms else "changed"
            text = f"The rules {changed}, {how}: {_told(found)}.{_largest_shift(before, after)}"
            if is_cut and number == 1 and not agreed:
                text += f" The bundle has no day before {before.day}, so that day may be the odd one."
            # What the old rules would have given cannot be known without solving, so the whole day is at stake.
            yield transfers.at_stake_in(Finding("rules-changed", after.day, text))
        if found := list(_grid_changes(old, new)):
            yield Finding("grid-changed", after.day, f"The grid differs from that of {before.day}: {_told(found)}.")


def _rulebook_with(terms: Terms, controls: Controls, day: date) -> str | None:
    """Names the day's rulebook, if it has these terms."""
    rulebook = controls.rulebook(day)
    if rulebook and not changes(terms, rulebook.record.terms):
        return rulebook_name(rulebook.record.first_day)
    return None


def _lone_overrides(day: DayOutline, around: Sequence[DayOutline]) -> Iterator[Finding]:
    """Reports a file of limits or requirements that the days around lack, and which so changes this day alone."""
    if lone := sorted(_overrides(day).difference(*map(_overrides, around))):
        others = " and ".join(str(each.day) for each in around)
        text = f"The day was planned with {' and '.join(lone)}, unlike {others}."
        yield Finding("grid-changed", day.day, text)


def _overrides(day: DayOutline) -> set[str]:
    tables = {table_of(path) for path in day.plan.files if path.startswith("days/")}
    return {f"{table}.csv" for table in tables & {"line_limits", "requirements", "reserve_limits", "domain"}}


def _told(found: Sequence[str]) -> str:
    text = "; ".join(found[:_MOST_TOLD])
    if len(found) > _MOST_TOLD:
        text += f"; and {len(found) - _MOST_TOLD:,} more"
    return text


def _largest_shift(before: DayOutline, after: DayOutline) -> str:
    """Returns a sentence on the party whose proportion moved most, or nothing if none moved by 0.1%."""
    old, new = _proportions(before), _proportions(after)
    party = max(sorted(old.keys() & new.keys()), key=lambda each: abs(new[each] - old[each]), default=None)
    if party is None or abs(new[party] - old[party]) < 0.001:
        return ""
    return f" {party} has {new[party]:.1%} of the expected saving, against {old[party]:.1%} on {before.day}."


def _proportions(day: DayOutline) -> dict[str, float]:
    benefits = day.plan.expected_benefit
    saving = sum(benefits.values())
    return {party: cents / saving for party, cents in benefits.items()} if saving else {}


def _grid_changes(old: StandingInputs, new: StandingInputs) -> Iterator[str]:
    """Describes the changes to what is built. Prices and offers are left out, as they change all the time."""
    for (noun, plural), before, after in zip(_PARTS, _built(old), _built(new), strict=True):
        for how, names in (("added", after.keys() - before.keys()), ("removed", before.keys() - after.keys())):
            if names:
                yield f"{noun if len(names) == 1 else plural} {listed(sorted(names))} {how}"
        for name in sorted(before.keys() & after.keys()):
            for key, value in after[name].items():
                if value != before[name][key]:
                    yield f"{key} of {noun} {name} is {_shown(value)}, in place of {_shown(before[name][key])}"


def _built(market: StandingInputs) -> list[Mapping[str, Mapping[str, object]]]:
    return [
        {bus: {"area": area} for bus, area in market.area_of.items()},
        {name: _as_in_the_file(line) for name, line in market.lines.items()},
        {name: {"bus": unit.bus, "capacity_mw": unit.capacity_mw} for name, unit in market.units.items()},
        {name: vars(plant) for name, plant in market.plants.items()},
    ]


def _as_in_the_file(line: Line) -> dict[str, object]:
    columns = dict(vars(line))
    columns["flow_based"] = "yes" if columns.pop("is_flow_based") else "no"
    return columns


def _shown(value: object) -> str:
    if value is None:
        return "empty"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
