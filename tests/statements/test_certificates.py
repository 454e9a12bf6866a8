"""Generated certificates, the operator's own, timestamps, and time passing."""

import stat
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from tests.support.markets import DAY
from tests.support.statements import lacks_statements, printed_text
from tests.support.timestamps import timestamp_authority
from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.statements.certificates import load_identity, trust_anchor
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.issue import issue_statements

FIRST_REVISION = f"statements/{DAY}/r1"


@pytest.fixture(scope="module")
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
    new edwards -nodes -newkey ed25519
    cat middle.pem desk.pem > chain.pem
    openssl pkcs12 -export -in desk.pem -inkey desk.key -certfile middle.pem -out desk.p12 \
        -passin pass:sesame -passout pass:sesame
    """
    subprocess.run(["bash", "-ec", script], cwd=folder, check=True, capture_output=True)
    return folder


def use(monkeypatch, folder, certificate, key=None, password=None):
    monkeypatch.setenv("TIELINE_CERTIFICATE", str(folder / certificate))
    monkeypatch.setenv("TIELINE_CERTIFICATE_KEY", str(folder / key) if key else "")
    monkeypatch.setenv("TIELINE_CERTIFICATE_PASSWORD", password or "")


def findings(path, *trust):
    verification = verify_statement(path, *trust)
    assert verification.ok, verification.checks[-1]
    return " ".join(check.detail for check in verification.checks)


def test_the_generated_key_is_for_its_owner_only(keys):
    assert stat.S_IMODE((keys / "statements.pem").stat().st_mode) == 0o600
    assert "PRIVATE" not in (keys / "root.pem").read_text()


def test_after_a_new_key_the_root_file_verifies_old_and_new(settled, issued):
    (settled / "keys/statements.pem").unlink()
    issue_statements(settled, DAY)

    assert verify_statement(settled / FIRST_REVISION / "A1.pdf", settled / "keys/root.pem").ok
    assert verify_statement(issued / FIRST_REVISION / "A1.pdf", settled / "keys/root.pem").ok
    assert not verify_statement(settled / FIRST_REVISION / "A1.pdf", issued / "keys/root.pem").ok


@pytest.mark.parametrize("files", [("chain.pem", "desk.key"), ("desk.p12", None)])
def test_the_operators_own_certificate_signs(settled, own, monkeypatch, files):
    use(monkeypatch, own, *files, password="sesame")
    issue_statements(settled, DAY)

    for path in (settled / FIRST_REVISION / "A1.pdf", settled / FIRST_REVISION / "A1.html"):
        for trust in (own / "root.pem", own / "desk.pem", trust_anchor(settled)):
            assert "Signed by desk" in findings(path, trust)
        assert "generated" not in printed_text(path) + findings(path, own / "root.pem")
        assert not verify_statement(path, settled / "keys/root.pem").ok


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (("desk.p12", None, "wrong"), "no private key can be read"),
        (("desk.pem", "desk.key", None), "TIELINE_CERTIFICATE_PASSWORD"),
        (("desk.pem", "root.key", None), "none of its certificates belongs"),
        (("cipher.pem", "cipher.key", None), "key usage"),
        (("edwards.pem", "edwards.key", None), "RSA key"),
        (("absent.pem", None, None), "cannot be read"),
    ],
)
def test_an_unusable_certificate_is_refused_with_the_cause(own, tmp_path, monkeypatch, files, cause):
    use(monkeypatch, own, *files)

    with pytest.raises(BadInputError, match=cause):
        load_identity(tmp_path)


def test_a_statement_verifies_years_after_its_certificate_expired(settled, tmp_path, monkeypatch):
    then = datetime(2016, 5, 1, tzinfo=UTC)
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=Old desk")
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, then - timedelta(1), then + timedelta(1))
    (tmp_path / "old.pem").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM))
    (tmp_path / "old.key").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    use(monkeypatch, tmp_path, "old.pem", "old.key")
    with pytest.raises(BadInputError, match="valid from 2016-04-30 to 2016-05-02"):
        issue_statements(settled, DAY)

    class Then(datetime):
        @classmethod
        def now(cls, tz=None):
            return then.astimezone(tz)

    with monkeypatch.context() as past:
        for module in ("pyhanko.sign.signers.pdf_signer", "pyhanko.sign.signers.pdf_cms", load_identity.__module__):
            past.setattr(f"{module}.datetime", Then)
        issue_statements(settled, DAY)

    for name in ("A1.pdf", "A1.html"):
        assert "expired on 2016-05-02" in findings(settled / FIRST_REVISION / name, tmp_path / "old.pem")


def test_signing_waits_for_the_timestamp_authority_and_then_uses_it(settled, tmp_path, monkeypatch):
    with timestamp_authority() as stopped:
        pass
    for name, value in stopped.env.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(TielineError, match="timestamp authority"):
        issue_statements(settled, DAY)
    assert lacks_statements(settled, DAY)

    with timestamp_authority() as authority:
        monkeypatch.setenv("TIELINE_TIMESTAMP_URL", authority.url)
        issue_statements(settled, DAY)
    (tmp_path / "authority.pem").write_bytes(authority.root_pem)

    root = settled / "keys/root.pem"
    for path in (settled / FIRST_REVISION / "A1.pdf", settled / FIRST_REVISION / "A1.html"):
        assert "by Test time authority." in findings(path, root, tmp_path / "authority.pem")
        assert "the time is unconfirmed" in findings(path, root)


def test_nothing_is_issued_with_a_timestamp_outside_the_certificates_life(settled, monkeypatch):
    with timestamp_authority() as authority:
        authority.time = datetime(2016, 1, 1, tzinfo=UTC)
        for name, value in authority.env.items():
            monkeypatch.setenv(name, value)
        with pytest.raises(TielineError, match="not on 2016-01-01"):
            issue_statements(settled, DAY)
