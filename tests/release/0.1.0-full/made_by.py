"""Made this folder. It runs only in a checkout of release 0.1.0 (commit ee0bda4): python made_by.py FOLDER

The spare columns have names that later releases give a meaning, and values that would change the result.
"""

import json
import shutil
import sys
import tempfile
from datetime import date, datetime, time, timedelta
from importlib import resources
from itertools import count, product
from pathlib import Path
from unittest.mock import patch
from zoneinfo import ZoneInfo

from tests.support.inputs import workbook
from tests.support.ledgers import head, settle
from tests.support.markets import DAY, replace_text, write_day, write_file, write_market
from tieline.domain.planning import plan_period
from tieline.settlement.audit.explain import explain
from tieline.settlement.audit.export import export_bundle
from tieline.settlement.documents import plan_document, settlement_document
from tieline.settlement.ledger.writing import rotate_key
from tieline.settlement.planning import prepare_plan, store_plan
from tieline.settlement.statements.invoices import issue_invoices
from tieline.settlement.statements.issue import issue_statements

SETTLED, UNSETTLED = date(2026, 3, 29), date(2026, 10, 25)  # of 23 and 25 hours


def add_columns(market, name, **columns):
    header, *rows = (market / name).read_text().splitlines()
    lines = [",".join([header, *columns]), *(",".join([row, *columns.values()]) for row in rows)]
    write_file(market, name, "\n".join(lines) + "\n")


def write_rows(market, name, header, rows):
    write_file(market, name, "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def write_inputs(market):
    write_market(market, allow_partial_days=None, max_share=0.3, congestion_rent="price-difference")
    shutil.rmtree(market / "days")
    add_columns(market, "lines.csv", length_km="120", reverse_capacity_mw="5", loss_factor="0.02")
    add_columns(market, "units.csv", min_mw="10", currency="EUR")
    areas = [("A1", "West", "10YBE----------2", "West Grid", "One", "member")]
    areas += [("A2", "Middle", "", "Middle Grid", "One", "member"), ("A3", "East", "", "", "", "neighbour")]
    write_rows(market, "areas.csv", "area,name,eic,operator,party,role", areas)
    borders = [("A1", "A2", 0.05, 0.2, "frozen"), ("A3", "A2", 0, "", "open")]
    write_rows(market, "borders.csv", "from_area,to_area,existing_share,max_share,existing_balancing", borders)
    write_rows(market, "bus_weights.csv", "bus,demand_mw", [("n3", 220), ("n6", 190), ("n9", 220)])
    (market / "renewables.csv").unlink()
    plants = [("j3", "n3", 50, "onshore"), ("j6", "n6", 80, "offshore"), ("j9", "n9", 50, "onshore")]
    write_file(market, "renewables.xlsx", workbook(renewables=[("plant", "bus", "capacity_mw", "product"), *plants]))
    for day in (SETTLED, UNSETTLED):
        starts = write_day(
            market, day, actual=lambda k: (50 - k, 60 + k % 7 * 3, 30 + k % 5 * 5), demand=lambda k: (220 - k, 190, 220)
        )
        folder = f"days/{day}"
        shutil.copy(market / folder / "actuals.csv", market / folder / "forecast.csv")
        offers = [(start, "i8", 35 + k % 3, 3 + k % 2) for k, start in enumerate(starts)]
        write_rows(market, f"{folder}/offers.csv", "period_start,unit,energy_price,up_price", offers)
        limits = [(start, "n5-n7", 15, 1) for start in starts[::4]]
        write_rows(market, f"{folder}/line_limits.csv", "period_start,line,capacity_mw,reverse_capacity_mw", limits)
        needs = [(start, "A1", 14, 8, "aFRR") for start in starts]
        write_rows(market, f"{folder}/requirements.csv", "period_start,area,up_mw,down_mw,product", needs)
        demand = [(start, 200, 200, 200) for start in starts]
        write_rows(market, f"{folder}/cleared/demand.csv", "period_start,n3,n6,n9", demand)
        if day == SETTLED:
            keys = product(starts, ("A1", "A2", "A3"), ("reserve", "day-ahead", "balancing"))
            rows = [(start, "existing", *key, -2100 - k, 400.5, 12.25) for k, (start, *key) in enumerate(keys)]
            header = "period_start,regime,area,market,consumer_surplus,producer_surplus,congestion_rent"
            write_rows(market, f"{folder}/surplus.csv", header, rows)


def unproven_plan(period, rules):
    """With a saving, but stopped before its proof."""
    for patience in count(1):
        left = count(patience, -1)
        plan = plan_period(period, rules, lambda left=left: max(0, next(left)))
        if plan.value > 1:
            assert not plan.proven
            return plan
    raise AssertionError


def plan(market, day):
    at = datetime.combine(day - timedelta(1), time(6), ZoneInfo("Europe/Brussels"))
    request = prepare_plan(market, day, now=lambda: at)
    periods, rules = request.inputs.periods, request.rules
    plans = [plan_period(periods[0], rules, lambda: 0), unproven_plan(periods[1], rules)]
    return store_plan(request, plans + [plan_period(period, rules) for period in periods[2:]], now=lambda: at)


def make(scratch, fixture):
    write_inputs(market := scratch / "market")
    printed = {f"plan {day}": plan_document(plan(market, day)) for day in (SETTLED, UNSETTLED)}
    printed[f"settle {SETTLED}"] = settlement_document(settle(market, SETTLED))
    printed[f"explain {SETTLED}"] = explain(market, SETTLED, "A2", "04:00").document()
    issue_statements(market, SETTLED)
    issue_invoices(market, SETTLED)
    (fixture / "checkpoint.txt").write_text(head(market))
    export_bundle(market, scratch / "kept/bundle")
    ignored = shutil.ignore_patterns("*.key", "statements.pem", "statements", "invoices")
    shutil.copytree(market, scratch / "kept/market", ignore=ignored)
    shutil.copytree(resources.files("tieline.templates") / "statements", scratch / "kept/templates")
    shutil.make_archive(fixture / "stored", "xztar", scratch / "kept", owner="root", group="root")

    # What this release goes on to do with the two fixtures. None of it is stored in them.
    later = {f"settle {UNSETTLED}": settle(market, UNSETTLED)}
    for day in (SETTLED, UNSETTLED):
        replace_text(market, f"days/{day}/actuals.csv", ",63,", ",71,")
        later[f"correct {day}"] = settle(market, day, "The meter of j6 was corrected.")
    first = write_market(shutil.copytree("tests/release/0.1.0", scratch / "first"))
    rotate_key(first, lost=True)
    replace_text(first, f"days/{DAY}/actuals.csv", "64", "41")
    later[f"correct {DAY}"] = settle(first, DAY, "The meter of j6 was corrected.")
    printed |= {name: settlement_document(stored) for name, stored in later.items()}
    (fixture / "printed.json").write_text(json.dumps(printed, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        patch("getpass.getuser", return_value="desk"),
        patch("socket.gethostname", return_value="settlement.example.org"),
    ):
        make(Path(folder), Path(sys.argv[1]))
