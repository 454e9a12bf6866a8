"""The day-ahead market of an imported network, against PyPSA's own optimal power flow on it."""

import pandas as pd
import pypsa
import pytest

from tests.support.inputs import loaded
from tieline.domain.markets.outcome import deliver
from tieline.domain.planning import plan_period
from tieline.settlement.inputs.importing.grid_import import import_grid


def congested_network():
    """Two voltage levels in a mesh, with a tapped transformer, a DC grid behind converters, and wind."""
    network = pypsa.Network()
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


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")  # PyPSA's own
def test_day_ahead_cost_and_prices_agree(tmp_path):
    pypsa.options.general.allow_network_requests = False
    network = congested_network()
    network.export_to_csv_folder(tmp_path / "network")
    import_grid(tmp_path / "network", tmp_path / "market")
    assert network.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    costs = (network.generators_t.p * network.get_switchable_as_dense("Generator", "marginal_cost")).sum(axis=1)

    day = loaded(tmp_path / "market")
    for period, snapshot in zip(day.periods, network.snapshots, strict=True):
        plan = plan_period(period, day.settings.rules)
        outcome = deliver(period, plan.existing, period.forecast_mw, "shadow-price")
        prices = network.buses_t.marginal_price.loc[snapshot]
        assert prices.round(3).nunique() > 3, "the network must be congested for the comparison to mean anything"
        assert plan.existing_cost.day_ahead == pytest.approx(costs[snapshot], abs=0.005)
        assert outcome.day_ahead_price == pytest.approx(prices.to_dict(), abs=1e-4)
