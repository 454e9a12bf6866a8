import shutil

import pytest

from tests.support.markets import DAY, OUTPUT, write_file, write_market
from tests.support.statements import plan_day, settle_day
from tieline.settlement.statements.certificates import load_identity
from tieline.settlement.statements.issue import issue_statements

AREAS = """area,name,eic,operator
A1,Śląsk i Łódź,10YPL-AREA-----S,Północna Sieć
A2,Ελλάδα,10YGR-HTSO-----Y,Διαχειριστής Δικτύου
A3,Third area,,
"""


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """One generated certificate for all markets, as making it is slow."""
    folder = tmp_path_factory.mktemp("identity")
    load_identity(folder)
    return folder / "keys"


@pytest.fixture(scope="session")
def new_market(tmp_path_factory, keys):
    def make(files=None, **settings):
        folder = write_market(tmp_path_factory.mktemp("market"), files, **settings)
        shutil.copytree(keys, folder / "keys")
        return folder

    return make


@pytest.fixture(scope="session")
def settled_original(new_market):
    folder = new_market({"areas.csv": AREAS})
    plan_day(folder, DAY)
    settle_day(folder, DAY)
    return folder


@pytest.fixture
def settled(settled_original, tmp_path):
    """The paper's first day, settled but not signed, to change at will."""
    return shutil.copytree(settled_original, tmp_path / "settled")


@pytest.fixture(scope="session")
def issued(settled_original, tmp_path_factory):
    """That day with its statements, then corrected from the paper's first scenario to its second. Read only."""
    folder = shutil.copytree(settled_original, tmp_path_factory.mktemp("issued") / "market")
    issue_statements(folder, DAY)
    actuals = f"days/{DAY}/actuals.csv"
    header, row = (folder / actuals).read_text().splitlines()
    write_file(folder, actuals, f"{header}\n{row.split(',')[0]},{','.join(map(str, OUTPUT['s2']))}\n")
    settle_day(folder, DAY, "=Meter at j3 was misread")
    issue_statements(folder, DAY)
    return folder
