"""What a 2.0.1 charger has told of its plugs and of the order of its events. It outlives sockets."""

from collections import defaultdict

from drivers.api import Status

MOST_TRANSACTIONS, MOST_PLUGS = 256, 16
PLUG_STATUSES = (  # of an EVSE's plugs, the first that any has
    ("occupied", Status.PLUGGED),
    ("available", Status.VACANT),
    ("reserved", Status.VACANT),
    ("faulted", Status.FAULTED),
)


class Journal:
    def __init__(self) -> None:
        self._latest: dict[str, int] = {}  # seqNo by transaction
        self._plugs: defaultdict[int, dict[int, str]] = defaultdict(dict)  # by EVSE and connectorId
        self._in_use: dict[int, int] = {}

    def ahead_by(self, transaction: str, sequence: int | None) -> int:
        """1 for the next event, more after a gap, and 0 or less for one that is repeated or late."""
        latest = self._latest.get(transaction)
        return 1 if latest is None or sequence is None else sequence - latest

    def note(self, transaction: str, sequence: int | None) -> None:
        if sequence is not None:
            self._latest[transaction] = max(sequence, self._latest.pop(transaction, sequence))
        if len(self._latest) > MOST_TRANSACTIONS:
            del self._latest[next(iter(self._latest))]

    def forget(self, transaction: str) -> None:
        self._latest.pop(transaction, None)

    def note_plug(self, evse: int, plug: int | None, status: str) -> None:
        if plug is None or not 1 <= plug <= MOST_PLUGS:
            plug = self.plug(evse)
        self._plugs[evse][plug] = status
        if status == "occupied":
            self._in_use[evse] = plug

    def use_plug(self, evse: int, plug: int | None) -> None:
        if plug is not None and 1 <= plug <= MOST_PLUGS:
            self._in_use[evse] = plug

    def forget_plugs(self) -> None:
        self._plugs.clear()

    def plug(self, evse: int) -> int:
        """The one last used."""
        return self._in_use.get(evse, 1)

    def plugs(self, evse: int) -> list[int]:
        return sorted({*self._plugs[evse], self.plug(evse)})

    def status(self, evse: int) -> Status:
        plugs = self._plugs[evse]
        if evse in self._in_use and plugs.get(self.plug(evse)) == "faulted":  # a car may still be on it
            return Status.FAULTED
        return next((status for word, status in PLUG_STATUSES if word in plugs.values()), Status.UNKNOWN)
