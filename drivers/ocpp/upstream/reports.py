"""What a charger's message says about a transaction, in either version."""

import json
from dataclasses import dataclass
from typing import Any

from drivers.ocpp import values
from drivers.ocpp.frames import Payload

VERDICT_KEYS = {"ocpp1.6": "idTagInfo", "ocpp2.0.1": "idTokenInfo"}


@dataclass(frozen=True, slots=True)
class Report:
    stage: str  # "started", "updated", "sampled" or "ended"
    transaction: str | None  # None in a 1.6 start, whose reply names it
    connector: int | None


def read_report(action: str, payload: Payload) -> Report | None:
    """None unless the back office needs the message for a bill."""
    if action == "TransactionEvent":
        stage = values.word(payload.get("eventType"))
        if stage not in ("started", "ended"):
            periodic = values.word(payload.get("triggerReason")) == "metervalueperiodic" and not token_in(payload)
            stage = "sampled" if periodic else "updated"
        transaction = values.text(values.part(payload, "transactionInfo").get("transactionId"))
        return Report(stage, transaction, values.integer(values.part(payload, "evse").get("id")))
    transaction, connector = values.text(payload.get("transactionId")), values.integer(payload.get("connectorId"))
    if action == "StartTransaction":
        return Report("started", None, connector or 1)
    if action == "StopTransaction":
        return Report("ended", transaction, None)
    return Report("sampled", transaction, connector) if action == "MeterValues" and transaction else None


def token_in(payload: Payload) -> str | None:
    return values.text(payload.get("idTag") or values.part(payload, "idToken").get("idToken"))


def sendable(payload: Payload) -> Any:
    """NaN and infinity are read, but are not JSON."""
    return json.loads(json.dumps(payload), parse_constant=lambda _: None)
