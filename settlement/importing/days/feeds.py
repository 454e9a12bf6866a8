"""Decides which series goes to which target, and with which sign. Refuses a series that does not fit its target."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tieline.settlement.importing.days.product_mapping import products_for
from tieline.settlement.importing.days.routing import WANTED, routes
from tieline.settlement.importing.days.run import DaysImport, DaysRequest
from tieline.settlement.importing.days.targets import Target, Targets
from tieline.settlement.importing.formats.any_series import find_series
from tieline.settlement.importing.reader.series import Repeats, Series
from tieline.settlement.importing.summary import Skipped
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, listed, quoted

Table = Literal["demand", "forecast", "actuals", "line_limits", "requirements", "imbalances", "allocations"]

MAY_LAST_LONG = ("line_limits", "requirements", "allocations")
_POWER = ("load", "generation", "flow")  # any of these may be taken as another
_FAR_TOO_SMALL, _FAR_TOO_LARGE = 1e-3, 50  # times the target's size: what kW read as MW, or the reverse, comes to


@dataclass(frozen=True)
class SeriesRequest(DaysRequest):
    table: Table
    targets: Sequence[tuple[str, str]] = ()  # a series and its target, added up by target; with none, by their codes
    scale: float = 1.0
    clip: bool = False
    positive: Literal["short", "long"] | None = None  # what a positive imbalance is
    less_plants: bool = False
    repeats: Repeats = None


class Feed(NamedTuple):
    """A series that is added to a target, after it is multiplied by `factor`."""

    series: Series
    target: Target
    factor: float


def feeds_of(export: list[Series], request: SeriesRequest, run: DaysImport, *, is_unit_given: bool) -> list[Feed]:
    """Returns the export's feeds for the requested table: as --take says, or else by the series' codes."""
    taken = [(find_series(export, words), target) for words, target in request.targets]
    if taken:
        run.skipped += [Skipped(each.name, "is in no --take") for each in export if each not in dict(taken)]
    else:
        taken, skipped = routes(export, request.table, run.market, request.repeats)
        run.skipped += skipped
    products = dict.fromkeys((series.product for series, _ in taken), "")
    if request.table in ("requirements", "allocations"):
        products = products_for(products, run, may_mix=bool(request.targets))
    targets = Targets(run.market_dir, run.market, run.report)
    by_target: dict[str, list[Feed]] = defaultdict(list)
    for series, text in taken:
        if series.product not in products:
            if request.targets:
                what = series.product or "of no stated product"
                raise Unreadable(f"{quoted(series.name)} is {what}, and not one that is wanted; import it on its own")
            run.skipped.append(Skipped(series.name, "is another product"))
            continue
        _require_fit(series, request, run.report)
        target = targets.find(request.table, text, products[series.product])
        if any(feed.series is series for feed in by_target[target.wording]):
            raise Unreadable(f"{quoted(series.name)} is taken twice for {target.wording}, and would be doubled")
        # Some operators write their downward need as a negative figure.
        is_turned = request.table == "requirements" and series.direction == "down" and _is_negative(series)
        by_target[target.wording].append(Feed(series, target, -request.scale if is_turned else request.scale))
    feeds = []
    for own in by_target.values():
        if request.table == "imbalances":
            own = _with_signs(own, request)
        else:
            _require_one_direction(own, run.report)
        _check_size(own, is_unit_given or request.scale != 1, run)
        feeds += own
    for series, target, factor in feeds:
        taken_as = target.wording if factor == 1 else f"{target.wording}, times {factor:g}"
        run.took(series.name, taken_as, series.unit, series.read())
    return feeds


def _is_negative(series: Series) -> bool:
    values = series.read().values
    return any(values) and max(values) <= 0


def _require_fit(series: Series, request: SeriesRequest, report: ProblemLog) -> None:
    """Refuses a series whose unit, content or length of step does not suit the table."""
    name = quoted(series.name)
    table = request.table
    wanted = WANTED[request.table].holds
    if series.unit is None:
        raise Unreadable(f"the column {name} {series.why_no_unit}; give --unit")
    if series.codes and series.codes.holds not in (_POWER if wanted in _POWER else [wanted]):
        raise Unreadable(f"{name} holds {series.codes.holds}, which is not what {table}.csv is for")
    if series.why_aside:
        report.note(series.file, f"{name} {series.why_aside}, and was used only because --take names it")
    long = [step for step in series.read().steps if step.minutes > 60 and step.value is not None]
    if long and table not in MAY_LAST_LONG:
        cause = f"{name} has steps of {long[0].minutes:,} minutes; {table}.csv needs an hour or less"
        raise Unreadable(cause, *filter(None, (step.row for step in long)))
    if table == "line_limits":
        report.note(
            series.file, "capacities must be those before reserve is set aside; published ones often have it taken off"
        )
        if any(step.minutes >= 23 * 60 for step in long):
            report.note(
                series.file, f"{name} has steps of a day or more, so it may be a forecast from before the day-ahead one"
            )


def _require_one_direction(feeds: list[Feed], report: ProblemLog) -> None:
    directions = {feed.series.direction for feed in feeds}
    target = feeds[0].target
    if {"up", "down"} <= directions:
        names = listed([quoted(feed.series.name) for feed in feeds])
        raise Unreadable(f"{names} go opposite ways, and cannot be added up for {target.wording}")
    for way, other in (("up", "down_mw"), ("down", "up_mw")):
        if way in directions and any(column == other for _, column in target.parts):
            report.note(feeds[0].series.file, f"a series that says {way} fills {other}, as --take says")


def _with_signs(feeds: list[Feed], request: SeriesRequest) -> list[Feed]:
    """Returns the feeds of one imbalance, with factors that make positive mean short.

    Where there are two columns of sizes, one for each direction, the downward one is subtracted.
    """
    sizes = [
        feed.series
        for feed in feeds
        if not feed.series.shortfall_sign and min(feed.series.read().values, default=0) >= 0
    ]
    directions = {feed.series.direction for feed in feeds}
    is_a_pair = {"up", "down"} <= directions
    if len(sizes) > 1 and not is_a_pair and not any(each.direction for each in sizes):
        names = listed([quoted(each.name) for each in sizes])
        raise Unreadable(
            f"{names} are never negative, so they may be sizes of opposite directions; put (+) or (-) into each name"
        )
    signed = []
    for series, target, factor in feeds:
        if is_a_pair and series.direction == "down" and not series.shortfall_sign:
            if series in sizes:
                factor = -factor
            elif max(series.read().values) > 0:
                raise Unreadable(f"{quoted(series.name)} names a direction but has both signs, so it cannot be netted")
        signed.append(Feed(series, target, factor * _shortfall_sign(series, request)))
    return signed


def _shortfall_sign(series: Series, request: SeriesRequest) -> int:
    """Returns 1 if a positive value of the series is a shortfall, and -1 if it is a surplus."""
    name = quoted(series.name)
    has_negatives = min(series.read().values, default=0) < 0
    if series.shortfall_sign and not (series.is_a_size and has_negatives):
        return series.shortfall_sign
    if series.unknown_signs and not has_negatives:
        advice = "write surplus and deficit there, or remove that column"
        raise Unreadable(f"{name} is never negative, and {quoted(series.unknown_signs)} may hold its sign; {advice}")
    if request.positive is None:
        raise Unreadable(f"{name} does not say what a positive imbalance is; give --positive short or long")
    return 1 if request.positive == "short" else -1


def _check_size(feeds: list[Feed], is_confirmed: bool, run: DaysImport) -> None:
    """Refuses feeds that are far too small or large for their target, as when a unit is wrong by a thousand.

    If the user or a document's code gave the unit, they only get a note.
    """
    series, target, _ = feeds[0]
    peak = sum(max((abs(mw * feed.factor) for mw in feed.series.read().values), default=0) for feed in feeds)
    is_small = target.is_of_that_size and 0 < peak <= _FAR_TOO_SMALL * target.size_mw
    if is_small or 0 < _FAR_TOO_LARGE * target.size_mw < peak:
        doubt = (
            f"in {series.unit}, {quoted(series.name)} reaches {peak:,.6g} MW, "
            f"which is far too {'little' if is_small else 'much'} for {target.wording} with its {target.size_mw:,g} MW"
        )
        spikes = [step for step in series.read().steps if abs(step.value or 0) > _FAR_TOO_LARGE * target.size_mw]
        if is_confirmed or series.codes:
            run.report.note(series.file, doubt)
        elif len(feeds) == 1 and 0 < 10 * len(spikes) < len(series.read().values):
            run.spoil(step.spoilt(f"{step.value:,.12g} MW is far too much for {target.wording}") for step in spikes)
        else:
            run.report.problem(series.file, f"{doubt}; check the unit and the decimal mark, and confirm with --unit")
