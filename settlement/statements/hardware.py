"""A signing key that stays in a PKCS#11 token."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.base.files import write_whole

if TYPE_CHECKING:
    from asn1crypto.algos import SignedDigestAlgorithm
    from asn1crypto.x509 import Certificate
    from pyhanko.sign.signers import Signer


@dataclass(frozen=True)
class TokenKey:
    """Where to find a key in a token. A label that is left out stands for the only token, or its only signing key."""

    module: str
    token_label: str | None
    key_label: str | None
    pin: str | None = field(repr=False)
    refusal_file: Path

    @contextmanager
    def signer(
        self, certificate: "Certificate", chain: Sequence["Certificate"], mechanism: "SignedDigestAlgorithm | None"
    ) -> Iterator["Signer"]:
        try:
            from pkcs11 import PKCS11Error
            from pyhanko.sign.pkcs11 import PKCS11Signer
            from pyhanko_certvalidator.registry import SimpleCertificateStore
        except ImportError:
            raise BadInputError("A key in hardware needs its driver: pip install 'tieline[pkcs11]'") from None

        class TokenSigner(PKCS11Signer):
            @property
            def cert_registry(self) -> Any:
                """The chain without the signer's own certificate, which pyHanko would put into the signature twice."""
                return SimpleCertificateStore.from_certs(chain)

        try:
            with self._session() as session:
                yield TokenSigner(
                    session,
                    signing_cert=certificate,
                    key_label=self.key_label,
                    signature_mechanism=mechanism,
                    use_raw_mechanism=certificate.public_key.algorithm == "ec",  # many tokens hash only for RSA
                    base_sign_kwargs={"pin": self.pin} if self._wants_pin_each_time(session) else None,
                )
        except PKCS11Error as error:
            raise TielineError(
                f"The PKCS#11 token cannot sign: {str(error).rstrip('.') or type(error).__name__}. "
                "Check TIELINE_PKCS11_MODULE, TIELINE_PKCS11_TOKEN and TIELINE_PKCS11_KEY."
            ) from error

    def _wants_pin_each_time(self, session: Any) -> bool:
        """Whether the key needs the PIN for each signature, as a YubiKey's does. Any other refuses a second login."""
        from pkcs11 import Attribute, AttributeTypeInvalid, ObjectClass

        query: dict[Attribute, Any] = {Attribute.CLASS: ObjectClass.PRIVATE_KEY, Attribute.SIGN: True}
        if self.key_label:
            query[Attribute.LABEL] = self.key_label
        keys = list(session.get_objects(query))
        try:
            return any(key[Attribute.ALWAYS_AUTHENTICATE] for key in keys)
        except AttributeTypeInvalid:  # a token from before that attribute
            return False

    def _session(self) -> Any:
        """Logs in to the token. A refused PIN is never tried again, as a token locks after a few wrong ones."""
        import pkcs11

        advice = f"Put the right one in TIELINE_CERTIFICATE_PASSWORD, and then delete {self.refusal_file}."
        if self.refusal_file.exists():
            raise BadInputError(f"The PKCS#11 token refused the PIN earlier, so it was not tried again. {advice}")
        flags = pkcs11.TokenFlag.TOKEN_INITIALIZED
        tokens = list(pkcs11.lib(self.module).get_tokens(token_flags=flags))
        found = [token for token in tokens if self.token_label in (None, token.label)]
        if len(found) != 1:
            labels = ", ".join(repr(token.label) for token in tokens) or "none"
            raise BadInputError(f"TIELINE_PKCS11_TOKEN must name one of the module's tokens, which are: {labels}.")
        if self.pin is None and found[0].flags & pkcs11.TokenFlag.LOGIN_REQUIRED:
            raise BadInputError("The PKCS#11 token needs its PIN, in TIELINE_CERTIFICATE_PASSWORD.")
        try:
            return found[0].open(user_pin=self.pin)
        except (pkcs11.PinIncorrect, pkcs11.PinLenRange, pkcs11.PinInvalid):
            write_whole({self.refusal_file: b"The PKCS#11 token refused the PIN. Delete this file to try again.\n"})
            raise BadInputError(f"The PKCS#11 token refused the PIN. {advice}") from None


def configured_token_key(market_dir: Path) -> TokenKey | None:
    module = os.environ.get("TIELINE_PKCS11_MODULE") or None
    token = os.environ.get("TIELINE_PKCS11_TOKEN") or None
    key = os.environ.get("TIELINE_PKCS11_KEY") or None
    if module is None and (token or key):
        raise BadInputError("TIELINE_PKCS11_MODULE must name the token's library, such as libsofthsm2.so.")
    pin = os.environ.get("TIELINE_CERTIFICATE_PASSWORD") or None
    return TokenKey(module, token, key, pin, market_dir / ".tieline" / "pin-refused") if module else None
