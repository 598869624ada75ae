"""Who is connecting, and whether to believe it."""

import base64
import contextlib
import hashlib
import hmac
from urllib.parse import unquote

from drivers.ocpp.settings import StationSettings


def charger_id(raw_path: str) -> str:
    """The last segment of the path: chargers and installers put all sorts of things before it."""
    return unquote(raw_path.partition("?")[0].rstrip("/").rpartition("/")[2])


def is_authentic(settings: StationSettings, authorization: str) -> bool:
    """Whether an HTTP Basic header carries this charger's id and password."""
    if settings.password is None:
        return True
    scheme, _, encoded = authorization.strip().partition(" ")
    try:
        offered = base64.b64decode(encoded)
    except ValueError:
        return False
    passwords = [settings.password.encode()]
    # Chargers disagree on whether a key that is written in hex travels as that text or as its bytes.
    with contextlib.suppress(ValueError):
        passwords.append(bytes.fromhex(settings.password) or passwords[0])
    matches = [_same(offered, settings.id.encode() + b":" + password) for password in passwords]
    return scheme.lower() == "basic" and any(matches)


def _same(offered: bytes, expected: bytes) -> bool:
    """Digests are compared so that the time taken does not give the length away either."""
    return hmac.compare_digest(hashlib.sha256(offered).digest(), hashlib.sha256(expected).digest())
