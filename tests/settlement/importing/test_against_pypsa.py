"""The day-ahead market of an imported network, against PyPSA's own optimal power flow on it."""

import random

import pandas as pd
import pytest

from tests.support.inputs import loaded, refusal
from tieline.domain.markets.clearing import Markets
from tieline.domain.markets.outcome import deliver
from tieline.domain.model.rules import PlanningRules
from tieline.domain.planning.planner import Planner
from tieline.domain.search.freedom import no_deadline
from tieline.settlement.importing.grids.grid_import import import_grid
from tieline.settlement.inputs.folder import list_days

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")  # PyPSA's own


def new_network():
    import pypsa  # which takes seconds, and every process of the run reads this file

    pypsa.options.general.allow_network_requests = False
    return pypsa.Network()


def existing_market(period):
    schedule = Planner(period, PlanningRules(), no_deadline, None).existing_market()
    return schedule, Markets(period).cost(schedule)


def congested_network():
    """Two voltage levels in a mesh, with a tapped transformer, a DC grid behind converters, and wind."""
    network = new_network()
    network.set_snapshots(pd.date_range("2026-01-15", periods=3, freq="h"))
    network.add("Bus", ["a", "b", "c"], v_nom=380, country=["NO", "NO", "SE"])
    network.add("Bus", ["d", "e"], v_nom=220, country="SE")
    network.add("Bus", ["p", "q", "r"], v_nom=320, carrier="DC", country=["NO", "SE", "SE"])
    network.add(
        "Line", ["ab", "bc", "ac"], bus0=["a", "b", "a"], bus1=["b", "c", "c"], x=[30, 45, 80], s_nom=[300, 90, 200]
    )
    network.add("Line", "de", bus0="d", bus1="e", x=25, s_nom=100, s_max_pu=0.45)
    network.add("Line", ["pq", "qr", "pr"], bus0=["p", "q", "p"], bus1=["q", "r", "r"], r=[2, 3, 7], s_nom=[21, 60, 60])
    network.add(
        "Transformer", ["cd", "be"], bus0=["c", "b"], bus1=["d", "e"], x=0.1, s_nom=[250, 150], tap_ratio=[1.08, 1]
    )
    network.add("Link", ["ap", "qd", "re"], bus0=["a", "q", "r"], bus1=["p", "d", "e"], p_nom=[70, 50, 9], p_min_pu=-1)
    network.add(
        "Generator", ["hydro", "coal", "gas"], bus=["a", "c", "e"], p_nom=[500, 300, 300], marginal_cost=[11, 37, 64]
    )
    network.add("Generator", "peaker", bus="d", p_nom=300, marginal_cost=pd.Series([83, 51, 95], network.snapshots))
    network.add(
        "Generator", "wind", bus="b", p_nom=90, carrier="wind", p_max_pu=pd.Series([0.2, 0.9, 0.5], network.snapshots)
    )
    network.add("Load", "town", bus="d", p_set=pd.Series([113, 251, 187], network.snapshots))
    network.add("Load", ["mill", "port"], bus=["c", "e"], p_set=[131, 77])
    return network


def test_day_ahead_cost_and_prices_agree(tmp_path):
    network = congested_network()
    network.export_to_csv_folder(tmp_path / "network")
    import_grid(tmp_path / "network", tmp_path / "market")
    assert network.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    costs = (network.generators_t.p * network.get_switchable_as_dense("Generator", "marginal_cost")).sum(axis=1)

    day = loaded(tmp_path / "market")
    for period, snapshot in zip(day.periods, network.snapshots, strict=True):
        existing, cost = existing_market(period)
        outcome = deliver(period, existing, period.forecast_mw, "shadow-price")
        prices = network.buses_t.marginal_price.loc[snapshot]
        assert prices.round(3).nunique() > 3, "the network must be congested for the comparison to mean anything"
        assert cost.day_ahead == pytest.approx(costs[snapshot], abs=0.005)
        assert outcome.day_ahead_price == pytest.approx(prices.to_dict(), abs=1e-4)


