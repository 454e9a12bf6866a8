"""With no transfers, a party's gain is what settlement would find it has before its transfer."""

import csv
from collections import Counter
from datetime import date

import pytest

from tests.support import ledgers
from tests.support.markets import DAY, write_day, write_file, write_market, write_zonal_market
from tieline import Market

OTHER_DAY = date(2026, 2, 1)


def rows_of(market, day, name):
    path = market / f"days/{day}/{name}.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def settle_each_scenario(market, day):
    """Each period's probability-weighted gain before transfers, and the benefit that was paid."""
    ledgers.plan(market, day)
    scenarios = rows_of(market, day, "scenarios")
    kept, paid = Counter(), Counter()
    for name in dict.fromkeys(row["scenario"] for row in scenarios):
        for source, target in (("scenarios", "actuals"), ("imbalance_scenarios", "imbalances")):
            if rows := [row for row in rows_of(market, day, source) if row["scenario"] == name]:
                columns = [column for column in rows[0] if column not in ("scenario", "probability")]
                lines = [columns, *([row[column] for column in columns] for row in rows)]
                write_file(market, f"days/{day}/{target}.csv", "".join(",".join(line) + "\n" for line in lines))
        odds = [float(row["probability"]) for row in scenarios if row["scenario"] == name]
        for number, period in enumerate(ledgers.settle(market, day, f"Scenario {name}").periods):
            for party, benefit in period.amounts.benefit.items():
                kept[number, party] += odds[number] * (benefit - period.amounts.transfer[party]) / 100
                paid[party] += odds[number] * benefit / 100
    return dict(kept), dict(paid)


def paper(folder):
    return write_market(folder), DAY


def price_difference_rents(folder):
    write_market(folder, congestion_rent="price-difference", period_minutes=15, fairness="equal")
    write_day(folder, OTHER_DAY, periods=2, demand=lambda index: (220, 190 - 40 * index, 220))
    return folder, OTHER_DAY


def zonal(folder):
    return write_zonal_market(folder, hours=(3, 10, 18)), DAY


@pytest.mark.parametrize("make", [paper, price_difference_rents, zonal])
def test_it_is_the_probability_weighted_result_of_settling_each_scenario(tmp_path, make):
    folder, day = make(tmp_path)
    market = Market(folder, workers=1)
    periods, gains = market.compare(day).document["periods"], market.study(day).gains
    kept, paid = settle_each_scenario(folder, day)

    compared = {
        (number, party): float(amount)
        for number, period in enumerate(periods)
        for party, amount in period["allocations"]["no-transfer"].items()
    }
    assert compared == pytest.approx(kept, abs=0.02)
    assert max(map(abs, kept.values())) > 100
    by_party = {party: sum(kept[number, party] for number in range(len(periods))) for party in paid}
    assert gains["no_transfer"].to_dict() == pytest.approx(by_party, abs=0.02 * len(periods))
    assert gains["paid"].to_dict() == pytest.approx(paid, abs=0.02 * len(periods))
    assert round(gains["transfer"].sum(), 2) == 0


def test_the_report_says_who_would_lose_and_who_would_leave(tmp_path):
    comparison = Market(write_market(tmp_path), workers=1).compare(DAY)
    assert comparison.document["totals"]["would_lose"] == ["A3"]
    assert comparison.stability.loc["no-transfer", "would_leave"] == "A3"
    comparison.to_html(tmp_path / "report.html")
    assert "A3 would lose 4,070.57" in (tmp_path / "report.html").read_text()


def test_the_neighbours_keep_the_rest_of_the_saving(tmp_path):
    totals = Market(write_zonal_market(tmp_path, hours=(18,)), workers=1).compare(DAY).document["totals"]
    parts = [*totals["allocations"]["no-transfer"].values(), totals["gain_of_neighbours"]["ISLE"]]
    assert sum(map(float, parts)) == pytest.approx(float(totals["total"]), abs=0.02)
