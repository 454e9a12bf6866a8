"""RFC 3161 timestamps on checkpoints. pyHanko is slow to import, so it is loaded only where an authority is set."""

import asyncio
import logging
import warnings
from collections.abc import Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger.authority import Authority, AuthorityError, why_unfit_to_stamp
from tieline.settlement.ledger.checkpoints import from_base64, to_base64
from tieline.settlement.ledger.failures import storable_message
from tieline.settlement.ledger.plan_records import Timestamp
from tieline.settlement.ledger.secrets import without_secrets

if TYPE_CHECKING:
    from asn1crypto.x509 import Certificate

_PLAN_WAITS_SECONDS = 10  # with the ledger locked
_QUIET = logging.NullHandler()

T = TypeVar("T")

warnings.filterwarnings("ignore", message="DSA is deprecated", module="pyhanko")  # from its own imports


@dataclass(frozen=True)
class Token:
    """What an intact token says."""

    time: datetime
    signer: str
    trusted: bool
    fault: str | None  # why no trust in its authority could make it good


def request_timestamp(authority: Authority, checkpoint: str) -> Timestamp:
    """Asks the authority to stamp a checkpoint, and returns the record to store.

    An authority that fails must not cost the day its plan, so its failure is recorded and not raised.
    """
    try:
        token = to_base64(authority.token(sha256(checkpoint.encode()).digest(), "sha256", _PLAN_WAITS_SECONDS).dump())
        time = read_token(token, checkpoint).time
    except Exception as error:
        cause = f"the authority {error}" if isinstance(error, AuthorityError) else str(error)
        message = storable_message(without_secrets(cause))
        return Timestamp(authority=authority.shown, checkpoint=checkpoint, token=None, time=None, error=message)
    return Timestamp(authority=authority.shown, checkpoint=checkpoint, token=token, time=time, error=None)


def read_authority_certificates(path: Path) -> list["Certificate"]:
    from pyhanko.keys import load_certs_from_pemder

    try:
        certificates = list(load_certs_from_pemder([str(path)]))
        if not all(certificate.subject.human_friendly for certificate in certificates) or not certificates:
            raise ValueError("it holds no certificate")
    except (OSError, ValueError, TypeError) as error:
        raise BadInputError(f"{path} cannot be read as a certificate: {error}.") from error
    return certificates


def read_token(token: str, checkpoint: str, roots: Sequence["Certificate"] = ()) -> Token:
    """Checks a token offline, and returns what it says.

    Raises ValueError unless it is intact and is for this checkpoint. It is trusted if one of `roots` vouches for its
    signer.
    """
    from asn1crypto.cms import ContentInfo
    from pyhanko.sign.validation.generic_cms import validate_tst_signed_data
    from pyhanko_certvalidator import ValidationContext

    logging.getLogger("pyhanko").addHandler(_QUIET)  # it would print a traceback for each signer that is not in `roots`
    digest = sha256(checkpoint.encode()).digest()
    try:
        signed_data = ContentInfo.load(from_base64(token))["content"]
        time = signed_data["encap_content_info"]["content"].parsed["gen_time"].native
        # The authority's certificate is judged as of the token's time: it will have expired when an auditor comes.
        context = ValidationContext(trust_roots=list(roots), moment=time, allow_fetching=False)
        status = run_to_end(validate_tst_signed_data(signed_data, context, lambda _: digest))
    except Exception as error:  # malformed ASN.1 fails in many ways
        raise ValueError(f"the timestamp token cannot be read ({error})") from error
    if not (status["intact"] and status["valid"]):
        raise ValueError("the timestamp token is damaged, or is for another checkpoint")
    trusted = status["validation_path"] is not None and status["trust_problem_indic"] is None
    return Token(time, status["signing_cert"].subject.human_friendly, trusted, why_unfit_to_stamp(signed_data))


def run_to_end(coroutine: Coroutine[Any, Any, T]) -> T:
    """Runs a coroutine in a thread of its own, because the caller's thread may be running an event loop."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()
