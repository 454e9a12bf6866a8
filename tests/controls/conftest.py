import shutil

import pytest
import time_machine as clock

from tests.flows.conftest import webhook  # noqa: F401
from tests.support.live import Live
from tests.support.markets import write_market
from tieline.settlement.statements.certificates import load_identity


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """One certificate for all markets, which is valid on the days that the tests go back to."""
    folder = tmp_path_factory.mktemp("identity")
    with clock.travel("2025-01-01T00:00Z"):
        load_identity(folder)
    return folder / "keys"


@pytest.fixture
def market(tmp_path, keys):
    folder = write_market(tmp_path / "market")
    shutil.copytree(keys, folder / "keys")
    return folder


@pytest.fixture
def live(market, time_machine):
    return Live(market, time_machine)
