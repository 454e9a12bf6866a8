"""Asks an RFC 3161 authority for a timestamp token, within a time limit and at the pace that the authority allows."""

import math
import os
import re
import secrets
import time
from dataclasses import dataclass
from functools import partial
from typing import ClassVar
from urllib.parse import urlsplit

from asn1crypto import cms, core, tsp

from tieline.domain.errors import BadInputError, TielineError
from tieline.settlement.base.patience import within

_ANSWER_SECONDS = 10
_USUAL_INTERVAL = 1.1  # public authorities often allow one request a second
_LARGEST_REPLY = 1_000_000
_BUSY = (408, 425, 429, 500, 502, 503, 504)
_TRIES_WHILE_BUSY = 6  # while it answers with one of those statuses, each time after a longer pause
_TRIES_WHILE_SILENT = 3  # while it gives no answer

_last_asked: dict[str, float] = {}  # by address


class AuthorityError(TielineError):
    """The authority gave no usable token.

    The message continues a sentence that begins "The timestamp authority". With `tries` above 1, asking again may help.
    """

    def __init__(self, cause: str, tries: int = 1, wait_seconds: float = 0.0) -> None:
        super().__init__(cause)
        self.tries = tries
        self.wait_seconds = wait_seconds


class _Reply(core.Sequence):  # type: ignore[misc]
    """An authority's reply, with the token optional: the library's own class cannot read a refusal."""

    _fields: ClassVar = [("status", tsp.PKIStatusInfo), ("token", cms.ContentInfo, {"optional": True})]


@dataclass(frozen=True)
class Authority:
    """A timestamp authority, and the terms on which it is asked."""

    url: str
    login: tuple[str, str] | None
    policy: str | None
    interval_seconds: float

    @property
    def shown(self) -> str:
        """The address without its login or query, which may hold secrets."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"

    def token(self, digest: bytes, algorithm: str, seconds: float) -> cms.ContentInfo:
        """Fetches a token for the digest, asking again while that may help. It takes at most `seconds` in all."""
        give_up_at = time.monotonic() + seconds
        wait = 0.0
        tried = 0
        while True:
            due = _last_asked.get(self.url, -math.inf) + max(self.interval_seconds, wait)
            time.sleep(min(max(due - time.monotonic(), 0), (give_up_at - time.monotonic()) * 0.8))
            try:
                return self._ask(digest, algorithm, min(_ANSWER_SECONDS, give_up_at - time.monotonic()))
            except AuthorityError as error:
                wait = max(error.wait_seconds, _USUAL_INTERVAL * 2**tried)
                tried += 1
                if tried >= error.tries or time.monotonic() + wait + 1 > give_up_at:
                    raise
            finally:
                _last_asked[self.url] = time.monotonic()

    def _ask(self, digest: bytes, algorithm: str, seconds: float) -> cms.ContentInfo:
        imprint = {"hash_algorithm": {"algorithm": algorithm}, "hashed_message": digest}
        fields = {"version": 1, "message_imprint": imprint, "cert_req": True, "nonce": secrets.randbits(62) | 1 << 62}
        if self.policy:
            fields["req_policy"] = self.policy
        request = tsp.TimeStampReq(fields)
        try:
            content = within(seconds, partial(self._post, request.dump(), seconds))
        except TimeoutError:
            raise AuthorityError(f"did not finish its answer in {seconds:.0f} seconds", _TRIES_WHILE_SILENT) from None
        try:
            return _granted(_Reply.load(content), request)
        except (ValueError, TypeError, KeyError):
            raise AuthorityError("answered with something that is no timestamp; check TIELINE_TIMESTAMP_URL") from None

    def _post(self, request: bytes, seconds: float) -> bytes:
        """Sends the request and returns the reply's bytes, whatever type it states: authorities differ in that."""
        import requests

        headers = {"Content-Type": "application/timestamp-query", "Accept": "application/timestamp-reply, */*"}
        login = None
        if self.login:
            user, password = self.login
            login = requests.auth.HTTPBasicAuth(user.encode(), password.encode())
        try:
            with requests.post(
                self.url, request, headers=headers, auth=login, timeout=seconds + 1, stream=True
            ) as reply:
                if reply.ok:
                    return bytes(reply.raw.read(_LARGEST_REPLY, decode_content=True))
        except requests.exceptions.SSLError:
            raise AuthorityError("has a TLS certificate that is not trusted here; see REQUESTS_CA_BUNDLE") from None
        except Exception as error:  # its text may hold the address, and so a password
            raise AuthorityError(f"cannot be reached ({type(error).__name__})", _TRIES_WHILE_SILENT) from None
        answer = f"answered with status {reply.status_code}"
        if reply.status_code in _BUSY:
            wait = reply.headers.get("Retry-After", "")
            cause = f"stays busy, and {answer}; if it limits its rate, raise TIELINE_TIMESTAMP_INTERVAL"
            raise AuthorityError(cause, _TRIES_WHILE_BUSY, float(wait) if wait.isdecimal() else 0.0)
        if reply.status_code in (401, 403):
            raise AuthorityError(f"{answer}; check TIELINE_TIMESTAMP_USER and TIELINE_TIMESTAMP_PASSWORD")
        raise AuthorityError(f"{answer}; check TIELINE_TIMESTAMP_URL")


