"""How amounts, counts and periods are written for a reader."""

from collections.abc import Sequence
from datetime import datetime


def money(cents: int) -> str:
    """Writes cents as an amount such as `-1,234.50`."""
    units, rest = divmod(abs(cents), 100)
    return f"{'-' if cents < 0 else ''}{units:,}.{rest:02d}"


def part_of(amount: float, whole: float) -> str:
    """Writes the amount as a percentage of the whole, never below 0%. Empty if the whole is under a cent."""
    return f"{max(0.0, amount) / whole:.2%}" if whole >= 0.01 else ""


def counted(count: int, noun: str) -> str:
    """Writes a count with its noun, such as `1 day` or `3 parties`."""
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def plural(noun: str) -> str:
    return f"{noun[:-1]}ies" if noun == "party" else f"{noun}s"


def all_of(noun: str) -> str:
    return f"All {plural(noun)}"


def storable(text: str) -> str:
    """Escapes the bytes of a badly encoded name, which JSON cannot hold."""
    return text.encode(errors="backslashreplace").decode()


def period_labels(starts: Sequence[datetime]) -> list[str]:
    """Labels each period with its local time, and adds the offset where the clocks go back and a time comes twice."""
    times = [f"{start:%H:%M}" for start in starts]
    return [
        time if times.count(time) == 1 else start.timetz().isoformat("minutes")
        for time, start in zip(times, starts, strict=True)
    ]
