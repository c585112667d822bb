"""Checking that a webhook came from creditd. It is signed as Standard Webhooks describes."""

import base64
import hmac
import json
import re
import time
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from ._errors import SignatureError
from .types import NoticeBody

CLOCK_SKEW_S_MAX = 300


class Headers(Protocol):
    def items(self) -> Iterable[tuple[str, str]]: ...


class VerifiedNotice(NamedTuple):
    id: str  # the same each time that a notice is sent
    body: NoticeBody


def from_base64(text: str) -> bytes:
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        return b""


def header(headers: Headers, name: str) -> str:
    for key, value in headers.items():
        if key.lower() == name and value:
            return value
    raise SignatureError(f"the header {name} is missing")


def verify_notice(body: bytes | str, headers: Headers, secret: str) -> VerifiedNotice:
    """Returns the notice, or raises SignatureError.

    `body` must be exactly what arrived, not parsed. `secret` is CREDITD_NOTIFY_SECRET, which may list
    several with commas.
    """
    keys = [from_base64(one.strip().removeprefix("whsec_")) for one in (secret or "").split(",")]
    if not all(keys):
        raise ValueError("secret must be the daemon's CREDITD_NOTIFY_SECRET")
    if not isinstance(body, (bytes, str)):
        raise TypeError("body must be the request's bytes or text, before any JSON parser has read it")
    notice_id, signed_at = header(headers, "webhook-id"), header(headers, "webhook-timestamp")
    signatures = [from_base64(one[3:]) for one in header(headers, "webhook-signature").split()
                  if one.startswith("v1,")]
    if not re.fullmatch(r"[0-9]{1,12}", signed_at) or abs(time.time() - int(signed_at)) > CLOCK_SKEW_S_MAX:
        raise SignatureError("the notice was not signed within five minutes of now")
    signed = f"{notice_id}.{signed_at}.".encode(errors="replace")
    signed += body.encode() if isinstance(body, str) else body
    if not any(hmac.compare_digest(hmac.digest(key, signed, "sha256"), signature)
               for key in keys for signature in signatures):
        raise SignatureError("the signature does not match the body and the secret")
    return VerifiedNotice(notice_id, json.loads(body))
