"""Gets what is readable out of a damaged ledger, and puts a new one in its place. Every call blocks."""

import json
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from controller.core.session import Session
from controller.store.backup import daily_backups
from controller.store.ledger import BESIDES_SESSIONS, FILE_NAME, SESSION, Ledger, UnreadableLedger, reading
from controller.store.records import Records
from controller.store.state_dir import sync

DRAFT, READY = f"{FILE_NAME}.draft", f"{FILE_NAME}.ready"
BLOCK_BYTES, RECORD_BYTES = 65_536, 4096
RECORD_START = re.compile(rb'\{"id":"[^"]{1,64}","number":')


def salvage(state_dir: Path) -> Records:
    """Changes no file."""
    path = state_dir / FILE_NAME
    found = [*_sessions_in(path), *_sessions_in(state_dir / f"{FILE_NAME}-wal")]
    for backup in daily_backups(state_dir)[-1:]:
        # What was open then has probably been billed since.
        found += [session for session in _sessions_in(backup) if session.ended_at]
    # The log holds earlier selves of a session too. The furthest on comes last, and wins.
    found.sort(key=lambda each: (each.number, each.ended_at is not None, each.energy_wh, each.billed_s, each.idle_s))
    records = Records({session.id: session for session in found})
    for read in BESIDES_SESSIONS:
        with suppress(UnreadableLedger), reading(path) as db:
            records = records.then(read(db))
    return records


def _sessions_in(path: Path) -> Iterator[Session]:
    """SQLite gives up at a bad header or page. Each session is one piece of JSON, which the bytes still show."""
    decoder = json.JSONDecoder()
    with suppress(FileNotFoundError), path.open("rb", buffering=0) as file:
        for offset in range(0, path.stat().st_size, BLOCK_BYTES):
            try:
                file.seek(offset)
                block = file.read(BLOCK_BYTES + RECORD_BYTES)
            except OSError:  # a bad sector
                continue
            for match in RECORD_START.finditer(block):
                if match.start() < BLOCK_BYTES:
                    text = block[match.start() : match.start() + RECORD_BYTES].decode(errors="replace")
                    with suppress(ValueError):
                        yield SESSION.validate_json(text[: decoder.raw_decode(text)[1]])


def prepare_replacement(state_dir: Path, records: Records) -> None:
    """Once this returns, `finish_replacement` completes the change, also after a kill."""
    for leftover in state_dir.glob(f"{DRAFT}*"):
        leftover.unlink()
    with closing(Ledger(state_dir / DRAFT)) as ledger:
        ledger.write(records)
        ledger.checkpoint()
    (state_dir / DRAFT).replace(state_dir / READY)
    sync(state_dir)


def finish_replacement(state_dir: Path) -> Path | None:
    """Returns where the old ledger has been set aside, if there was one."""
    if not (state_dir / READY).exists():
        return None
    path, names = state_dir / FILE_NAME, (f"{FILE_NAME}.corrupt-{number}" for number in count(1))
    aside = state_dir / next(name for name in names if not any(state_dir.glob(f"{name}*")))
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    (state_dir / READY).rename(path)
    sync(state_dir)
    return aside if aside.exists() else None
