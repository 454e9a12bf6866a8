"""The rulebook, and the ledger's time."""

from dataclasses import fields
from datetime import UTC, date, datetime

import pytest

from tests.support.ledgers import edit, failure, found, head, plan, rewrite, solve
from tests.support.live import FEBRUARY, JANUARY
from tests.support.markets import DAY, SECOND_DAY, change_settings, rename_areas, replace_text, write_file
from tieline.settlement.controls.terms import RulesDifferError
from tieline.settlement.inputs.settings import Settings
from tieline.settlement.ledger.exceptions import RefusedError, WrongLedgerError
from tieline.settlement.ledger.settlement_records import SettlementRecord
from tieline.settlement.ledger.writing import utc_now
from tieline.settlement.runs import plan_steps
from tieline.settlement.runs.agreeing import ProposedRulebook, preview_agreement
from tieline.settlement.runs.checking import check_market
from tieline.settlement.runs.ledger_decisions import reset_clock
from tieline.settlement.runs.revisions import preview_revision
from tieline.settlement.runs.status import day_statuses
from tieline.settlement.statements.issue import issue_statements

TERMS = {
    "currency": "PLN",
    "timezone": "Europe/Paris",
    "period_minutes": 30,
    "value_of_lost_load": 1001,
    "last_resort_price": 5000,
    "gate_closure": "09:00",
    "max_share": 0.5,
    "fairness": "equal",
    "congestion_rent": "price-difference",
    "optimality_gap": 0.1,
    "allow_partial_days": False,
    "allocation": "directional",
    "existing_balancing": "open",
    "reserve_shortage_price": 500,
    "max_ram_share": 0.2,
    "warn_surplus": 9,
    "warn_scenarios": 9,
    "warn_penalties": 9,
    "warn_unproven": 9,
    "warn_forecast": 9,
    "warn_unusual": 9,
    "warn_metering": 9,
    "warn_spike": 9,
    "warn_repeat": 9,
    "warn_stake": 9,
    "warn_windfall": 9,
}
OTHER_SETTINGS = {
    "name": "Another name",
    "encoding": "cp1250",
    "decimal_mark": ".",
    "invoice_prefix": "X-",
    "payment_days": 10,
    "dispute_days": 5,
}


def problems(market, days=None):
    return "\n".join(map(str, sorted(check_market(market, days).problems)))


def test_every_setting_that_can_move_money_is_a_term(live):
    assert {*TERMS, *OTHER_SETTINGS} == {field.name for field in fields(Settings)}
    live.agree()
    change_settings(live.market, **OTHER_SETTINGS)
    assert problems(live.market, [DAY]) == ""
    change_settings(live.market, **TERMS)
    text = problems(live.market, [DAY])
    assert [key for key in TERMS if f": {key} is " not in text] == []
    assert "market.toml, row 5: gate_closure is 09:00, but the rulebook from 2026-01-01 has 07:30." in text
    assert "borders.csv" not in text  # they only follow the market's cap


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (("borders.csv", "from_area,to_area,existing_share\nA2,A1,0.05\n"), "existing_share of border 'A1+A2' is 0.05"),
        (("borders.csv", "from_area,to_area,max_share\nA2,A3,0.01\n"), "max_share of border 'A2+A3' is 0.01"),
        (
            ("areas.csv", "area,role\nA3,neighbour\n"),
            "'A3' is a neighbour, but the rulebook from 2026-01-01 has it as its own",
        ),
        (("areas.csv", "area,party\nA1,Joint\nA2,Joint\n"), "area 'A1' is part of 'Joint'"),
        (lambda market: rename_areas(market, {"A1": "North"}), "area 'A1' is absent"),
        (
            lambda market: replace_text(market, "lines.csv", "capacity_mw\n", "capacity_mw\nnew,n1,n9,,5\n"),
            "'A1+A3' is a border",
        ),
    ],
)
def test_so_are_the_borders_and_the_parties(live, change, named):
    live.agree()
    change(live.market) if callable(change) else write_file(live.market, *change)
    assert named in problems(live.market, [DAY])
    with pytest.raises(RulesDifferError) as refusal:
        live.plan(DAY)
    assert named in str(refusal.value)


def test_the_days_before_the_first_rulebook_stay_a_trial_market(live):
    live.agree(SECOND_DAY)
    change_settings(live.market, fairness="equal")
    live.plan(DAY, late=True)
    live.settle(DAY)
    assert not live.held(DAY)


def test_a_later_rulebook_starts_only_where_both_gates_are_ahead(live):
    live.at(date(2026, 1, 14), 8)
    live.agree(approvers=False)
    change_settings(live.market, gate_closure="12:00")
    with pytest.raises(RefusedError, match="gate closed at 2026-01-14 07:30"):
        live.agree(DAY, approvers=False)
    assert live.agree(SECOND_DAY, approvers=False).changes == ["gate_closure is 12:00, in place of 07:30"]
    rewrite(live.market, edit("rulebook", "first_day", str(DAY)))
    assert "starts on a day whose gate had closed" in failure(live.market)


