"""`tieline prove`, from the unproven plan to the revised statement and the audit."""

import shutil
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.settlement.audit import independent_verifier
from tests.support.cli import tieline, tieline_json
from tests.support.ledgers import EARLY, edit, failure, found, plan, plan_in_haste, rewrite, settle
from tests.support.markets import DAY, SECOND_DAY, replace_text, write_market
from tests.support.statements import printed_text
from tieline.domain.planning.periods import plan_period, prove_period
from tieline.flows.steps import Engine, ProveJob
from tieline.settlement.audit.replay import replay
from tieline.settlement.ledger.exceptions import RefusedError
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.runs.json_documents import plan_document
from tieline.settlement.runs.plan_steps import prepare_plan, store_plan
from tieline.settlement.runs.prove_steps import prepare_proof, store_proof
from tieline.settlement.runs.settle_steps import ReasonNeededError
from tieline.settlement.runs.share_files import shares_file, write_share_files
from tieline.settlement.statements.issue import issue_statements

ON_DAY = ("--day", DAY, "--direct")
PAIRS = ("A1+A2", "A1+A3", "A2+A3")
FROZEN = ("reserve_share", "allocations", "expected_cost_existing", "expected_cost_coordinated")


def prove(market):
    return Engine().prove(ProveJob(market, DAY, workers=1))


def test_a_settled_day_is_proved_revised_and_audited(market, tmp_path):
    hurried = plan_document(plan_in_haste(market))
    write_share_files(market, DAY)
    shares = shares_file(market, DAY).read_bytes()
    first = tieline_json("settle", market, *ON_DAY)
    replace_text(market, "units.csv", "120", "119")  # nothing learnt since may enter

    proof = tieline_json("prove", market, *ON_DAY)
    [before], [after] = hurried["periods"], proof["periods"]
    assert (proof["proves"], proof["fixed_at"], proof["late"]) == (hurried["run"], hurried["fixed_at"], False)
    assert [after[name] for name in FROZEN] == [before[name] for name in FROZEN]
    assert (before["proven"], before["awaits_proof"], after["proven"], after["awaits_proof"]) == (
        False,
        True,
        True,
        False,
    )
    assert float(before["gap"]) > 1 > float(after["gap"])
    unhurried = plan_document(plan(write_market(tmp_path / "unhurried")))
    assert after["benefit"] == unhurried["periods"][0]["benefit"]
    assert tieline_json("prove", market, *ON_DAY) == proof
    write_share_files(market, DAY)
    assert shares_file(market, DAY).read_bytes() == shares

    assert "Run `tieline settle` to use it" in " ".join(tieline("status", market, "--to", DAY, status=1).stdout.split())
    second = tieline_json("settle", market, *ON_DAY)
    assert (first["plan_run"], second["plan_run"], second["revision"]) == (hurried["run"], proof["run"], 2)
    assert f"finished by a later proof (run {proof['run']} " in second["reason"]
    assert tieline_json("settle", market, *ON_DAY) == second
    old, new = (printed_text(market / f"statements/{DAY}/r{revision}/A1.pdf") for revision in (1, 2))
    words = ("Unproven", "Provisional proportions", "worked out further")
    assert [word in old for word in words] == [True, True, False]
    assert [word in new for word in words] == [False, False, True]

    tieline("audit", "export", market, bundle := tmp_path / "bundle")
    assert failure(bundle) is None
    assert replay(bundle, DAY, solve_again=True).failure is None
    key = tieline_json("audit", "checkpoint", market)["verifier_key"]
    assert independent_verifier.verify(bundle, key) > 0


def test_shares_that_were_not_the_best_stay_and_the_benefits_become_final(market):
    fixed = plan_in_haste(market, best_shares=False).periods[0].plan
    printed = " ".join(tieline("prove", market, *ON_DAY, "--verbose").stdout.split())
    proved = prove(market).periods[0].plan
    assert (proved.coordinated, proved.proven, proved.awaits_proof) == (fixed.coordinated, False, False)
    assert proved.gap == pytest.approx(fixed.coordinated_cost.expected - 13_238.0, abs=0.1)  # the paper's least cost
    assert "benefits final" in printed and f"{proved.gap / proved.value:.2%}" in printed
    settle(market)
    assert replay(market, DAY, solve_again=True).failure is None


