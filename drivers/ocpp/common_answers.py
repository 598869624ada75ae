"""What the replies to a charger's calls have in common in every version."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import ClassVar

from drivers.api import Desk
from drivers.ocpp import values
from drivers.ocpp.frames import Call, CallError, Payload
from drivers.ocpp.station import Station


class CommonAnswers(ABC):
    VERSION: ClassVar[str]

    def __init__(self, station: Station, desk: Desk, fixed_replies: Mapping[str, Payload]) -> None:
        self._station, self._desk, self._fixed_replies = station, desk, fixed_replies
        self._handlers: dict[str, Callable[[Payload], Payload]] = {
            "Authorize": self._authorize,
            "BootNotification": self._boot,
            "Heartbeat": self._heartbeat,
            "MeterValues": self._meter_values,
            "StatusNotification": self._status,
        }

    def is_boot(self, call: Call) -> bool:
        return call.action == "BootNotification"

    async def answer(self, call: Call, after_reply: ExitStack) -> Payload:
        """A version answers the calls that wait for the ledger itself, and leaves the rest to this."""
        if handler := self._handlers.get(call.action):
            return handler(call.payload)
        if call.action in self._fixed_replies:
            return self._fixed_replies[call.action]
        raise CallError("NotImplemented", f"OCPP {self.VERSION} has no such call from a charger")

    def _boot(self, payload: Payload) -> Payload:
        self._take_boot(payload)
        interval_s = max(1, round(self._station.settings.heartbeat_s))
        return {"status": "Accepted", "interval": interval_s, **self._heartbeat(payload)}

    def _heartbeat(self, _: Payload) -> Payload:
        return {"currentTime": values.timestamp(self._station.clock.now())}

    @abstractmethod
    def _take_boot(self, payload: Payload) -> None: ...

    @abstractmethod
    def _authorize(self, payload: Payload) -> Payload: ...

    @abstractmethod
    def _meter_values(self, payload: Payload) -> Payload: ...

    @abstractmethod
    def _status(self, payload: Payload) -> Payload: ...
