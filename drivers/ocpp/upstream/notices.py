"""A charger's messages that need no answer and are not worth a write to disk. The oldest give way."""

import json
from collections import deque
from typing import NamedTuple

from drivers.ocpp import frames
from drivers.ocpp.frames import Payload

MAX_NOTICES = 200
MAX_BYTES = 2_000_000


class Notice(NamedTuple):
    after: int  # the number of the stored message that goes before it
    action: str
    body: str  # as JSON, since parsed it may take twenty times the room


class Notices:
    def __init__(self) -> None:
        self._waiting: deque[Notice] = deque()

    def add(self, after: int, action: str, payload: Payload) -> None:
        self._waiting.append(Notice(after, action, frames.encode(payload)))
        size = sum(len(each.body) for each in self._waiting)
        while len(self._waiting) > MAX_NOTICES or size > MAX_BYTES:
            size -= len(self._waiting.popleft().body)

    def oldest(self, action: str | None = None) -> Notice | None:
        return next((each for each in self._waiting if action in (None, each.action)), None)

    def take(self, notice: Notice) -> Payload:
        self._waiting.remove(notice)
        payload: Payload = json.loads(notice.body)
        return payload

    def drop(self, action: str) -> None:
        self._waiting = deque(each for each in self._waiting if each.action != action)
