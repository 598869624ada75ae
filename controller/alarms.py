"""Keeps the alarms that stand, and reports each once when it is raised and once when it clears."""

import json
import logging
import uuid
from collections.abc import Iterable, Iterator
from datetime import datetime

from controller.core.reasons import Alarm, Trouble
from controller.documents import alarm_document, timestamp
from controller.store.records import Event

CLEARS_AFTER_S = 10.0  # so that a flapping device makes one alarm

log = logging.getLogger(__name__)


class Alarms:
    def __init__(self) -> None:
        self._standing: dict[tuple[Trouble, str], tuple[Alarm, float]] = {}

    def __iter__(self) -> Iterator[Alarm]:
        return (alarm for alarm, _ in self._standing.values())

    def update(self, present: Iterable[Alarm], now: datetime, now_s: float) -> list[Event]:
        events = []
        for alarm in present:
            if (alarm.kind, alarm.subject) not in self._standing:
                log.warning("alarm: %s", alarm.message)
                events.append(_event(alarm, now, active=True))
            self._standing[alarm.kind, alarm.subject] = alarm, now_s
        for key, (alarm, seen_s) in list(self._standing.items()):
            if now_s - seen_s > CLEARS_AFTER_S:
                del self._standing[key]
                log.info("cleared: %s", alarm.message)
                events.append(_event(alarm, now, active=False))
        return events


def _event(alarm: Alarm, now: datetime, active: bool) -> Event:
    event_id = str(uuid.uuid4())
    return Event(
        event_id, "alarm", json.dumps({"id": event_id, "at": timestamp(now), "active": active} | alarm_document(alarm))
    )
