"""What a party gained by its inputs. The expected amounts come from settling the honest market too."""

import shutil
from datetime import date, datetime, timedelta

import pytest

from tests.support.cli import tieline, tieline_json
from tests.support.ledgers import edit, head, plan, rewrite, settle
from tests.support.markets import DAY, SECOND_DAY, change_settings, write_file, write_zonal_market
from tests.support.misreports import add_coasts_bid, copy_day, scale_centres_planned_prices, write_rows
from tieline.domain.errors import BadInputError
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.audit.findings.findings_report import find
from tieline.settlement.audit.findings.of_forecasts import ForecastGains, favourable_errors
from tieline.settlement.audit.influence import influence_on_day
from tieline.settlement.audit.pages import influence_page
from tieline.settlement.audit.replay import replay
from tieline.settlement.base.formats import money
from tieline.settlement.runs.decision_steps import annul_day

HOURS = (3, 18)
EARLY = datetime.fromisoformat("2026-01-01T06:00+01:00")


def settled(folder, change=None, hours=HOURS, day=DAY, example="zonal"):
    market = write_zonal_market(folder, hours, example)
    if change:
        change(market)
    plan(market, day, EARLY)
    return market, settle(market, day).settlement


@pytest.fixture(scope="module")
def doubled(tmp_path_factory):
    return settled(tmp_path_factory.mktemp("doubled") / "market", scale_centres_planned_prices)[0]


@pytest.fixture(scope="module", params=[HOURS, None], ids=["two hours", "all day"])
def hours(request):
    return request.param


@pytest.fixture(scope="module")
def honest(tmp_path_factory, hours):
    return settled(tmp_path_factory.mktemp("honest") / "market", hours=hours)[1]


@pytest.mark.parametrize(
    ("change", "party", "kind", "figure"),
    [
        (scale_centres_planned_prices, "Centre", "forecast-error", "forecast"),
        (add_coasts_bid, "Coast", "counterfactual-offer", "new_offers"),
    ],
)
def test_a_misreport_is_warned_of_and_sized_to_the_cent(tmp_path, hours, honest, change, party, kind, figure):
    market, told = settled(tmp_path / "market", change, hours)
    gain, before = honest.totals.final_cost[party] - told.totals.final_cost[party], head(market)

    parties = tieline_json("audit", "influence", market, "--day", DAY)["parties"]

    [warning] = [each for each in told.warnings if each.is_about_inputs]
    assert (warning.kind, warning.party) == (kind, party) and f"{party} has gained about EUR" in warning.text
    assert not any(each.is_about_inputs for each in honest.warnings)
    assert gain > 0.4 * honest.totals.benefit[party] and gain / 2 < warning.at_stake < 2 * gain
    assert parties.pop(party)[figure] == f"{gain / 100:.2f}"
    assert {(each["forecast"], each["new_offers"]) for each in parties.values()} == {("0.00", "0.00")}
    assert head(market) == before


def test_each_party_is_compared_with_a_day_on_which_only_its_own_inputs_were_right(tmp_path):
    day, orders = date(2026, 1, 13), "days/2026-01-13/orders.csv"

    def dearer_in(*buses):
        def change(market):
            rows = [row.split(",") for row in (market / orders).read_text().splitlines()]
            dearer = [[*row[:-1], str(2 * float(row[-1]))] if row[1] in buses else row for row in rows]
            write_file(market, orders.replace("orders", "cleared/orders"), (market / orders).read_text())
            write_file(market, orders, "\n".join(map(",".join, dearer)))

        return change

    market, told = settled(tmp_path / "market", dearer_in("Amber", "Birch"), [18], day, "baltic")
    _, other = settled(tmp_path / "other", dearer_in("Amber"), [18], day, "baltic")
    found = influence_on_day(market, day, None).parties
    assert found["Birch"].forecast == other.totals.final_cost["Birch"] - told.totals.final_cost["Birch"] != 0
    assert found["Dune"].forecast == 0


def test_a_range_adds_its_days_up_and_says_which_have_nothing_to_compare(doubled, tmp_path):
    market = shutil.copytree(doubled, tmp_path / "market")
    shutil.rmtree(market / f"days/{SECOND_DAY}/cleared")
    plan(market, SECOND_DAY), settle(market, SECOND_DAY)
    found = tieline_json("audit", "influence", market, "--from", DAY)
    first, second = found["days"]
    assert found["parties"]["Centre"]["forecast"] == first["parties"]["Centre"]["forecast"] != "0.00"
    assert (first["notes"], "without cleared/" in second["notes"][0]) == ([], True)
    assert "no settled day" in tieline("audit", "influence", market, "--from", "2026-02-01", status=2).stderr


