"""A party checks its own amount from its statement alone, and learns nobody's offers from it."""

import csv
import json
import re
import shutil
from dataclasses import replace
from unittest.mock import patch

import pytest
from pypdf import PdfReader

from tests.support.cli import tieline, tieline_json
from tests.support.ledgers import edit, plan, rewrite, settle
from tests.support.markets import DAY, SECOND_DAY, change_settings, write_actuals, write_zonal_market
from tests.support.statements import attached, plan_day, printed_text, settle_day
from tieline.domain.errors import TielineError
from tieline.settlement.audit.replay import replay
from tieline.settlement.billing.invoices import issue_invoices
from tieline.settlement.runs import party_evidence
from tieline.settlement.statements import press
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.issue import issue_statements


def sign_unchecked(market):
    """As a dishonest operator would. Tieline itself signs nothing that its recipient would reject."""
    with pytest.raises(TielineError, match="nothing was issued"):
        issue_statements(market, DAY)
    with patch.object(press, "verify_content"):
        issue_statements(market, DAY)
    return market / f"statements/{DAY}/r1/A1.pdf", market / "keys/root.pem"


def test_the_proportion_and_the_transfer_are_worked_out_and_the_rest_is_named(issued):
    for form in ("pdf", "html"):
        path = issued / f"statements/{DAY}/r1/A1.{form}"
        result = tieline_json("verify", path, "--trust", issued / "keys/root.pem")
        assert [check["name"] for check in result["checks"][-2:]] == ["share", "transfer"]
        assert "a transfer of 389.96" in result["checks"][-1]["detail"]
        assert "The coalition values" in result["taken_on_trust"][0]
    [period] = attached(path, "evidence.json")["periods"]
    assert period["game"]["coalition_values"]["A1+A2"] == pytest.approx(4460.5, abs=0.1)  # the paper's
    assert (period["metered_output_mw"], period["demand_mw"]) == ({"j3": 50}, {"n3": 220})
    assert "tolerance is up to EUR 0.02 in a period (optimality gap 1e-06)" in printed_text(path)


def test_a_party_that_gets_nothing_is_told_why(issued):
    assert "A3 expects no benefit: it adds to the saving" in printed_text(issued / f"statements/{DAY}/r1/A3.pdf")
    assert "expects no benefit" not in printed_text(issued / f"statements/{DAY}/r1/A1.pdf")


def test_a_share_under_the_proportional_target_is_worked_out_too(new_market):
    change_settings(market := new_market(), fairness="proportional")
    plan_day(market, DAY)
    settle_day(market, DAY)
    issue_statements(market, DAY)  # which signs nothing that fails its recipient's checks
    data = attached(market / f"statements/{DAY}/r1/A3.pdf", "data.json")
    assert (data["format"], data["rules"]["fairness"]) == (3, "proportional")
    assert float(data["totals"]["benefit"]) == pytest.approx(1530 * 172.6 / 8612.0, abs=0.02)  # the paper's figures
    assert replay(market, DAY).ok


def test_a_signed_statement_whose_share_does_not_follow_from_its_values_fails(new_market):
    def favour_a2(_, honest):
        return replace(
            honest, benefit=honest.benefit | {"A1": honest.benefit["A1"] - 900, "A2": honest.benefit["A2"] + 900}
        )

    plan_day(market := new_market(), DAY, change=favour_a2)
    settle_day(market, DAY)
    path, root = sign_unchecked(market)

    result = tieline("verify", path, "--trust", root, status=1)

    assert re.search(r"6\. amounts +ok.*\n7\. share +FAILED", result.stdout)
    assert re.search(r"benefit of A1 is stated as 1,003\.1\d, but the coalition values give 1,903\.1", result.stderr)


def test_so_does_one_whose_transfer_does_not_follow_from_rule_10(settled):
    def move_a_euro(records):
        for kind, amounts in (("settled-period", "amounts"), ("settlement", "totals")):
            for field, cents in (("benefit", -100), ("final_cost", 100), ("transfer", -100)):
                edit(kind, f"{amounts}/{field}", lambda old, c=cents: old | {"A1": old["A1"] + c, "A2": old["A2"] - c})(
                    records
                )
        edit("settlement", "transfer_change", lambda old: old | {"A1": old["A1"] - 100, "A2": old["A2"] + 100})(records)

    rewrite(settled, move_a_euro)
    assert (
        "benefit is stated as 627.48, but rule (10) gives 628.48" in verify_statement(*sign_unchecked(settled)).failure
    )


