import doctest
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieline.domain import money
from tieline.domain.money import split_cents
from tieline.domain.sharing import benefit_shares, settle_period, surplus_in_cents

seeded = settings(derandomize=True, deadline=None, database=None)
shares = st.dictionaries(st.sampled_from("abcde"), st.floats(0, 1), min_size=1).filter(lambda each: any(each.values()))
amounts = st.floats(-1e8, 1e8)
parts = st.fixed_dictionaries({"consumers": amounts, "producers": amounts, "rent": st.just(0.0)})
surpluses = st.fixed_dictionaries({area: st.fixed_dictionaries({"one": parts, "two": parts}) for area in "abc"})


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


@seeded
@given(surpluses)
def test_rounding_keeps_every_figure_and_total_within_a_cent(surplus):
    cents = surplus_in_cents(surplus)
    errors = {
        (area, market, part): cents[area][market][part] - 100 * amount
        for area, markets in surplus.items()
        for market, parts in markets.items()
        for part, amount in parts.items()
    }
    assert max(map(abs, errors.values())) < 1.01
    assert all(abs(sum(error for key, error in errors.items() if key[0] == area)) < 1.01 for area in surplus)
    assert abs(sum(errors.values())) < 0.51
    assert not any(parts["rent"] for markets in cents.values() for parts in markets.values())


def test_operators_whole_cents_are_kept_as_they_are():
    surplus = {"a": {"one": {"x": Decimal("-0.07"), "y": Decimal("12345678901.23")}}}
    assert surplus_in_cents(surplus) == {"a": {"one": {"x": -7, "y": 1_234_567_890_123}}}


@pytest.mark.parametrize(
    ("coordinated", "benefit", "transfer"),
    [((-700, -1299), (751, 250), (451, -451)), ((-1500, -1601), (-76, -25), (424, -424))],
)
def test_rule_10_splits_a_gain_or_a_loss(coordinated, benefit, transfer):
    def regime(a, b):
        return {"a": {"market": {"part": a}}, "b": {"market": {"part": b}}}

    settlement = settle_period(regime(-1000, -2000), regime(*coordinated), {"a": 0.75, "b": 0.25}, {"a": "a", "b": "b"})
    assert settlement.base_cost == {"a": 1000, "b": 2000}
    assert tuple(settlement.benefit.values()) == benefit
    assert settlement.final_cost == {"a": 1000 - benefit[0], "b": 2000 - benefit[1]}
    assert tuple(settlement.transfer.values()) == transfer


def test_a_period_worth_nothing_takes_the_days_shares_or_equal_ones():
    day = benefit_shares([{"a": 3.0, "b": 0.0}, {"a": 0.0, "b": 0.0}, {"a": 0.0, "b": 1.0}])
    assert [(each.basis, each.shares["a"]) for each in day] == [("period", 1), ("day", 0.75), ("period", 0)]
    (idle,) = benefit_shares([{"a": 0.009, "b": 0.0}])
    assert (idle.basis, idle.shares) == ("equal", {"a": 0.5, "b": 0.5})
