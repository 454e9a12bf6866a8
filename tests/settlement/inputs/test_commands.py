import json

from tests.support.cli import tieline, tieline_json
from tests.support.inputs import CASE, entsoe_document, entsoe_series
from tests.support.markets import DAY, replace_text, write_file


def test_init_makes_a_market_that_checks_and_never_overwrites(tmp_path):
    market = tmp_path / "new [market]"
    tieline("init", market)
    write_file(market, "days/2026-01-16/actuals.csv", None)
    assert tieline("check", market).stdout.splitlines() == [
        "2026-01-15: 1 period, ready to plan and settle.",
        "2026-01-16: 1 period, ready to plan, but not yet to settle.",
        "2026-01-17: 1 period, ready to plan and settle.",
        "No problems.",
    ]
    replace_text(market, "units.csv", "120,20", "120,21")
    assert "already has its own units.csv" in tieline("init", market, status=2).stderr
    assert "120,21" in (market / "units.csv").read_text()


def test_check_lists_the_problems_of_plan_and_delivery_together(market):
    replace_text(market, "lines.csv", "n1,n2,", "n1,[red]x,")
    replace_text(market, f"days/{DAY}/actuals.csv", ",64,", ",99,")
    result = tieline("check", market, "--day", DAY, "--json", status=2)
    assert result.stderr.splitlines() == [
        f"days/{DAY}/actuals.csv, row 2: j6 is 99 MW, which is above its capacity of 80 MW in renewables.csv.",
        "lines.csv, row 2: to_bus '[red]x' is not in buses.csv.",
    ]
    document = json.loads(result.stdout)
    assert document["ok"] is False
    assert document["problems"][1] == {"file": "lines.csv", "rows": [2], "cause": "to_bus '[red]x' is not in buses.csv"}
    assert not (market / "ledger.sqlite").exists()


def test_from_a_case_and_exports_to_a_day_that_is_ready(tmp_path):
    def wind(*points):
        return entsoe_document(entsoe_series(dict(points), "2026-01-12T00:00Z", "2026-01-16T00:00Z"))

    for name, content in {
        "case.m": CASE,
        "forecast.xml": wind((1, 20)),
        "actuals.xml": wind((1, 14), (25, 23)),
    }.items():
        write_file(tmp_path, name, content)
    market = tmp_path / "market"
    assert tieline_json("import", "grid", tmp_path / "case.m", market, "--day", DAY)["counts"]["buses"] == 3
    write_file(market, "renewables.csv", "plant,bus,capacity_mw\nfarm,2,30\n")
    (listed,) = tieline_json("import", "series", tmp_path / "actuals.xml")["series"]
    assert (listed["name"], listed["values"]) == ("B19 Wind Onshore actual", 96)
    for table in ("forecast", "actuals"):
        tieline("import", "series", tmp_path / f"{table}.xml", market, "--into", table, "--take", "Onshore=farm")
    assert tieline_json("scenarios", market, "--day", DAY, "--count", 2)["history"] == ["2026-01-12", "2026-01-13"]
    assert (market / f"days/{DAY}/scenarios.csv").read_text().split()[1:3] == [
        "2026-01-15T00:00+00:00,like-2026-01-12,0.5,14",
        "2026-01-15T00:00+00:00,like-2026-01-13,0.5,23",
    ]
    assert tieline_json("check", market)["days"] == [
        {"day": str(DAY), "periods": 24, "can_plan": True, "can_settle": True, "plan_is_final": False}
    ]
