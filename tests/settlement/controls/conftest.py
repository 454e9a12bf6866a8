import shutil

import pytest
import time_machine as clock

from tests.flows.conftest import webhook  # noqa: F401
from tests.support.cli import tieline, tieline_json
from tests.support.live import Live
from tests.support.markets import write_market
from tieline.settlement.ledger.writing import utc_now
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


@pytest.fixture
def run(live):
    """Runs a command on the market at the test's time, and gives its JSON. With a `status`, gives what it said."""

    def command(name, *arguments, status=0, **options):
        words = (*name.split(), live.market, *arguments)
        if status:
            result = tieline(*words, status=status, at=utc_now().isoformat(), **options)
            return " ".join((result.stdout + result.stderr).split())
        return tieline_json(*words, at=utc_now().isoformat(), **options)

    return command
