"""Generated certificates, the operator's own, timestamps, and time passing."""

import stat
import subprocess
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, load_pem_private_key
from pypdf import PdfReader

from tests.support.cli import tieline
from tests.support.markets import DAY
from tests.support.signers import FIRST_REVISION, findings, use
from tests.support.statements import lacks_statements, printed_text
from tests.support.timestamps import timestamp_authority
from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.statements import certificates, press
from tieline.settlement.statements.certificates import load_identity, trust_anchor
from tieline.settlement.statements.document_checks import verify_statement
from tieline.settlement.statements.issue import issue_statements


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
        (("website.pem", "website.key", None), "is only for server auth, client auth"),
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


@pytest.mark.parametrize("name", ["elliptic", "pss", "pss384"])
def test_other_kinds_of_key_sign_a_pdf_that_stays_version_1_7(settled, own, monkeypatch, name):
    use(monkeypatch, own, f"{name}-chain.pem", f"{name}.key")
    issue_statements(settled, DAY)

    pdf, html = settled / FIRST_REVISION / "A1.pdf", settled / FIRST_REVISION / "A1.html"
    assert "that of root vouches for it" in findings(pdf, own / "root.pem")
    reader = PdfReader(pdf)
    assert (reader.pdf_header, reader.root_object.get("/Version")) == ("%PDF-1.7", None)
    assert "/ISO_" not in reader.root_object["/Extensions"]
    command = ["openssl", "cms", "-verify", "-binary", "-inform", "DER", "-in", f"{html}.p7s", "-content", html]
    subprocess.run([*command, "-CAfile", own / "root.pem", "-purpose", "any"], check=True, capture_output=True)


def test_an_expired_intermediate_is_refused_unless_its_renewal_is_there_too(settled, own, tmp_path, monkeypatch):
    middle, root = (x509.load_pem_x509_certificate((own / f"{name}.pem").read_bytes()) for name in ("middle", "root"))
    life = datetime(2015, 1, 1, tzinfo=UTC), datetime(2020, 1, 1, tzinfo=UTC)
    builder = x509.CertificateBuilder(
        root.subject, middle.subject, middle.public_key(), 7, *life, list(middle.extensions)
    )
    expired = builder.sign(load_pem_private_key((own / "root.key").read_bytes(), None), hashes.SHA256())
    (tmp_path / "chain.pem").write_bytes(expired.public_bytes(Encoding.PEM) + (own / "desk.pem").read_bytes())
    use(monkeypatch, own, tmp_path / "chain.pem", "desk.key", "sesame")
    with pytest.raises(BadInputError, match="issuer 'middle' the certificate is valid from 2015-01-01 to 2020"):
        issue_statements(settled, DAY)
    assert lacks_statements(settled, DAY)

    (tmp_path / "chain.pem").write_bytes((tmp_path / "chain.pem").read_bytes() + (own / "middle.pem").read_bytes())
    issue_statements(settled, DAY)
    assert findings(settled / FIRST_REVISION / "A1.pdf", own / "root.pem")


def test_a_web_servers_certificate_signs_nothing_and_an_authority_vouches_for_no_signer(settled, own, monkeypatch):
    use(monkeypatch, own, "website.pem", "website.key")
    with patch.object(certificates, "why_not_for_documents", return_value=None), patch.object(press, "verify_content"):
        issue_statements(settled, DAY)  # as a forger would

    check = ("verify", settled / FIRST_REVISION / "A1.pdf", "--trust", settled / "keys/root.pem")
    assert "may not sign documents" in tieline(*check, "--trust", own / "middle.pem", status=1).stderr
    assert "Unknown signer" in tieline(*check, "--authority", own / "middle.pem", status=1).stderr
    tieline(*check, "--trust", own / "website.pem")  # as the recipients of an earlier release's statements can


def test_signing_keeps_an_authoritys_pace_and_what_is_done(settled, own, tmp_path, monkeypatch):
    with timestamp_authority() as authority:
        for name, value in (authority.env | {"TIELINE_TIMESTAMP_INTERVAL": ""}).items():
            monkeypatch.setenv(name, value)
        authority.least_interval, authority.quota = 1, 4
        with pytest.raises(TielineError, match="status 402"):
            issue_statements(settled, DAY)
        assert lacks_statements(settled, DAY)
        next(settled.glob(f".tieline/signed/{FIRST_REVISION}/A2.pdf/*")).write_bytes(b"damaged")
        authority.quota = 8
        issue_statements(settled, DAY)
    assert (authority.granted, len(authority.asked)) == (8, 9)
    assert not (settled / ".tieline/signed" / FIRST_REVISION).exists()

    (tmp_path / "authority.pem").write_bytes(authority.root_pem)
    path, root = settled / FIRST_REVISION / "A1.pdf", settled / "keys/root.pem"
    assert "by Test time authority." in findings(path, root, authorities=[tmp_path / "authority.pem"])
    assert "no --authority vouches" in verify_statement(path, root, authorities=[own / "root.pem"]).failure


def test_an_authority_whose_certificate_has_expired_stamps_nothing(settled, monkeypatch):
    with timestamp_authority() as authority:
        authority.time = datetime(1999, 1, 1, tzinfo=UTC)
        for name, value in authority.env.items():
            monkeypatch.setenv(name, value)
        with pytest.raises(TielineError, match="nobody would accept: its certificate is valid from 2000-01-01 to 2100"):
            issue_statements(settled, DAY)