def test_a_plan_under_the_old_rules_is_held_until_it_is_replaced(live):
    live.agree(approvers=False)
    live.plan(DAY)
    change_settings(live.market, fairness="equal")
    assert list(live.agree(DAY, approvers=False).held) == [DAY]
    assert "fairness is marginal, in place of equal" in live.held(DAY)
    plan(live.market, DAY, utc_now())
    assert (live.held(DAY), failure(live.market)) == ("", None)


def test_a_rulebook_that_comes_while_a_day_is_being_solved_still_binds_it(live):
    change_settings(live.market, fairness="equal")
    request = plan_steps.prepare_plan(live.market, DAY)
    change_settings(live.market, fairness="marginal")
    live.agree()
    with pytest.raises(RulesDifferError):
        plan_steps.store_plan(request, solve(request))


def test_a_plan_under_other_rules_than_its_rulebooks_fails_the_audit(live):
    live.agree(approvers=False)
    live.plan(DAY)
    rewrite(live.market, edit("rulebook", "terms/settings/fairness", "equal"))
    assert "not planned under its rulebook: fairness is marginal" in failure(live.market)


def test_check_lets_final_days_be_when_a_later_rulebook_has_the_folders_rules(live):
    live.agree(approvers=False)
    live.plan(DAY)
    live.at(DAY)
    change_settings(live.market, fairness="equal")
    assert "fairness is equal" in problems(live.market, [DAY])
    before, preview = head(live.market), preview_agreement(live.market, ProposedRulebook(FEBRUARY, "Agreed"))
    assert (preview.changes, head(live.market)) == (["fairness is equal, in place of marginal"], before)
    assert "up to 2026-01-31 keep the earlier rules" in live.agree(FEBRUARY, approvers=False).notes[0]
    assert problems(live.market, [DAY]) == ""
    assert "fairness is equal" in problems(live.market, [SECOND_DAY])


def test_a_preview_stores_nothing_and_shows_what_is_then_stored(live):
    live.agree()
    live.plan(DAY, late=True)
    live.at(FEBRUARY)
    for key in live.market.glob("keys/ledger-*.key"):
        hidden = key.rename(key.with_suffix(".hidden"))
    before = head(live.market)

    preview = preview_revision(live.market, DAY, None)

    assert (preview.run, preview.held_because) == (None, ["Its plan was made after the gate."])
    assert (head(live.market), found(live.market, SettlementRecord)) == (before, [])
    hidden.rename(key)
    assert live.settle(DAY).totals == preview.settlement.totals


def test_a_clock_that_was_ahead_makes_plans_late_until_an_approver_resets_it(live):
    live.at(date(2036, 1, 1))
    live.agree(JANUARY)
    assert live.plan(DAY).plan.late
    live.at(date(2026, 1, 15), 5)
    [status] = day_statuses(live.market, utc_now(), SECOND_DAY, SECOND_DAY)
    assert "behind the ledger's last run, at 2036-01-01" in status.problems[0]
    with pytest.raises(RefusedError, match="needs the signature"):
        reset_clock(live.market, "Wrong year", None)

    reset_clock(live.market, "Wrong year", live.key)

    assert not live.plan(SECOND_DAY).plan.late
    assert failure(live.market) is None


def test_a_clock_that_is_behind_replaces_no_plan_after_its_gate(live):
    live.plan(DAY, SECOND_DAY)
    replace_text(live.market, f"days/{DAY}/demand.csv", "220", "221")
    with pytest.raises(RefusedError, match="the gate closed"):
        live.plan(DAY)


def test_a_ledger_time_that_runs_backwards_fails_the_audit(live):
    live.plan(DAY, SECOND_DAY)
    rewrite(live.market, edit("run", "stored_at", datetime(2026, 1, 1, tzinfo=UTC).isoformat()))
    assert "the ledger's time runs backwards" in failure(live.market)


def test_a_ledger_restored_from_an_older_backup_does_not_issue_a_revision_twice(live):
    live.plan(DAY)
    live.at(FEBRUARY)
    backup = (live.market / "ledger.sqlite").read_bytes()
    live.settle(DAY)
    issue_statements(live.market, DAY)
    write_file(live.market, "ledger.sqlite", backup)

    with pytest.raises(WrongLedgerError, match=r"r1/A1\.html was not written by this ledger"):
        live.settle(DAY, "s2")
    assert found(live.market, SettlementRecord) == []


def test_nor_does_it_bill_a_correction_twice(live):
    live.plan(DAY)
    live.at(date(2026, 4, 1))
    live.settle(DAY)
    live.invoice(JANUARY)
    live.annul(DAY, key=None)
    backup = (live.market / "ledger.sqlite").read_bytes()
    live.invoice(FEBRUARY)
    write_file(live.market, "ledger.sqlite", backup)

    with pytest.raises(WrongLedgerError, match=r"2026-02/A1\.html was not written by this ledger"):
        live.invoice(date(2026, 3, 1))


def test_a_stale_ledger_is_noticed_by_the_share_files(live):
    live.plan(DAY)
    write_file(live.market, f"shares/{DAY}/checkpoint.txt", "tieline/0123456789abcdef\n5\n")
    with pytest.raises(WrongLedgerError, match=r"checkpoint\.txt"):
        live.plan(SECOND_DAY)
