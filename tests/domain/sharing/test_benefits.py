from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieline.domain.errors import TielineError
from tieline.domain.money import round_parts, split_cents
from tieline.domain.sharing.benefits import PeriodAmounts, benefit_shares, settle_period, surplus_in_cents

seeded = settings(derandomize=True, deadline=None, database=None)
amounts = st.floats(-1e8, 1e8)
parts = st.fixed_dictionaries({"consumers": amounts, "producers": amounts, "rent": st.just(0.0)})
surpluses = st.fixed_dictionaries({area: st.fixed_dictionaries({"one": parts, "two": parts}) for area in "abc"})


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
