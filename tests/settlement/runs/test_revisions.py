from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from unittest.mock import patch

import pytest

from tests.support.ledgers import failure, found, head, plan, printed_settlement, settle
from tests.support.markets import (
    DAY,
    OUTPUT,
    SECOND_DAY,
    SURPLUS_DAY,
    change_settings,
    replace_text,
    write_day,
    write_file,
    write_zonal_market,
)
from tieline.domain.errors import BadInputError
from tieline.domain.planning import auctions
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.failures import recording_failure
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.runs.settle_steps import (
    ReasonNeededError,
    compute_settlement,
    prepare_settlement,
    store_settlement,
)

ACTUALS = f"days/{DAY}/actuals.csv"
BENEFIT = {"s1": [628.5, 901.5, 0], "s2": [3815.2, 5472.6, 0]}  # the paper's


def benefits(amounts):
    return pytest.approx([cents / 100 for cents in amounts.benefit.values()], abs=0.06)


def deliver(market, scenario):
    write_file(market, ACTUALS, "period_start,j3,j6,j9\n2026-01-15T18:00+01:00,{},{},{}\n".format(*OUTPUT[scenario]))


def test_settling_uses_the_stored_inputs_whatever_the_folder_holds(market):
    plan(market)
    change_settings(market, currency="PLN", congestion_rent="price-difference")
    replace_text(market, "buses.csv", "A3", "A4")
    write_file(market, "units.csv", None)
    write_file(market, f"days/{DAY}/scenarios.csv", None)
    settlement = settle(market).settlement
    assert benefits(settlement.totals) == BENEFIT["s1"]
    # The paper's Table 4. The rule for rents moves these, and no benefit.
    assert settlement.totals.base_cost == pytest.approx({"A1": 4348_40, "A2": 9853_80, "A3": 229_00}, abs=5)
    assert (settlement.currency, settlement.revision) == ("EUR", 1)
    assert settlement.transfer_change == settlement.totals.transfer


def test_a_correction_clears_again_only_the_auctions_whose_inputs_changed(tmp_path):
    market = write_zonal_market(tmp_path / "zonal", hours=(7, 8))
    plan(market, SECOND_DAY)
    first = settle(market, SECOND_DAY)
    path = market / f"days/{SECOND_DAY}/cleared/demand.csv"
    header, seven, eight = path.read_text().splitlines()
    start, mw, rest = eight.split(",", 2)
    path.write_text(f"{header}\n{seven}\n{start},{float(mw) + 5},{rest}\n")

    with patch.object(auctions, "clear_again", wraps=auctions.clear_again) as cleared:
        second = settle(market, SECOND_DAY, "Demand was mistyped")
    assert [call.args[0].start.hour for call in cleared.call_args_list] == [8, 8]
    assert first.periods[0].schedules and second.periods[0] == first.periods[0]
    assert second.periods[1].schedules != first.periods[1].schedules


def test_a_day_of_25_hours_sums_its_periods_cents(market):
    day = DAY.replace(month=10, day=25)
    starts = write_day(market, day, periods=4, actual=lambda number: OUTPUT["s2" if number == 3 else "s1"])
    plan(market, day)
    stored = settle(market, day)
    assert [period.period_start.isoformat("T", "minutes") for period in stored.periods] == starts
    assert [benefits(period.amounts) for period in stored.periods] == [BENEFIT["s1"]] * 3 + [BENEFIT["s2"]]
    document = printed_settlement(stored)
    for field in ("base_cost", "benefit", "final_cost", "transfer"):
        for area, total in document["totals"][field].items():
            assert Decimal(total) == sum(Decimal(period[field][area]) for period in document["periods"])
    assert all(sum(map(Decimal, period["transfer"].values())) == 0 for period in document["periods"])


def test_the_operators_surplus_is_used_where_it_is_given(market):
    plan(market, SURPLUS_DAY)
    first = settle(market, SURPLUS_DAY)
    assert first.settlement.sources == {"existing": "surplus", "coordinated": "actuals"}
    replace_text(market, f"days/{SURPLUS_DAY}/surplus.csv", "A1,reserve,-60,", "A1,reserve,-160.01,")
    second = settle(market, SURPLUS_DAY, "A1's reserve bill was corrected")
    before, after = first.settlement.totals, second.settlement.totals
    assert after.base_cost == before.base_cost | {"A1": before.base_cost["A1"] + 10001}
    assert sum(after.benefit.values()) == sum(before.benefit.values()) + 10001


def test_changed_actuals_need_a_reason_and_make_the_next_revision(market):
    plan(market)
    first = settle(market).settlement
    deliver(market, "s2")
    for reason in (None, "  "):
        with pytest.raises(ReasonNeededError, match="--reason"), recording_failure(market, "settle", DAY):
            settle(market, reason=reason)
    second = settle(market, reason="Meter data corrected").settlement
    assert (second.revision, second.reason, benefits(second.totals)) == (2, "Meter data corrected", BENEFIT["s2"])
    assert second.transfer_change == {
        a: second.totals.transfer[a] - first.totals.transfer[a] for a in ("A1", "A2", "A3")
    }
    deliver(market, "s1")
    third = settle(market, reason="The first reading was right").settlement
    assert (third.revision, third.totals) == (3, first.totals)
    assert third.transfer_change == {area: -cents for area, cents in second.transfer_change.items()}
    assert found(market, SettlementRecord) == [first, second, third]
    assert [record.outcome for record in found(market, Failure)] == ["refused"] * 2
    assert failure(market) is None


def test_unchanged_inputs_add_nothing_even_with_a_reason_or_when_saved_again(market):
    plan(market)
    stored, before = settle(market), head(market)
    assert settle(market) == settle(market, reason="no need") == stored
    replace_text(market, ACTUALS, "\n", "\r\n")
    assert settle(market) == stored
    assert head(market) == before


def test_after_a_failed_first_settlement_the_next_is_revision_1_and_needs_no_reason(market):
    plan(market)
    replace_text(market, ACTUALS, "64", "6400")
    with pytest.raises(BadInputError, match=r"actuals\.csv"), recording_failure(market, "settle", DAY):
        settle(market)
    deliver(market, "s1")
    assert settle(market).settlement.revision == 1
    assert failure(market) is None


def test_a_day_without_a_plan_is_refused(market):
    with pytest.raises(RefusedError, match="no plan"):
        settle(market)


def test_runs_at_once_give_one_revision(market):
    plan(market)
    request = prepare_settlement(market, DAY)
    periods = compute_settlement(request)
    with ThreadPoolExecutor(3) as threads:
        results = list(threads.map(lambda _: store_settlement(request, periods), range(3)))
    assert results == [results[0]] * 3
    assert (len(found(market, SettlementRecord)), failure(market)) == (1, None)


def test_a_run_is_refused_if_a_plan_or_a_revision_came_between(market):
    plan(market)
    stale = prepare_settlement(market, DAY)
    replace_text(market, f"days/{DAY}/demand.csv", "190", "185")
    plan(market)
    with pytest.raises(RefusedError, match="replaced the plan"):
        store_settlement(stale, compute_settlement(stale))
    stale = prepare_settlement(market, DAY)
    deliver(market, "s2")
    settle(market)
    with pytest.raises(RefusedError, match="stored revision 1"):
        store_settlement(stale, compute_settlement(stale))
