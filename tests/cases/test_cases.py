"""Markets worked by hand. A case's `when` is a market folder, and its `then` has the figures, each with its working."""

import csv
import shutil
from pathlib import Path

import pytest

from tests.support.ledgers import plan, settle
from tests.support.markets import DAY
from tieline.settlement.audit.replay import replay
from tieline.settlement.runs.json_documents import plan_document

CASES = sorted(path.parent for path in Path(__file__).parent.glob("*/when"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_day_settles_as_it_was_worked_by_hand(case, tmp_path):
    market = shutil.copytree(case / "when", tmp_path / "market")
    found = figures(plan(market), settle(market))
    rows = csv.DictReader((case / "then/figures.csv").read_text().splitlines())
    expected = {row["figure"]: float(row["expected"]) for row in rows}
    assert expected
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    assert replay(market, DAY).failure is None


def figures(planned, settled):
    """By path, in MW or in money. Surpluses are by regime, area, market or product, and part."""
    [period], [result] = planned.periods, settled.periods
    found = {"plan/saving": period.plan.value}
    for way in plan_document(planned)["periods"][0]["allocations"]:
        found[f"plan/mw/{way['from_area']}/{way['to_area']}/{way.get('product', '')}"] = way["mw"]
    for cents in (dict(result.amounts), result.surplus, result.reserve_surplus):
        found |= {path: value / 100 for path, value in flattened(cents)}
    return found


def flattened(tree, prefix=""):
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}/")
        else:
            yield f"{prefix}{name}", value
