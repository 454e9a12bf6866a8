import shutil
from dataclasses import replace

import pytest

from tests.support.ledgers import EARLY, edit, failure, plan, rewrite, settle, solve
from tests.support.markets import DAY, SECOND_DAY, SURPLUS_DAY, replace_text, write_market
from tieline.domain.errors import BadInputError
from tieline.domain.games.coalitions import parse_coalition
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.planning.fairness import fairness_target
from tieline.domain.planning.periods import plan_period
from tieline.settlement.audit.replay import replay
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.runs.plan_steps import prepare_plan, store_plan


@pytest.fixture(scope="module")
def revised(tmp_path_factory):
    market = write_market(tmp_path_factory.mktemp("revised"))
    plan(market)
    settle(market)
    replace_text(market, f"days/{DAY}/actuals.csv", "64", "70")
    settle(market, reason="corrected")
    return market


def statuses(result):
    return "".join(check.status[0] for check in result.checks)


def test_a_day_replays_from_the_ledger_alone(market):
    plan(market, SURPLUS_DAY)
    assert statuses(replay(market, SURPLUS_DAY)) == "pppppssss"
    settle(market, SURPLUS_DAY)
    for path in [*market.rglob("*.csv"), *market.glob("keys/*"), market / "market.toml"]:
        path.unlink()
    assert statuses(replay(market, SURPLUS_DAY, solve_again=True)) == "pppppppsp"
    with pytest.raises(BadInputError, match="no plan"):
        replay(market, SECOND_DAY)


def test_a_plan_that_had_no_time_replays(tmp_path):
    request = prepare_plan(market := write_market(tmp_path), DAY)
    store_plan(request, [plan_period(period, request.rules, lambda: 0.0) for period in request.inputs.periods])
    assert set(settle(market).settlement.totals.transfer.values()) == {0}
    assert replay(market, DAY, solve_again=True).failure is None


def moved(amount):
    """From A2 to A1, so that the sum stays."""
    return lambda by_area: by_area | {"A1": by_area["A1"] + amount, "A2": by_area["A2"] - amount}


def move_a_cent_consistently(records):
    for kind, amounts in (("settled-period", "amounts"), ("settlement", "totals")):
        for field, cents in (("benefit", 1), ("final_cost", -1), ("transfer", 1)):
            edit(kind, f"{amounts}/{field}", moved(cents))(records)
    edit("settlement", "transfer_change", moved(1))(records)


def swap_the_actuals(records):
    first, second = (record["body"] for record in records if record["kind"] == "settlement")
    first["files"], second["files"] = second["files"], first["files"]


def claim_the_coordinated_schedule_as_existing(records):
    stored = records[3]["body"]["plan"]
    stored["existing"], stored["existing_cost"] = stored["coordinated"], stored["coordinated_cost"]


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (edit("plan", "gate", "2026-01-14T23:00:00+01:00"), 2),
        (edit("plan", "market/parties/A1/name", "Someone else"), 2),
        (edit("plan", "rules/fairness", "equal"), 2),
        (edit("planned-period", "plan/period_start", "2026-01-15T19:00:00+01:00"), 2),
        (edit("planned-period", "plan/coordinated/dispatch_mw/i1", lambda mw: mw + 1), 3),
        (edit("planned-period", "plan/coordinated/forward_share/A2+A3", 0.5), 3),
        (edit("planned-period", "plan/existing_cost/expected", lambda cost: cost + 0.01), 3),
        (edit("planned-period", "plan/borders/A1+A2/energy_value", lambda value: value + 1), 3),
        (claim_the_coordinated_schedule_as_existing, 3),
        (edit("planned-period", "plan/benefit", moved(0.01)), 4),
        (edit("planned-period", "plan/target", moved(1)), 4),
        (edit("planned-period", "plan/epsilon", 1), 4),
        (edit("planned-period", "plan/coalitions/A1+A2/value", lambda value: value - 100), 4),
        (edit("planned-period", "plan/lower_bound", lambda bound: bound - 100), 4),
        (edit("planned-period", "benefit", moved(1)), 5),
        (edit("planned-period", "benefit_share", moved(1e-6)), 5),
        (edit("plan", "expected_benefit", moved(1)), 5),
        (edit("settled-period", "outcomes/existing/surplus/A1/reserve/producer_surplus", lambda gain: gain + 0.01), 6),
        (swap_the_actuals, 6),
        (edit("settled-period", "surplus/existing/A1/reserve/producer_surplus", lambda cents: cents + 1), 7),
        (edit("settled-period", "amounts/transfer", moved(1), which=0), 7),
        (edit("settlement", "totals/transfer", moved(1)), 7),
        (edit("settlement", "transfer_change", moved(1)), 7),
        (edit("settlement", "currency", "PLN"), 7),
        (move_a_cent_consistently, 7),
    ],
)
def test_a_correctly_signed_wrong_figure_passes_verify_and_fails_replay(revised, tmp_path, change, check):
    rewrite(market := shutil.copytree(revised, tmp_path / "copy"), change)
    assert failure(market) is None
    assert replay(market, DAY).failure.startswith(f"Check {check} failed. At record ")


def test_a_wrong_amount_on_an_invoice_fails(revised, tmp_path):
    issue_invoices(market := shutil.copytree(revised, tmp_path / "copy"), DAY.replace(day=1))
    assert statuses(replay(market, DAY)) == "pppppppps"
    rewrite(market, edit("billing", "days/0/amount", moved(1)))
    assert replay(market, DAY).failure.startswith("Check 8 failed")


def test_only_solving_again_shows_a_coalition_value_that_was_understated_throughout(tmp_path):
    request = prepare_plan(market := write_market(tmp_path), DAY)
    (honest,), (period,) = solve(request), request.inputs.periods
    pair = honest.coalitions["A1+A2"]
    coalitions = honest.coalitions | {"A1+A2": replace(pair, value=pair.value - 500, upper_bound=pair.value - 500)}
    values = {parse_coalition(name): coalition.value for name, coalition in coalitions.items()}
    target = fairness_target(period, "marginal", values)
    benefit = dict(nearest_in_least_core(period.areas, values, target, True).benefit)
    forged = replace(honest, coalitions=coalitions, target=target, benefit=benefit, iterations=())
    store_plan(request, [forged], now=lambda: EARLY)
    assert replay(market, DAY).ok
    assert "A1+A2" in replay(market, DAY, solve_again=True).failure