def test_an_annulled_day_is_sized_on_an_earlier_revision(doubled, tmp_path):
    market = shutil.copytree(doubled, tmp_path / "market")
    annul_day(market, DAY, "Misreported", None)
    with pytest.raises(BadInputError, match="--revision"):
        influence_on_day(market, DAY, None)
    assert influence_on_day(market, DAY, 1).parties["Centre"].forecast > 0
    export_bundle(market, tmp_path / "bundle")
    assert f"annulled: {DAY}" in (tmp_path / "bundle/pages/influence.html").read_text()


def test_a_day_that_cannot_clear_without_the_new_offers_has_no_figure(tmp_path):
    def replace_a_unit_by_a_bid(market):
        change_settings(market, reserve_shortage_price=None)
        write_rows(market, "requirements.csv", "area,up_mw,down_mw", "SOUTH,100,50")
        write_rows(market, "cleared/offers.csv", "unit,up_mw", "SOUTH-gas,0")
        add_coasts_bid(market)

    market, _ = settled(tmp_path / "market", replace_a_unit_by_a_bid, [3])
    found = influence_on_day(market, DAY, None)
    assert found.parties["Coast"].new_offers is None
    assert any("Without Coast's new offers" in note and "short of" in note for note in found.notes)


def test_the_bundle_has_the_gain_or_says_that_time_ran_out(doubled, tmp_path, monkeypatch):
    gain = money(influence_on_day(doubled, DAY, None).parties["Centre"].forecast)
    export_bundle(doubled, tmp_path / "bundle")
    assert gain in (tmp_path / "bundle/pages/influence.html").read_text()
    assert "pages/influence.html" in (tmp_path / "bundle/index.html").read_text()
    monkeypatch.setattr(influence_page, "_MINUTES", 0)
    export_bundle(tmp_path / "bundle", tmp_path / "hurried")
    assert f"such a finding: {DAY}" in (tmp_path / "hurried/pages/influence.html").read_text()


def test_a_warning_that_was_left_out_fails_the_replay(doubled, tmp_path):
    market = shutil.copytree(doubled, tmp_path / "market")
    assert replay(market, DAY).ok
    rewrite(market, edit("settlement", "warnings", lambda found: found[:-1]))
    assert "it lacks the warning forecast-error" in replay(market, DAY).failure


def test_findings_go_by_the_default_thresholds_too(tmp_path):
    def loosened(market):
        change_settings(market, warn_forecast=0.9)
        scale_centres_planned_prices(market)

    market, told = settled(tmp_path / "market", loosened)
    [found] = [each for each in find(market).findings if each.kind == "forecast-error"]
    assert not any(each.is_about_inputs for each in told.warnings)
    assert (found.party, found.is_estimate) == ("Centre", True)


@pytest.mark.parametrize(("factor", "parties"), [(1.08, ["Centre"]), (0.92, [])], ids=["in its favour", "against it"])
def test_small_errors_that_keep_falling_one_way(tmp_path, factor, parties):
    market = write_zonal_market(tmp_path / "market", [3])
    days = [DAY - timedelta(back) for back in range(5, 0, -1)]
    for day in days:
        copy_day(market, day)
        scale_centres_planned_prices(market, factor, day)
        plan(market, day, EARLY)
        assert not any(each.is_about_inputs for each in settle(market, day).settlement.warnings)
    found = [each for each in find(market).findings if each.kind == "favourable-errors"]
    assert [each.party for each in found] == parties
    for each in found:
        assert each.at_stake == pytest.approx(
            5 * influence_on_day(market, days[0], None).parties["Centre"].forecast, 0.2
        )


@pytest.mark.parametrize(
    ("gains", "is_found"),
    [
        ([300, 250, 350, 280, 320], True),
        ([300, 250, 350, 280], False),
        ([300, -250, 350, -280, 320, 400, -100, 200], False),
        ([3, 2, 3, 2, 3, 2], False),
        ([20] * 9 + [9000], True),
    ],
    ids=["steady", "too few days", "both ways", "too small", "one large day hides nothing"],
)
def test_what_counts_as_leaning(gains, is_found):
    days = [ForecastGains(DAY + timedelta(n), "EUR", {"A": gain}, {"A": 10_000}) for n, gain in enumerate(gains)]
    assert bool(list(favourable_errors(days))) == is_found