def test_evidence_that_is_not_the_ledgers_fails_the_party_and_false_evidence_the_auditor(new_market):
    def dearer(*arguments):
        own = honest(*arguments)
        return own.model_copy(update={"day_ahead_price": dict.fromkeys(own.day_ahead_price, 99.0)})

    plan_day(market := new_market(), DAY)
    honest = party_evidence._clearing
    with patch.object(party_evidence, "_clearing", dearer):
        settle_day(market, DAY)
    assert "the evidence for A1 does not follow" in replay(market, DAY).failure
    assert "price times demand is 21780.00" in verify_statement(*sign_unchecked(market)).failure


def test_another_partys_evidence_is_not_accepted(settled):
    with patch("tieline.settlement.statements.issue.evidence_path", return_value="A2.json"):
        assert "not what the ledger holds for this party" in verify_statement(*sign_unchecked(settled)).failure


@pytest.mark.parametrize("fairness", ["equal", "demand", {"A1": 3, "A2": 1, "A3": 0.5}])
def test_every_fairness_target_can_be_checked(new_market, fairness):
    plan_day(market := new_market(fairness=fairness), DAY)
    settle_day(market, DAY)
    [path, *_] = issue_statements(market, DAY)
    checks = verify_statement(path.with_suffix(".pdf"), market / "keys/root.pem").checks
    assert [(check.title, check.status) for check in checks[-2:]] == [("share", "passed"), ("transfer", "passed")]


def test_no_document_of_a_party_holds_anothers_offers(tmp_path, keys):
    """Each offer gets digits of its own. A price that an offer sets is public, as in any auction."""
    market = write_zonal_market(tmp_path / "market", hours={18})
    shutil.copytree(keys, market / "keys")
    change_settings(market, reserve_shortage_price=2000)
    party_of = {"N1": "North", "N2": "North", "MID": "Centre", "SOUTH": "Coast", "ISLE": None}
    bus_of = {row["unit"]: row["bus"] for row in csv.DictReader((market / "units.csv").read_text().splitlines())}
    area_of = {row["bus"]: row["area"] for row in csv.DictReader((market / "buses.csv").read_text().splitlines())}
    secrets = []
    for path in sorted([*market.rglob("units.csv"), *market.rglob("bids.csv"), *market.rglob("offers.csv")]):
        rows = list(csv.DictReader(path.read_text().splitlines()))
        for row in rows:
            name = row.get("unit") or row["bid"]
            owner = party_of[area_of[row.get("bus") or bus_of[name]]]
            secrets.append((owner, f'"{name}"'))
            for column in (each for each in row if each.endswith(("price", "mw")) and row[each] and float(row[each])):
                row[column] = f"{float(row[column]):.0f}.{7000 + 7 * len(secrets)}1"
                secrets.append((owner, row[column]))
        with path.open("w") as file:
            csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])
    for day in (DAY, SECOND_DAY):
        plan(market, day), settle(market, day), issue_statements(market, day)
    issue_invoices(market, DAY)

    for party in ("North", "Centre", "Coast"):
        texts, prices = [], set()
        for path in (each for each in market.glob(f"[si]*/**/{party}.*") if each.suffix in (".pdf", ".html")):
            parts = (
                [each[0].decode() for each in PdfReader(path).attachments.values()]
                if path.suffix == ".pdf"
                else [path.read_text()]
            )
            texts += [printed_text(path), *parts]
        for path in market.glob(f"statements/*/*/{party}.pdf"):
            for clearing in (
                each for period in attached(path, "evidence.json")["periods"] for each in period["clearing"].values()
            ):
                prices |= {
                    json.dumps(value)
                    for name in clearing
                    if name.endswith("_price")
                    for value in clearing[name].values()
                }
        everything = "".join(texts)
        assert any(secret in everything for owner, secret in secrets if owner == party)
        assert [
            secret for owner, secret in secrets if owner != party and secret in everything and secret not in prices
        ] == []


def test_a_party_gets_its_quantities_as_a_table_and_hears_of_the_warnings(new_market, tmp_path):
    write_actuals(market := new_market(), DAY, (20, 80, 30))  # so little wind that the existing market sheds load
    plan_day(market, DAY)
    settle_day(market, DAY)
    issue_statements(market, DAY)
    check = ("verify", market / f"statements/{DAY}/r1/A1.pdf", "--trust", market / "keys/root.pem")
    result = tieline_json(*check, "--quantities", tmp_path / "meters.csv")
    rows = list(csv.reader((tmp_path / "meters.csv").read_text("utf-8-sig").splitlines()))
    assert [row[1:] for row in rows[1:]] == [["demand", "n3", "220.0"], ["metered_output", "j3", "20.0"]]
    assert any(warning.startswith("penalty-gain: ") for warning in result["warnings"])
    assert result["warnings"] == [
        f"{each['kind']}: {each['text']}" for each in attached(check[1], "data.json")["warnings"]
    ]