def test_the_bundle_shows_what_a_proof_moved(market, tmp_path):
    request = prepare_plan(market, DAY)
    [period] = request.inputs.periods
    proven = plan_period(period, request.rules)
    nothing_found = {name: replace(proven.coalitions[name], value=0.0, proven=False) for name in PAIRS}
    coalitions = nothing_found | {"A1+A2+A3": proven.coalitions["A1+A2+A3"]}
    thirds = dict.fromkeys(proven.benefit, proven.value / 3)
    store_plan(request, [replace(proven, proven=False, coalitions=coalitions, value_bounds={}, benefit=thirds)])
    settle(market)
    prove(market)
    change = settle(market).settlement.transfer_change["A1"]
    assert change
    issue_statements(market, DAY)
    tieline("audit", "export", market, bundle := tmp_path / "bundle")
    page = (bundle / f"pages/{DAY}/changes-2.html").read_text()
    assert "(benefit shares) that changed" in page
    assert f"{abs(change) / 100:,.2f}" in page.partition("in each period whose amounts changed")[2]


def test_a_day_with_no_plan_is_refused(market):
    assert "no plan to prove" in tieline("prove", market, "--day", SECOND_DAY, "--direct", status=1).stderr


def test_a_proof_that_has_no_time_or_no_work_stores_nothing(market):
    hurried = plan_in_haste(market)
    assert tieline_json("prove", market, *ON_DAY, "--deadline", 0)["run"] == hurried.run
    request = prepare_plan(market, SECOND_DAY)
    kept = store_plan(request, [plan_period(period, request.rules, lambda: 0.0) for period in request.inputs.periods])
    assert prepare_proof(market, SECOND_DAY) == kept


def test_changed_actuals_still_need_a_reason_and_archived_ones_none(market):
    plan_in_haste(market)
    first = settle(market)
    prove(market)
    replace_text(market, f"days/{DAY}/actuals.csv", "64", "70")
    with pytest.raises(ReasonNeededError):
        settle(market)
    shutil.rmtree(market / "days")
    second = settle(market).settlement
    assert (second.revision, second.files) == (2, first.settlement.files)


def test_a_proof_of_a_plan_that_was_replaced_meanwhile_is_refused(market):
    plan_in_haste(market)
    request = prepare_proof(market, DAY)
    proved = [prove_period(request.inputs.periods[0], request.stored.plan.rules, request.stored.periods[0].plan)]
    replace_text(market, f"days/{DAY}/demand.csv", "190", "191")
    plan(market, at=EARLY + timedelta(minutes=1))
    with pytest.raises(RefusedError, match="meanwhile replaced"):
        store_proof(request, proved)
    assert len(found(market, PlanRecord)) == 2


def test_two_proofs_at_once_store_one(market):
    plan_in_haste(market)
    request = prepare_proof(market, DAY)
    first = prove(market)
    assert store_proof(request, [period.plan for period in first.periods]) == first


@pytest.mark.parametrize(
    ("kind", "path", "value", "by_verify", "fault"),
    [
        ("plan", "fixed_at", "2026-01-01T00:00:00Z", True, "other inputs, rules or times"),
        ("plan", "proves", 99, True, "does not name the plan that it proves"),
        (
            "planned-period",
            "plan/coordinated/dispatch_mw/i1",
            lambda mw: mw + 1e-9,
            False,
            "changed coordinated",
        ),
        ("planned-period", "plan/coalitions/A1+A2/value", 0.0, False, "lost the value of A1+A2"),
    ],
)
def test_a_forged_proof_is_found(market, kind, path, value, by_verify, fault):
    plan_in_haste(market)
    prove(market)
    rewrite(market, edit(kind, path, value))
    assert fault in (failure(market) if by_verify else replay(market, DAY).failure)
    assert replay(market, DAY).failure


def test_a_gap_that_hides_doubt_is_found(market):
    plan_in_haste(market)
    rewrite(market, edit("planned-period", "plan/gap", 0.0))
    assert "its gap is stored as 0.00" in replay(market, DAY).failure
