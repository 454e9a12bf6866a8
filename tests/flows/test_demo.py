"""`tieline demo` through Prefect. Expected figures are from section 6.1 of the paper."""

import json

import pytest

from tests.support.cli import tieline
from tests.support.markets import DAY, SECOND_DAY
from tieline.domain.model.offers import DOWN, UP
from tieline.flows.demo import PaperFigure
from tieline.settlement.ledger.store import open_ledger

# Loaded by every Python process of the command: it notes each connection, and lets none leave the machine.
CONNECTION_GUARD = """
import os, sys

def guard(event, arguments):
    host = arguments[0] if event == "socket.getaddrinfo" else None
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    if host is not None:
        host = host.decode() if isinstance(host, bytes) else host
        with open(os.environ["HOSTS_FILE"], "a") as file:
            print(host, file=file)
        if host not in ("127.0.0.1", "::1"):
            raise OSError("not loopback")

sys.addaudithook(guard)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    for name in ("home", "tmp", "site", "work"):
        (folder / name).mkdir()
    (folder / "site/sitecustomize.py").write_text(CONNECTION_GUARD)
    return folder


@pytest.fixture(scope="module")
def demo(folder):
    env = {"HOME": "home", "TMPDIR": "tmp", "PYTHONPATH": "site", "HOSTS_FILE": "hosts"}
    result = tieline("demo", "--json", cwd=folder / "work", env={name: folder / path for name, path in env.items()})
    return json.loads(result.stdout)


def amounts(by_area):
    return [float(by_area[area]) for area in ("A1", "A2", "A3")]


def test_it_reproduces_the_paper(demo):
    [period] = demo["plans"][0]["periods"]
    assert period["reserve_share"] == pytest.approx({"A1+A2": 0, "A2+A3": 0.0592}, abs=5e-5)
    assert float(period["expected_cost_existing"]) == pytest.approx(17_871.2, abs=0.051)
    assert float(period["expected_cost_coordinated"]) == pytest.approx(13_238.0, abs=0.051)
    first, second = (settlement["totals"] for settlement in demo["settlements"][:2])
    assert amounts(first["base_cost"]) == pytest.approx([4348.4, 9853.8, 229.0], abs=0.051)
    assert amounts(second["base_cost"]) == pytest.approx([16_348.4, 3453.8, 3229.0], abs=0.051)
    assert amounts(first["benefit"]) == pytest.approx([628.5, 901.5, 0], abs=0.051)
    assert amounts(second["benefit"]) == pytest.approx([3815.2, 5472.6, 0], abs=0.051)
    assert len(demo["statements"]) == 9


def test_its_ledger_holds_tables_3_j7_and_j8(demo, folder):
    with open_ledger(folder / "work/tieline-demo") as ledger:
        plan = ledger.plan(DAY).periods[0].plan
        s1, s2 = (ledger.settlement(day).periods[0] for day in (DAY, SECOND_DAY))

    for cost, published in (
        (plan.existing_cost, [194.0, 13_087.2, 1150.0, 9750.0]),
        (plan.coordinated_cost, [191.6, 13_120.2, -410.7, 431.5]),
    ):
        assert [cost.reserve, cost.day_ahead, *cost.balancing.values()] == pytest.approx(published, abs=0.051)

    # Downward and upward reserve, day-ahead output, and regulation in s1 and s2, of the units that hold reserve.
    for regime, unit, published in (
        ("existing", "i2", [8, 12, 38, 3, 3]),
        ("existing", "i5", [9.6, 6.4, 33, 6, 6]),
        ("existing", "i8", [8, 12, 38, 12, 12]),
        ("coordinated", "i2", [8, 12, 38, 7.7, 7.2]),
        ("coordinated", "i5", [7.2, 4, 31.1, -7.2, -7.2]),
        ("coordinated", "i8", [10.4, 14.4, 35.6, -10.1, 14.4]),
    ):
        schedule = getattr(plan, regime)
        regulation = [settled.outcomes[regime].regulation_mw[unit] for settled in (s1, s2)]
        found = [
            schedule.reserve[DOWN].unit_mw[unit],
            schedule.reserve[UP].unit_mw[unit],
            schedule.dispatch_mw[unit],
            *regulation,
        ]
        assert found == pytest.approx(published, abs=0.1)  # the paper prints 7.26 as 7.2

    for settled, market, part, published in (
        (s1, "reserve", "consumer_surplus", [-60, -64, -70]),
        (s1, "day-ahead", "consumer_surplus", [-8448, -7239, -9900]),
        (s1, "day-ahead", "producer_surplus", [4159.6, 3750.2, 4392]),
        (s1, "day-ahead", "congestion_rent", [0, 99, 99]),
        (s1, "balancing", "producer_surplus", [0, -6400, 5250]),
        (s2, "balancing", "producer_surplus", [-12_000, 0, 2250]),
    ):
        found = [area[market][part] / 100 for area in settled.surplus["existing"].values()]
        assert found == pytest.approx(published, abs=0.051)


def test_prefect_stays_on_loopback_and_leaves_no_files(demo, folder):
    assert set((folder / "hosts").read_text().split()) - {"::1"} == {"127.0.0.1"}
    assert [*(folder / "home").iterdir(), *(folder / "tmp").iterdir()] == []
    assert [path.name for path in (folder / "work").iterdir()] == ["tieline-demo"]


def test_it_can_be_run_again_and_prints_the_papers_figures(demo, folder):
    market = folder / "work/tieline-demo"
    before = (market / "ledger.sqlite").read_bytes()
    output = tieline("demo", market, "--direct").stdout
    assert ["17,871.16", "17,871.2"] in [line.split()[-2:] for line in output.splitlines()]
    assert (market / "ledger.sqlite").read_bytes() == before


def test_a_figure_that_is_off_in_the_last_printed_digit_does_not_agree():
    assert PaperFigure("cost", 13_238.05, 13_238.0).agrees
    assert not PaperFigure("cost", 13_238.15, 13_238.0).agrees
