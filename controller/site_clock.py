"""The time that every part of the daemon goes by."""

from datetime import datetime

from controller.core.controller import Controller
from drivers.clock import Clock


class SiteClock:
    """The controller hears of a jump before anybody acts on it, and no charger is ever set to 1970."""

    def __init__(self, system: Clock, controller: Controller) -> None:
        self._system, self._controller = system, controller

    def now(self) -> datetime:
        return self._controller.tell_time(self._system.now(), self._system.monotonic())

    def monotonic(self) -> float:
        return self._system.monotonic()
