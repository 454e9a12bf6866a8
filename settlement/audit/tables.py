"""Tables of text, which the bundle's pages and `audit explain` both show."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from tieline.domain.money import to_cents
from tieline.settlement.records import PlannedPeriod, SettledPeriod
from tieline.settlement.statements.formats import money


@dataclass(frozen=True)
class Link:
    text: str
    path: str  # from the bundle's top

    def __str__(self) -> str:
        return self.text


Cell = str | Link | Sequence[Link]


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]  # none for a list of facts, each a name and its value
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    text_columns: int = 1  # the rest hold figures
    sums: Sequence[int] = ()  # the rows to stress


def facts(title: str, values: dict[str, Cell], note: str = "") -> Table:
    return Table(title, (), [(name, value) for name, value in values.items() if value], note, text_columns=2)


def amount(value: float) -> str:
    return money(to_cents(value))


def quantity(value: float | None) -> str:
    """With all the digits that an input file is likely to have given."""
    return "" if value is None else f"{value:z,.12g}"


def moment(time: datetime, timezone: str = "UTC") -> str:
    return time.astimezone(ZoneInfo(timezone)).isoformat(" ", "seconds")


def clock(periods: Sequence[PlannedPeriod], number: int) -> str:
    """A period's local start; with its offset on a day when the clocks change, as a time may then come twice."""
    start = periods[number].plan.period_start.isoformat(timespec="minutes")
    clocks_change = periods[0].plan.period_start.utcoffset() != periods[-1].plan.period_start.utcoffset()
    return start[11:] if clocks_change else start[11:16]


def period_flags(planned: PlannedPeriod, settled: Sequence[SettledPeriod]) -> list[str]:
    plan, outcomes = planned.plan, [outcome for period in settled for outcome in period.outcomes.values()]
    flags = {
        "unproven": not plan.proven,
        "existing market kept": plan.kept_existing,
        "fallback shares": planned.share_basis != "period",
        "last resort in a scenario": plan.existing_cost.last_resort_mw or plan.coordinated_cost.last_resort_mw,
        "last resort used": any(outcome.last_resort_mw for outcome in outcomes),
    }
    return [flag for flag, applies in flags.items() if applies]
