"""OCPP-J framing, which is the same in every version."""

import json
import re
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

Payload = dict[str, Any]

CALL, RESULT, ERROR = 2, 3, 4
MAX_DEPTH = 32
MAX_ID_LENGTH = 128  # the standard says 36

_decode = json.JSONDecoder(strict=False).decode  # lets control characters through in strings
encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode

_HEAD = re.compile(rf'\s*\[\s*([234])\s*,\s*"([^"\\]{{0,{MAX_ID_LENGTH}}})"')
_ALL_BUT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++', re.DOTALL)


@dataclass(frozen=True, slots=True)
class Call:
    id: str | int
    action: str
    payload: Payload


@dataclass(frozen=True, slots=True)
class Reply:
    id: str | int
    payload: Payload | None  # None for a CALLERROR


@dataclass(frozen=True, slots=True)
class Garbled:
    """A frame that cannot be read, with as much of its head as can."""

    kind: int | None = None
    id: str | None = None


class CallError(Exception):
    """Raised to answer a call with a CALLERROR."""

    def __init__(self, code: str, description: str) -> None:
        super().__init__(code)
        self.code, self.description = code, description


def parse(text: str) -> Call | Reply | Garbled:
    match _load(text):
        case [2, str() | int() as call_id, str(action), *rest] if len(str(call_id)) <= MAX_ID_LENGTH:
            payload = rest[0] if rest and rest[0] else {}  # an empty one also comes as null, [] or not at all
            if isinstance(payload, dict):
                return Call(call_id, action, payload)
        case [3, str() | int() as call_id, dict(payload), *_]:
            return Reply(call_id, payload)
        case [4, str() | int() as call_id, *_]:
            return Reply(call_id, None)
    head = _HEAD.match(text)
    return Garbled(int(head[1]), head[2]) if head else Garbled()


def _load(text: str) -> object:
    if text.count("[") + text.count("{") > MAX_DEPTH and _depth(text) > MAX_DEPTH:
        return None
    try:
        return _decode(text)
    except ValueError:
        return None


def _depth(text: str) -> int:
    return max(accumulate(1 if bracket in "[{" else -1 for bracket in _ALL_BUT_BRACKETS.sub("", text)), default=0)
