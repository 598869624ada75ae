"""Keeps records in the ledger, or else in the reserve, or else in memory, and mends what it can. Every call blocks."""

import sqlite3
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from controller.core.session import Session
from controller.core.session_book import REMEMBERED
from controller.store.ledger import FILE_NAME, DamagedLedger, Ledger, UnreadableLedger, load_checked
from controller.store.records import Event, Records
from controller.store.reserve import Reserve
from controller.store.salvage import finish_replacement, prepare_replacement, salvage
from controller.store.schema import NewerLedger
from controller.store.state_dir import CannotStart, claim

RECENT_BILLS = 1000
MOST_REPLACEMENTS = 5  # in one run; a disk that garbles every ledger must not be filled with them


@dataclass(frozen=True, slots=True)
class Outcome:
    durable: bool  # everything so far would survive a kill
    problem: str = ""
    loss: str = ""  # a ledger has just been set aside
    recalled: Records | None = None  # what earlier runs left, once it has been read
    rival: bool = False  # another daemon holds the state directory


class Vault:
    def __init__(self, state_dir: Path) -> None:
        self._state_dir, self._path = state_dir, state_dir / FILE_NAME
        self._claim = ExitStack()
        self._claimed = self._loaded = False
        self._reserve: Reserve | None = None
        self._ledger: Ledger | None = None
        self._left_in_reserve = Records()
        self._backlog = Records()  # what the ledger has not taken
        self._recent = Records()  # what a new ledger gets even if nothing of the old one is readable
        self._recalled: Records | None = None
        self._cause = self._damage = self._loss = ""
        self._replacements = 0

    def write(self, batch: Records, mend: bool) -> Outcome:
        """With `mend`, it also opens or replaces the ledger where that is needed, which can take long."""
        self._backlog, self._recent = self._backlog.then(batch), _trimmed(self._recent.then(batch))
        rival = False
        try:
            if mend:
                self._mend()
            if self._ledger and self._reserve and not self._damage:
                self._ledger.write(self._backlog)
                self._backlog, self._cause = Records(), ""
                self._reserve.clear()
        except CannotStart as error:
            self._cause, rival = str(error), True
        except DamagedLedger as error:
            self.note_damage(str(error))
        except UnreadableLedger as error:
            self._cause = str(error)
        except (sqlite3.Error, OSError, NewerLedger) as error:
            place = self._path if self._claimed else f'site.state_dir = "{self._state_dir}"'
            self._cause = f"{place} cannot be written: {getattr(error, 'strerror', error)}"
        durable = not self._backlog or self._hold_in_reserve()
        fate = "wait in the reserve file" if durable else "are only in memory, and stops are not acknowledged"
        problem = self._cause and (self._cause if rival else f"{self._cause}; charging goes on, and bills {fate}")
        outcome = Outcome(durable, problem, self._loss, self._recalled, rival)
        self._loss, self._recalled = "", None
        return outcome

    def note_damage(self, cause: str) -> None:
        self._cause = self._damage = cause

    def close(self) -> None:
        with self._claim:
            if self._ledger:
                self._ledger.close()

    def _mend(self) -> None:
        if not self._claimed:
            self._claim.enter_context(claim(self._state_dir))
            self._claimed = True
        if self._reserve is None:
            self._reserve = Reserve(self._state_dir)
            self._recalled = self._left_in_reserve = held = self._reserve.held
            self._backlog, self._recent = held.then(self._backlog), held.then(self._recent)
        with suppress(OSError):  # the ledger may still fit
            self._reserve.claim_room()
        finish_replacement(self._state_dir)
        if not self._loaded and not self._damage and self._path.exists():
            try:
                self._recall(load_checked(self._path))
            except DamagedLedger as error:
                self.note_damage(str(error))
        if self._damage:
            self._replace_ledger()
        elif not self._path.exists() and self._ledger is None:
            prepare_replacement(self._state_dir, self._recent)
            finish_replacement(self._state_dir)
            self._loaded = True
        if not self._damage:
            self._ledger = self._ledger or Ledger(self._path)

    def _recall(self, stored: Records) -> None:
        self._recalled, self._loaded = _trimmed(stored).then(self._left_in_reserve), True
        self._recent = _trimmed(stored.then(self._recent))

    def _replace_ledger(self) -> None:
        if self._replacements >= MOST_REPLACEMENTS:
            return
        rescued = salvage(self._state_dir)
        if not self._loaded:
            self._recall(rescued)
        everything = rescued.then(self._recent).then(self._backlog)
        prepare_replacement(self._state_dir, everything)
        aside = finish_replacement(self._state_dir)
        self._replacements += 1
        kept = f"it is set aside as {aside.name}, and " if aside else ""
        self._loss = f"{self._damage}; {kept}a new one has the {len(everything.sessions)} sessions that were salvaged"
        self._damage, old, self._ledger = "", self._ledger, None
        if old:  # only now, because SQLite leaves a file that has been moved as it is
            old.close()

    def _hold_in_reserve(self) -> bool:
        if self._reserve is None:
            return False
        try:
            if self._reserve.held != self._backlog:
                self._reserve.hold(self._backlog)
        except OSError:
            return False
        return True


def _trimmed(records: Records) -> Records:
    """Without acknowledged events and deleted state, and with only the latest bills of each charger."""
    sessions = records.sessions
    if len(sessions) > 2 * RECENT_BILLS:
        later: Counter[str] = Counter()
        kept: list[Session] = []
        for session in reversed(sessions.values()):
            later[session.charger] += 1
            if session.ended_at is None or later[session.charger] <= REMEMBERED or len(kept) < RECENT_BILLS:
                kept.append(session)
        sessions = {session.id: session for session in reversed(kept)}
    events: dict[str, Event | None] = {key: event for key, event in records.events.items() if event}
    state = {key: value for key, value in records.state.items() if value is not None}
    return replace(records, sessions=sessions, events=events, state=state, expiry=None)
