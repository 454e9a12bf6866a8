"""A local RFC 3161 authority on loopback."""

import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from asn1crypto import keys, tsp
from asn1crypto.x509 import Certificate
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from pyhanko.sign.timestamps import DummyTimeStamper


def _certificate(name, key, issuer, issuer_key):
    is_root = name == issuer
    builder = x509.CertificateBuilder(
        issuer_name=x509.Name.from_rfc4514_string(f"CN={issuer}"),
        subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=datetime(2000, 1, 1, tzinfo=UTC),
        not_valid_after=datetime(2100, 1, 1, tzinfo=UTC),
    )
    usage = x509.KeyUsage(not is_root, not is_root, False, False, False, is_root, is_root, False, False)
    builder = builder.add_extension(x509.BasicConstraints(is_root, None), True).add_extension(usage, True)
    if not is_root:
        builder = builder.add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.TIME_STAMPING]), True)
    return builder.sign(issuer_key, hashes.SHA256())


@cache
def _identity(name):
    root_key, key = (rsa.generate_private_key(65537, 2048) for _ in range(2))
    root = _certificate(f"{name} root", root_key, f"{name} root", root_key)
    return root, _certificate(name, key, f"{name} root", root_key), key


@contextmanager
def timestamp_authority(name="Test time authority"):
    """Yields `.url`, `.env` (to configure Tieline) and `.root_pem`. Set `.time` to stop its clock at a moment."""
    root, certificate, key = _identity(name)
    stamper = DummyTimeStamper(
        Certificate.load(certificate.public_bytes(Encoding.DER)),
        keys.PrivateKeyInfo.load(key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())),
        [Certificate.load(root.public_bytes(Encoding.DER))],
    )

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = tsp.TimeStampReq.load(self.rfile.read(int(self.headers["Content-Length"])))
            stamper.fixed_dt = authority.time
            reply = stamper.request_tsa_response(request).dump()
            self.send_response(200)
            self.send_header("Content-Type", "application/timestamp-reply")
            self.send_header("Content-Length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        url = f"http://127.0.0.1:{server.server_port}/"
        env = {"TIELINE_TIMESTAMP_URL": url, "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
        authority = SimpleNamespace(url=url, env=env, root_pem=root.public_bytes(Encoding.PEM), time=None)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield authority
        finally:
            server.shutdown()
