import doctest
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieline.domain import money
from tieline.domain.money import format_cents, round_parts, split_cents, to_cents

seeded = settings(derandomize=True, deadline=None, database=None)
shares = st.dictionaries(st.sampled_from("abcde"), st.floats(0, 1), min_size=1).filter(lambda each: any(each.values()))


def test_the_examples_in_the_docstrings():
    failed, tried = doctest.testmod(money)
    assert tried and not failed


@seeded
@given(st.integers(-(10**13), 10**13), shares)
def test_a_split_is_whole_fair_and_mirrored(cents, shares):
    split = split_cents(cents, shares)
    whole = sum(map(Fraction, shares.values()))
    assert sum(split.values()) == cents
    assert all(abs(split[name] - cents * Fraction(share) / whole) < 1 for name, share in shares.items())
    assert split_cents(-cents, shares) == {name: -part for name, part in split.items()}
    assert split_cents(cents, dict(reversed(shares.items()))) == split


def test_the_odd_cents_go_to_the_largest_remainders():
    # Exactly 1.1, 2.2 and 7.7 cents; and then 1.3, 2.6 and 9.1.
    assert split_cents(11, {"a": 0.1, "b": 0.2, "c": 0.7}) == {"a": 1, "b": 2, "c": 8}
    assert split_cents(-13, {"a": 0.1, "b": 0.2, "c": 0.7}) == {"a": -1, "b": -3, "c": -9}
    # 100.2 − 50.3 + 0.4 = 50.3. Rounded down they are 100 − 51 + 0, with remainders of 0.2, 0.7 and 0.4.
    assert round_parts({"a": 1.002, "b": -0.503, "c": 0.004}) == {"a": 100, "b": -50, "c": 0}
    assert round_parts({"a": 1.002, "b": -0.503, "c": 0.004}, total=51) == {"a": 100, "b": -50, "c": 1}


@pytest.mark.parametrize("shares", [{}, {"a": 0.0}, {"a": 1.5, "b": -0.5}])
def test_no_split_is_made_on_a_negative_share_or_on_none(shares):
    with pytest.raises(ValueError, match="weights must be zero or more"):
        split_cents(100, shares)


@pytest.mark.parametrize("total", [299, 303])
def test_parts_are_not_stretched_to_a_total_that_is_not_theirs(total):
    with pytest.raises(ValueError, match=rf"sum to 300\.0 cents cannot be rounded to {total}"):
        round_parts({"a": 1.0, "b": 2.0}, total)


@pytest.mark.parametrize(
    ("amount", "cents"),
    # The float nearest to 1.005 lies below it. An operator's own figure has no such noise, and is taken exactly.
    [(0.004, 0), (0.005, 1), (-0.005, -1), (1.005, 101), (Decimal("0.0049999999"), 0)],
)
def test_half_a_cent_goes_away_from_zero(amount, cents):
    assert to_cents(amount) == cents


@pytest.mark.parametrize(("cents", "text"), [(0, "0.00"), (1, "0.01"), (100, "1.00"), (-123_456, "-1234.56")])
def test_cents_as_text(cents, text):
    assert format_cents(cents) == text