def _granted(reply: _Reply, request: tsp.TimeStampReq) -> cms.ContentInfo:
    """Returns the reply's token. Raises AuthorityError unless it was granted, answers this request and is usable."""
    status = reply["status"].native
    if status["status"] not in ("granted", "granted_with_mods"):
        faults = set(status["fail_info"] or ())
        said = ", ".join([status["status"], *sorted(map(str, faults)), *(status["status_string"] or ())])[:300]
        advice = "; check TIELINE_TIMESTAMP_POLICY" if "unaccepted_policy" in faults else ""
        is_temporary = status["status"] == "waiting" or bool(faults & {"system_failure", "time_not_available"})
        raise AuthorityError(f"refused the request ({said!r}){advice}", _TRIES_WHILE_BUSY if is_temporary else 1)
    stamped = reply["token"]["content"]["encap_content_info"]["content"].parsed
    if (stamped["nonce"].native, stamped["message_imprint"]["hashed_message"].native) != (
        request["nonce"].native,
        request["message_imprint"]["hashed_message"].native,
    ):
        raise AuthorityError("answered with a timestamp for another request")
    if request["req_policy"].native not in (None, stamped["policy"].native):
        raise AuthorityError(f"used the policy {stamped['policy'].native}, and not that of TIELINE_TIMESTAMP_POLICY")
    if fault := why_unfit_to_stamp(reply["token"]["content"]):
        raise AuthorityError(f"gave a timestamp that nobody would accept: {fault}")
    return reply["token"]


def why_unfit_to_stamp(token: cms.SignedData) -> str | None:
    """Says why the token's certificate could not issue a timestamp at the token's time, or returns None."""
    from pyhanko.sign.general import extract_certificate_info

    moment = token["encap_content_info"]["content"].parsed["gen_time"].native
    certificate = extract_certificate_info(token).signer_cert
    first, last = certificate.not_valid_before, certificate.not_valid_after
    if not first <= moment <= last:
        return f"its certificate is valid from {first:%Y-%m-%d} to {last:%Y-%m-%d}, not on {moment:%Y-%m-%d}"
    purposes = certificate.extended_key_usage_value
    if not purposes or "time_stamping" not in purposes.native:
        return "its certificate is not for timestamps"
    return None


def configured_authority() -> Authority | None:
    """Returns the authority that the TIELINE_TIMESTAMP_* variables name, or None if they name none."""
    url, user, password, policy, interval = (
        os.environ.get(f"TIELINE_TIMESTAMP_{name}") for name in ("URL", "USER", "PASSWORD", "POLICY", "INTERVAL")
    )
    if not url:
        return None
    if not re.match(r"https?://[^/\[\]]|https?://([^/]*@)?\[[\da-fA-F:.]+\]", url):
        raise BadInputError("TIELINE_TIMESTAMP_URL must be an http:// or https:// address.")
    if policy and not re.fullmatch(r"[012](\.\d+)+", policy, re.ASCII):
        raise BadInputError("TIELINE_TIMESTAMP_POLICY must be an object identifier, such as 0.4.0.2023.1.1.")
    if interval and not (re.fullmatch(r"\d+(\.\d+)?", interval, re.ASCII) and float(interval) <= 60):
        raise BadInputError("TIELINE_TIMESTAMP_INTERVAL must be a number of seconds, from 0 to 60.")
    if password and not user:
        raise BadInputError("TIELINE_TIMESTAMP_PASSWORD needs TIELINE_TIMESTAMP_USER.")
    login = (user, password or "") if user else None
    return Authority(url, login, policy or None, float(interval or _USUAL_INTERVAL))