def random_network(draw, has_periods):
    """A ring of lines, with links of every kind across it. Each bus can serve itself, at a high price."""
    network, buses = new_network(), [f"b{number}" for number in range(draw.randint(4, 6))]
    years = (2030, 2040) if has_periods else (2026,)
    times = [pd.Timestamp(year, 1, 15, hour) for year in years for hour in range(2)]
    network.set_snapshots(pd.MultiIndex.from_tuples([(each.year, each) for each in times]) if has_periods else times)

    def varying(low, high):
        values = pd.Series([draw.uniform(low, high) for _ in times], network.snapshots)
        return values if draw.random() < 0.6 else values.iloc[0]

    def age():
        return {"build_year": draw.choice([2000, 2020, 2035]), "lifetime": draw.choice([35, 60])}

    for bus, following in zip(buses, [*buses[1:], buses[0]], strict=True):
        network.add("Bus", bus, v_nom=draw.choice([220, 380]), country=draw.choice(["AA", "BB"]))
        network.add("Load", bus, bus=bus, p_set=varying(50, 300))
        network.add("Generator", f"peak {bus}", bus=bus, p_nom=400, marginal_cost=draw.uniform(200, 300))
        cost = {0: 0, 0.4: draw.uniform(5, 30), 1: draw.uniform(30, 90)}
        offer = {"marginal_cost": draw.choice([varying(5, 90), varying(5, 90), cost]), "p_max_pu": varying(0.3, 1)}
        network.add("Generator", f"base {bus}", bus=bus, p_nom=draw.uniform(50, 600), **offer, **age())
        ends = {"bus0": bus, "bus1": following, "s_nom": draw.uniform(40, 200), "s_max_pu": varying(0.4, 1)}
        ends |= {"x": draw.uniform(5, 40), "num_parallel": draw.choice([1, 2])}
        if draw.random() < 0.15:
            network.add("Transformer", bus, **ends, type="160 MVA 380/110 kV", tap_position=draw.randint(-2, 2))
        else:
            kind = draw.choice(["", "Al/St 240/40 4-bundle 380.0", "243-AL1/39-ST1A 110.0"])
            angle = draw.choice([float("inf"), float("inf"), draw.uniform(0.5, 3)])
            network.add("Line", bus, **ends, type=kind, length=draw.uniform(20, 200), v_ang_max=angle)
    for number in range(draw.randint(2, 4)):
        first, second = draw.sample(buses[:3], 2)
        limits = {
            "p_nom": draw.uniform(20, 150),
            "p_max_pu": varying(0, 1),
            "p_min_pu": draw.choice([0, varying(-1, 0)]),
        }
        network.add("Link", f"link{number}", bus0=first, bus1=second, **limits, **age())
        if draw.random() < 0.5:
            network.add("Link", f"link{number}-reversed", bus0=second, bus1=first, p_nom=draw.uniform(20, 150))
    return network


def saved(network, folder, as_netcdf):
    if as_netcdf:
        path = folder / "network.nc"
        network.export_to_netcdf(path)
    else:
        path = folder / "network"
        network.export_to_csv_folder(path)
    return path


@pytest.mark.parametrize("seed", range(12))
def test_a_random_network_has_the_day_ahead_cost_that_pypsa_finds(tmp_path, seed):
    network = random_network(random.Random(seed), has_periods := seed % 3 == 0)
    import_grid(saved(network, tmp_path, as_netcdf=seed % 2 == 1), market := tmp_path / "market", approximate=False)
    status = network.optimize(solver_name="highs", log_to_console=False, multi_investment_periods=has_periods)
    assert status == ("ok", "optimal")
    days = [loaded(market, day) for day in list_days(market)]
    costs = [existing_market(period)[1].day_ahead for day in days for period in day.periods]
    assert sum(costs) == pytest.approx(network.objective, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "attributes"),
    [
        ("Link", {"efficiency": 0.9}),
        ("Link", {"marginal_cost": 2}),
        ("Link", {"p_min_pu": 0.5}),
        ("Link", {"p_set": 5}),
        ("Link", {"efficiency": pd.Series([1, 0.9, 1], pd.date_range("2026-01-15", periods=3, freq="h"))}),
        ("Generator", {"p_min_pu": 0.5}),
        ("Generator", {"e_sum_max": 4}),
        ("Generator", {"ramp_limit_up": 0.1}),
        ("StorageUnit", {}),
    ],
)
def test_what_the_markets_lack_is_refused_by_an_exact_import(tmp_path, kind, attributes):
    network = congested_network()
    network.add(kind, "odd", **({"bus0": "a", "bus1": "e"} if kind == "Link" else {"bus": "e"}), p_nom=10, **attributes)
    for as_netcdf in (False, True):
        source = saved(network, tmp_path, as_netcdf)
        assert "would have dropped" in refusal(import_grid, source, tmp_path / "market", approximate=False)
