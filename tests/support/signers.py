"""Signing as an operator with its own certificate."""

from tests.support.markets import DAY
from tieline.settlement.statements.document_checks import verify_statement

FIRST_REVISION = f"statements/{DAY}/r1"


def use(monkeypatch, folder, certificate, key=None, password=None):
    monkeypatch.setenv("TIELINE_CERTIFICATE", str(folder / certificate))
    monkeypatch.setenv("TIELINE_CERTIFICATE_KEY", str(folder / key) if key else "")
    monkeypatch.setenv("TIELINE_CERTIFICATE_PASSWORD", password or "")


def findings(path, *trust, **options):
    verification = verify_statement(path, *trust, **options)
    assert verification.ok, verification.checks[-1]
    return " ".join(check.detail for check in verification.checks)
