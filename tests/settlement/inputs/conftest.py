import pytest

from tests.support.markets import write_market


@pytest.fixture
def market(tmp_path):
    return write_market(tmp_path / "market")
