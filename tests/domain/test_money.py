import doctest
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieline.domain import money
from tieline.domain.errors import TielineError
from tieline.domain.money import format_cents, round_parts, split_cents, to_cents
from tieline.domain.sharing import PeriodAmounts, benefit_shares, settle_period, surplus_in_cents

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


def test_one_cent_is_enough_for_a_period_or_a_day_to_have_shares_of_its_own():
    cent, idle = benefit_shares([{"a": 0.01, "b": 0.0}, {"a": 0.0, "b": 0.0}])
    assert (cent.basis, idle.basis) == ("period", "day")
    assert cent.shares == idle.shares == {"a": 1, "b": 0}


def test_solver_noise_gives_no_negative_share_and_decides_no_cent():
    (period,) = benefit_shares([{"a": 50.0, "b": 50.0 + 1e-12, "c": -1e-9}])
    assert period.shares["c"] == 0
    assert split_cents(101, period.shares) == {"a": 51, "b": 50, "c": 0}
    assert round_parts({"a": 0.005, "b": 0.005 + 1e-9}) == {"a": 1, "b": 0}


def test_a_party_answers_for_all_its_areas_and_a_neighbour_for_nothing():
    def regime(**costs):
        return {area: {"one": {"x": -cost - 7, "y": 3}, "two": {"x": 4}} for area, cost in costs.items()}

    amounts = settle_period(
        regime(n1=1000, n2=500, south=2000, isle=300),
        regime(n1=1200, n2=450, south=1450, isle=340),
        {"North": 0.25, "South": 0.75},
        {"n1": "North", "n2": "North", "south": "South"},
    )
    # The members gain 3500 − 3100 = 400. North's cost rose by 150 and it is due 100, so it receives 250.
    assert amounts == PeriodAmounts(
        cost_existing=3500,
        cost_coordinated=3100,
        base_cost={"North": 1500, "South": 2000},
        coordinated_cost={"North": 1650, "South": 1450},
        benefit={"North": 100, "South": 300},
        final_cost={"North": 1400, "South": 1700},
        transfer={"North": 250, "South": -250},
        neighbours={"isle": {"base_cost": 300, "coordinated_cost": 340}},
    )


@pytest.mark.parametrize(
    ("existing", "coordinated", "members", "parties"),
    [("ab", "abc", "ab", "ab"), ("ab", "ab", "abc", "abc"), ("ab", "ab", "ab", "a"), ("ab", "ab", "a", "ab")],
    ids=["an area in one regime", "a member with no surplus", "a party with no share", "a share with no party"],
)
def test_nothing_is_shared_unless_all_cover_the_same_areas(existing, coordinated, members, parties):
    regimes = [{area: {"market": {"part": -100}} for area in areas} for areas in (existing, coordinated)]
    with pytest.raises(TielineError, match="must cover the same areas"):
        settle_period(*regimes, dict.fromkeys(parties, 0.5), {area: area for area in members})


def test_the_odd_cents_go_to_the_largest_remainders():
    # Exactly 1.1, 2.2 and 7.7 cents; and then 1.3, 2.6 and 9.1.
    assert split_cents(11, {"a": 0.1, "b": 0.2, "c": 0.7}) == {"a": 1, "b": 2, "c": 8}
    assert split_cents(-13, {"a": 0.1, "b": 0.2, "c": 0.7}) == {"a": -1, "b": -3, "c": -9}
    # 100.2 − 50.3 + 0.4 = 50.3. Rounded down they are 100 − 51 + 0, with remainders of 0.2, 0.7 and 0.4.
    assert round_parts({"a": 1.002, "b": -0.503, "c": 0.004}) == {"a": 100, "b": -50, "c": 0}
    assert round_parts({"a": 1.002, "b": -0.503, "c": 0.004}, total=51) == {"a": 100, "b": -50, "c": 1}


@pytest.mark.parametrize("shares", [{}, {"a": 0.0}, {"a": 1.5, "b": -0.5}])
def test_no_split_is_made_on_a_negative_share_or_on_none(shares):
    with pytest.raises(ValueError, match="shares must be zero or more"):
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
