"""Tells the log when something starts and stops failing, and keeps quiet in between."""

import logging

log = logging.getLogger("drivers.modbus")


class Health:
    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._failing = False

    def fails(self, why: Exception) -> None:
        if not self._failing:
            log.warning("%s failed: %s", self._subject, why)
        self._failing = True

    def works(self) -> None:
        if self._failing:
            log.info("%s works again", self._subject)
        self._failing = False
