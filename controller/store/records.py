"""What is written in one transaction, or read at start-up."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from controller.core.price_board import Posting
from controller.core.session import Session

MOST_POSTINGS = 10_000  # a quarter of a year at the usual period


@dataclass(frozen=True, slots=True)
class Event:
    id: str
    topic: str
    payload: str


@dataclass(frozen=True, slots=True)
class Expiry:
    """A bill is deleted if it is older than this both by the clock and by the daemon's running time."""

    ended_before: datetime
    stored_before_run_s: float


@dataclass
class Records:
    sessions: dict[str, Session] = field(default_factory=dict)
    postings: list[Posting] = field(default_factory=list)
    events: dict[str, Event | None] = field(default_factory=dict)  # None deletes
    state: dict[str, Any] = field(default_factory=dict)
    expiry: Expiry | None = None
    run_s: float = 0.0  # the daemon's running time when they were made

    def __bool__(self) -> bool:
        return bool(self.sessions or self.postings or self.events or self.state or self.expiry)

    def then(self, later: "Records") -> "Records":
        """The same as writing one after the other."""
        sessions = self.sessions | later.sessions
        for key in later.sessions:
            if key in self.sessions and self.sessions[key].ended_at:
                sessions[key] = self.sessions[key]
        postings = self.postings.copy()
        for posting in later.postings:
            while postings and postings[-1].since >= posting.since:
                postings.pop()
            postings.append(posting)
        return Records(
            sessions,
            postings[-MOST_POSTINGS:],
            self.events | later.events,
            self.state | later.state,
            later.expiry or self.expiry,
            max(self.run_s, later.run_s),
        )
