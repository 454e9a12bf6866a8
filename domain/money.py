"""Whole cents, and splits whose parts always sum to the whole."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from math import floor

HALF_A_CENT = 0.005
# Another machine's solver may differ in the last digits. Whole cents are never given this allowance.
SOLVER_NOISE = 0.004

# Solver noise lies below this, and must not decide which of two equal remainders is the larger.
_FLOAT_DECIMALS = 6


def to_decimal(amount: float | Decimal) -> Decimal:
    """Converts a solver's figure to six decimals. A Decimal stays as it is."""
    return amount if isinstance(amount, Decimal) else Decimal(f"{amount:.{_FLOAT_DECIMALS}f}")


def to_cents(amount: float | Decimal) -> int:
    """Rounds to the nearest cent; half a cent goes away from zero.

    >>> to_cents(0.125), to_cents(Decimal("-0.125"))
    (13, -13)
    """
    return _nearest(_exact_cents(amount))


def format_cents(cents: int) -> str:
    """Writes cents as an amount with two decimals.

    >>> format_cents(-5)
    '-0.05'
    """
    whole, rest = divmod(abs(cents), 100)
    return f"{'-' if cents < 0 else ''}{whole}.{rest:02d}"


def round_parts(parts: Mapping[str, float | Decimal], total: int | None = None) -> dict[str, int]:
    """Rounds amounts to cents that sum to `total`, which is their rounded sum unless given.

    >>> round_parts({"a": 0.334, "b": 0.333, "c": 0.333})
    {'a': 34, 'b': 33, 'c': 33}
    """
    exact = {name: _exact_cents(amount) for name, amount in parts.items()}
    return _largest_remainders(exact, _nearest(sum(exact.values(), Fraction())) if total is None else total)


def round_to_whole(parts: Mapping[str, float], whole: int) -> dict[str, int]:
    """Rounds amounts to cents that sum to `whole`, a total that was rounded separately.

    If the rounded amounts miss that total, the largest of them takes the difference; of equal ones, the first.

    >>> round_to_whole({"a": 0.25, "b": -0.5, "c": 0.5}, 26)
    {'a': 25, 'b': -49, 'c': 50}
    """
    cents = round_parts(parts)
    largest = max(cents, key=lambda name: abs(cents[name]))
    cents[largest] += whole - sum(cents.values())
    return cents


def split_cents(cents: int, weights: Mapping[str, float]) -> dict[str, int]:
    """Splits cents in proportion to `weights`.

    A weight of zero gets nothing, a loss is split as the same gain would be, and equal remainders go by name.

    >>> split_cents(-101, {"b": 0.5, "a": 0.5, "c": 0.0})
    {'b': -50, 'a': -51, 'c': 0}
    """
    if min(weights.values(), default=0) < 0 or not any(weights.values()):
        raise ValueError(f"weights must be zero or more, and not all zero: {dict(weights)}")
    whole = sum(map(Fraction, weights.values()))
    return _largest_remainders({name: cents * Fraction(weight) / whole for name, weight in weights.items()}, cents)


def _exact_cents(amount: float | Decimal) -> Fraction:
    return 100 * Fraction(to_decimal(amount))


def _nearest(cents: Fraction) -> int:
    size = floor(abs(cents) + Fraction(1, 2))
    return size if cents >= 0 else -size


def _largest_remainders(exact: Mapping[str, Fraction], total: int) -> dict[str, int]:
    """Rounds each part down, and gives the cents that `total` has left to the largest remainders."""
    if total < 0:
        mirrored = _largest_remainders({name: -part for name, part in exact.items()}, -total)
        return {name: -cents for name, cents in mirrored.items()}
    cents = {name: floor(part) for name, part in exact.items()}
    left = total - sum(cents.values())
    if not 0 <= left <= len(cents):
        raise ValueError(f"parts that sum to {float(sum(exact.values()))} cents cannot be rounded to {total}")
    for name in sorted(exact, key=lambda name: (cents[name] - exact[name], name))[:left]:
        cents[name] += 1
    return cents
