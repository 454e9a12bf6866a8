import shutil
import subprocess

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


@pytest.fixture(scope="session")
def own(tmp_path_factory):
    """An operator's files, made with openssl: a root, an intermediate authority, and the desk's certificate."""
    folder = tmp_path_factory.mktemp("own")
    script = """
    new() { name=$1; shift; openssl req -x509 -days 30 -subj "/CN=$name" -keyout $name.key -out $name.pem "$@"; }
    curve="-nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    leaf="-CA middle.pem -CAkey middle.key -addext basicConstraints=CA:FALSE"
    new root $curve
    new middle $curve -CA root.pem -CAkey root.key
    new desk -newkey rsa:2048 -passout pass:sesame $leaf -addext keyUsage=nonRepudiation
    new cipher $curve $leaf -addext keyUsage=keyAgreement
    new elliptic $curve $leaf -addext extendedKeyUsage=1.3.6.1.5.5.7.3.36
    new website $curve $leaf -addext extendedKeyUsage=serverAuth,clientAuth
    new pss -nodes -newkey rsa-pss $leaf
    new pss384 -nodes -newkey rsa-pss -pkeyopt rsa_pss_keygen_md:sha384 -pkeyopt rsa_pss_keygen_mgf1_md:sha384 \
        -pkeyopt rsa_pss_keygen_saltlen:48 $leaf
    new edwards -nodes -newkey ed25519
    cat middle.pem desk.pem > chain.pem
    for name in elliptic pss pss384 desk; do cat $name.pem middle.pem root.pem > $name-chain.pem; done
    openssl pkcs12 -export -in desk.pem -inkey desk.key -certfile middle.pem -out desk.p12 \
        -passin pass:sesame -passout pass:sesame
    """
    subprocess.run(["bash", "-ec", script], cwd=folder, check=True, capture_output=True)
    return folder
