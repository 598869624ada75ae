"""What a 2.0.1 charger has told of its plugs. It outlives sockets."""

from collections import defaultdict

from drivers.api import Status

MOST_PLUGS = 16
PLUG_STATUSES = (  # of an EVSE's plugs, the first that any has
    ("occupied", Status.PLUGGED),
    ("available", Status.VACANT),
    ("reserved", Status.VACANT),
    ("faulted", Status.FAULTED),
)


class Plugs:
    def __init__(self) -> None:
        self._plugs: defaultdict[int, dict[int, str]] = defaultdict(dict)  # by EVSE and connectorId
        self._in_use: dict[int, int] = {}

    def note(self, evse: int, plug: int | None, status: str) -> None:
        if plug is None or not 1 <= plug <= MOST_PLUGS:
            plug = self.last_used(evse)
        self._plugs[evse][plug] = status
        if status == "occupied":
            self._in_use[evse] = plug

    def use(self, evse: int, plug: int | None) -> None:
        if plug is not None and 1 <= plug <= MOST_PLUGS:
            self._in_use[evse] = plug

    def forget(self) -> None:
        self._plugs.clear()

    def last_used(self, evse: int) -> int:
        return self._in_use.get(evse, 1)

    def of(self, evse: int) -> list[int]:
        return sorted({*self._plugs[evse], self.last_used(evse)})

    def status(self, evse: int) -> Status:
        plugs = self._plugs[evse]
        if evse in self._in_use and plugs.get(self.last_used(evse)) == "faulted":  # a car may still be on it
            return Status.FAULTED
        return next((status for word, status in PLUG_STATUSES if word in plugs.values()), Status.UNKNOWN)
