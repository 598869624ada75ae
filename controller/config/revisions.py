"""The settings in force, as numbered revisions of the installer's file and the remote changes over it."""

import hashlib
import json
import logging
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from controller.config import Config, ConfigError
from controller.config.remote import Key, Overlay, changes, overlaid, patched, told, values_of
from controller.store.records import Event

KEPT = 200  # in a ring of the ledger's state
MOST_OVERLAY_BYTES = 250_000
PREFIX = "revision/"
BROKER_KEYS = {("mqtt", name) for name in ("url", "username", "password")}

Source = Literal["file", "config", "rollback", "tokens", "undo"]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Revision:
    number: int
    at: datetime
    source: Source
    command_id: str | int | None
    changes: list[dict[str, Any]]
    overlay: list[tuple[Key, Any, str]]  # each with a digest of the file's value under it
    file_digest: str
    undoes_to: int | None = None  # while it has to prove that the broker can still be reached
    version: int = 1

    @property
    def audit(self) -> dict[str, Any]:
        at = self.at.isoformat(timespec="seconds")
        event_id = str(uuid.uuid5(uuid.NAMESPACE_URL, f"revision/{self.number}/{at}"))
        about = {"at": at, "source": self.source, "command_id": self.command_id, "changes": self.changes}
        return {"id": event_id, "revision": self.number} | about


_REVISION = TypeAdapter(Revision)


def revisions_in(state: Mapping[str, Any]) -> list[Revision]:
    """Oldest first."""
    revisions = []
    for key, value in state.items():
        if key.startswith(PREFIX):
            try:
                revisions.append(_REVISION.validate_python(value))
            except ValidationError:
                log.warning("the ledger's %s is garbled, and is left out", key)
    return sorted(revisions, key=lambda revision: revision.number)


class Revisions:
    """Every method that changes something raises ConfigError, having changed nothing, or returns with it in force."""

    def __init__(self, file: Config, state: Mapping[str, Any], now: datetime) -> None:
        self.file = self.config = file
        self.on_change: Callable[[Config], None] = lambda config: None
        self._kept = {revision.number: revision for revision in revisions_in(state)}
        self._unsaved: dict[int, Revision] = {}
        self._events: list[Event] = []
        if self._kept:
            self.config = overlaid(file, self._still_fitting(self.latest, file))
        self.follow_file(file, now)

    @property
    def latest(self) -> Revision:
        return self._kept[max(self._kept)]

    def take_unsaved(self) -> tuple[dict[str, Any], list[Event]]:
        state = {f"{PREFIX}{n % KEPT}": _REVISION.dump_python(each, mode="json") for n, each in self._unsaved.items()}
        events, self._unsaved, self._events = self._events, {}, []
        return state, events

    def follow_file(self, file: Config, now: datetime) -> None:
        """The later change wins: a remote value stands until the file's own value for that key changes."""
        self.file = file
        if not self._kept:
            self._add({}, now, "file", None)
        elif self.latest.file_digest != _digest(file.without_secrets()) or self._differs(file):
            self._add(self._still_fitting(self.latest, file), now, "file", None)

    def patch(self, patch: Mapping[str, Any], now: datetime, source: Source, command_id: str | int | None) -> None:
        self._add(patched(self.file, _overlay_of(self.latest), patch), now, source, command_id)

    def roll_back(self, number: int, now: datetime, source: Source, command_id: str | int | None) -> None:
        if number not in self._kept:
            raise ConfigError(f"there is no revision {number}; those kept are {min(self._kept)} to {max(self._kept)}")
        self._add(_overlay_of(self._kept[number]), now, source, command_id)

    def end_trial(self, passed: bool, now: datetime) -> None:
        latest = self.latest
        if latest.undoes_to is None:
            return
        self._kept[latest.number] = self._unsaved[latest.number] = replace(latest, undoes_to=None)
        if not passed:
            log.warning("the broker cannot be reached with revision %d, so it is undone", latest.number)
            earlier = self._kept.get(latest.undoes_to)
            self._add(self._still_fitting(earlier, self.file) if earlier else {}, now, "undo", None)

    def _differs(self, file: Config) -> bool:
        overlay = self._still_fitting(self.latest, file)
        return overlay != _overlay_of(self.latest) or overlaid(file, overlay) != self.config

    @staticmethod
    def _still_fitting(revision: Revision, file: Config) -> dict[Key, Any]:
        values = values_of(file)
        standing = {key: value for key, value, under in revision.overlay if under == _digest(values.get(key))}
        return standing if _fits(file, standing) else _as_many_as_fit(file, standing.items())

    def _add(self, overlay: Overlay, now: datetime, source: Source, command_id: str | int | None) -> None:
        config, values = overlaid(self.file, overlay), values_of(self.file)
        if len(json.dumps(list(overlay.values()))) > MOST_OVERLAY_BYTES:
            raise ConfigError(f"remote changes may take up {MOST_OVERLAY_BYTES} bytes in all; move some to the file")
        changed, last = changes(self.config, config), self.latest if self._kept else None
        undoes_to = None
        if last and source != "undo":
            on_trial = source != "file" and changed.keys() & BROKER_KEYS
            undoes_to = last.undoes_to if last.undoes_to is not None else last.number if on_trial else None
        revision = Revision(
            number=last.number + 1 if last else 0,
            at=now,
            source=source,
            command_id=command_id,
            changes=[told(key, old, new) for key, (old, new) in changed.items()][:100],
            overlay=[(key, value, _digest(values.get(key))) for key, value in overlay.items()],
            file_digest=_digest(self.file.without_secrets()),
            undoes_to=undoes_to,
        )
        self._kept[revision.number] = self._unsaved[revision.number] = revision
        self._kept.pop(revision.number - KEPT, None)
        self.config = config
        if last:
            log.info("settings: revision %d by %s: %s", revision.number, source, json.dumps(revision.changes)[:1000])
            self._events.append(Event(revision.audit["id"], "audit", json.dumps(revision.audit)))
        self.on_change(config)


def _overlay_of(revision: Revision) -> dict[Key, Any]:
    return {key: value for key, value, _ in revision.overlay}


def _fits(file: Config, overlay: Overlay) -> bool:
    try:
        overlaid(file, overlay)
    except ConfigError:
        return False
    return True


def _as_many_as_fit(file: Config, entries: Iterable[tuple[Key, Any]]) -> dict[Key, Any]:
    kept: dict[Key, Any] = {}
    for key, value in entries:
        if _fits(file, kept | {key: value}):
            kept[key] = value
    return kept


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
