"""In 1.6 the server names a transaction. The charger only ever hears our id, and the back office only its own."""

import json

from drivers.ocpp import values
from drivers.ocpp.frames import Payload
from drivers.ocpp.upstream.journal import Journal
from drivers.ocpp.v16.display import COST_VENDOR


class TransactionIds:
    """An id that is not known passes unchanged: its transaction began before the gateway stood between the two."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._theirs = journal, journal.notes["ids"]

    def pair(self, ours: str, theirs: int) -> None:
        self._journal.note("ids", ours, theirs)

    def upward(self, payload: Payload) -> Payload:
        theirs = self._theirs.get(values.text(payload.get("transactionId")) or "")
        return payload if theirs is None else payload | {"transactionId": theirs}

    def downward(self, payload: Payload) -> Payload:
        if payload.get("vendorId") == COST_VENDOR and isinstance(payload.get("data"), str):
            return payload | {"data": self._inside_cost(payload["data"])}
        theirs = values.integer(payload.get("transactionId"))
        ours = next((ours for ours in reversed(self._theirs) if self._theirs[ours] == theirs), None)
        return payload if ours is None else payload | {"transactionId": int(ours)}

    def _inside_cost(self, data: str) -> str:
        try:
            cost = json.loads(data)
        except (ValueError, RecursionError):
            return data
        return json.dumps(self.downward(cost)) if isinstance(cost, dict) and "transactionId" in cost else data
