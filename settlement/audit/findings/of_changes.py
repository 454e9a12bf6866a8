"""Where the rules or the grid differ from those of the planned day before."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise

from tieline.domain.model.period import Line
from tieline.settlement.audit.findings.day_outline import DayOutline
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.base.formats import money
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import StoredMarkets, changes, rulebook_name, terms_of
from tieline.settlement.inputs.folder import table_of
from tieline.settlement.inputs.problems import listed
from tieline.settlement.inputs.standing_files import StandingInputs


def changes_between(
    days: Sequence[DayOutline], controls: Controls, markets: StoredMarkets, first: date, last: date, is_cut: bool
) -> Iterator[Finding]:
    """`days` are those with a plan, in order. With `is_cut`, there may be earlier ones that a bundle left out."""
    for number, (before, after) in enumerate(pairwise(days), 1):
        if not first <= after.day <= last:
            continue
        yield from _lone_overrides(after, [before, *days[number + 1 : number + 2]])
        old, new = markets.of(before.plan), markets.of(after.plan)
        if old is new:
            continue
        if found := changes(terms_of(new), terms_of(old)):
            is_a_return = number > 1 and terms_of(markets.of(days[number - 2].plan)) == terms_of(new)
            is_undone = number + 1 < len(days) and terms_of(markets.of(days[number + 1].plan)) == terms_of(old)
            rulebook = controls.rulebook(after.day)
            agreed = None
            if rulebook and not changes(terms_of(new), rulebook.record.terms):
                agreed = rulebook_name(rulebook.record.first_day)
            if is_a_return and not agreed:
                yield Finding(
                    "rules-changed", after.day, f"The rules of {days[number - 2].day} are back: {_told(found)}."
                )
                continue
            how = f"as in {agreed}" if agreed else "with no rulebook for it"
            changed = "changed for this day only" if is_undone else "changed"
            text = f"The rules {changed}, {how}: {_told(found)}. {_effect(before, after)}"
            if is_cut and number == 1 and not agreed:
                text += f" The bundle has no day before {before.day}, so that day may be the odd one."
            yield Finding("rules-changed", after.day, text, abs(after.gain), after.plan.market.currency)
        if found := list(_grid_changes(old, new)):
            yield Finding("grid-changed", after.day, f"The grid differs from that of {before.day}: {_told(found)}.")


def _lone_overrides(day: DayOutline, around: Sequence[DayOutline]) -> Iterator[Finding]:
    """Such files differ every day in a market that uses them. One that the days around lack changes its day alone."""
    if lone := sorted(_overrides(day).difference(*map(_overrides, around))):
        others = " and ".join(str(each.day) for each in around)
        text = f"The day was planned with {' and '.join(lone)}, unlike {others}."
        yield Finding("grid-changed", day.day, text)


def _overrides(day: DayOutline) -> set[str]:
    tables = {table_of(path) for path in day.plan.files if path.startswith("days/")}
    return {f"{table}.csv" for table in tables & {"line_limits", "requirements", "reserve_limits", "domain"}}


def _told(found: Sequence[str]) -> str:
    return "; ".join(found[:6]) + (f"; and {len(found) - 6:,} more" if len(found) > 6 else "")


def _effect(before: DayOutline, after: DayOutline) -> str:
    """What the old rules would have given cannot be known without solving, so the whole gain is at stake."""
    text = (
        f"The day's {'gain' if after.settlement else 'expected saving'} of {money(after.gain)} was shared under them."
    )
    old, new = _shares(before), _shares(after)
    if parties := sorted(old.keys() & new.keys()):
        party = max(parties, key=lambda each: abs(new[each] - old[each]))
        if abs(new[party] - old[party]) >= 0.001:
            text += f" {party} has {new[party]:.1%} of the expected saving, against {old[party]:.1%} on {before.day}."
    return text


def _shares(day: DayOutline) -> dict[str, float]:
    benefits = day.plan.expected_benefit
    return (
        {party: cents / sum(benefits.values()) for party, cents in benefits.items()} if sum(benefits.values()) else {}
    )


def _grid_changes(old: StandingInputs, new: StandingInputs) -> Iterator[str]:
    """Of what is built. Prices and offers change as a matter of course."""
    for (noun, plural), before, after in zip(_PARTS, _built(old), _built(new), strict=True):
        for how, names in (("added", after.keys() - before.keys()), ("removed", before.keys() - after.keys())):
            if names:
                yield f"{noun if len(names) == 1 else plural} {listed(sorted(names))} {how}"
        for name in sorted(before.keys() & after.keys()):
            for key, value in after[name].items():
                if value != before[name][key]:
                    yield f"{key} of {noun} {name} is {_shown(value)}, in place of {_shown(before[name][key])}"


_PARTS = (("bus", "buses"), ("line", "lines"), ("unit", "units"), ("plant", "plants"))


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
    return f"{value:.12g}" if isinstance(value, float) else "empty" if value is None else str(value)
