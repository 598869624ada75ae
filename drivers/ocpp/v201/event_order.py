"""How far the events of a 2.0.1 charger's transactions have come. It outlives sockets."""

MOST_TRANSACTIONS = 256


class EventOrder:
    def __init__(self) -> None:
        self._latest: dict[str, int] = {}  # seqNo by transaction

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
