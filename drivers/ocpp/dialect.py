"""What a version of OCPP has to provide."""

from contextlib import ExitStack
from datetime import datetime
from typing import Protocol

from drivers.api import Grant
from drivers.ocpp.charger_clock import Window
from drivers.ocpp.frames import Call, Payload


class Answers(Protocol):
    def is_boot(self, call: Call) -> bool: ...

    async def answer(self, call: Call, after_reply: ExitStack) -> Payload:
        """Raises CallError. `after_reply` unwinds once the reply has gone out."""


class Commands(Protocol):
    """Each raises NotConfirmed unless the charger accepts."""

    async def set_failsafe(self) -> None:
        """One that holds whatever the charger's clock shows."""

    async def set_dated_failsafe(self, start: datetime) -> None: ...

    async def set_grant(self, connector: int, grant: Grant, window: Window) -> None: ...

    async def start(self, connector: int, token: str) -> None: ...

    async def stop(self, transaction: str) -> None: ...

    async def unlock(self, connector: int) -> None: ...

    async def reserve(self, connector: int, reservation_id: int, token: str, until: datetime) -> None: ...

    async def cancel_reservation(self, reservation_id: int) -> None: ...

    async def request_sample(self, connector: int) -> None: ...

    async def configure(self) -> None:
        """All that is useful but not needed. This one never raises."""
