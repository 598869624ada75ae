"""Copies of the ledger, made while the daemon runs. Every call blocks."""

import os
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from tempfile import mkstemp

from controller.store.ledger import FILE_NAME, check, reading
from controller.store.schema import NewerLedger, is_current
from controller.store.state_dir import sync

FOLDER = "backups"
DRAFT_PREFIX = ".stationd-draft-"
SPARE_BYTES = 32 * 2**20  # a daily backup must not be what fills the disk


class BackupFailed(Exception):
    """Names the target and the cause."""


def back_up(state_dir: Path, target: Path) -> None:
    """The target appears whole or not at all. Raises UnreadableLedger for a fault of the source."""
    with reading(state_dir / FILE_NAME) as db:
        check(db)
        with _writing(target):
            descriptor, name = mkstemp(prefix=DRAFT_PREFIX, dir=target.parent)
            os.close(descriptor)
            try:
                db.execute("VACUUM INTO ?", (name,))
                sync(Path(name))
                Path(name).replace(target)
            finally:
                Path(name).unlink(missing_ok=True)
            sync(target.parent)


def back_up_daily(state_dir: Path, today: date, keep: int) -> None:
    folder = state_dir / FOLDER
    with _writing(folder):
        folder.mkdir(exist_ok=True, mode=0o750)
        for surplus in (*folder.glob(f"{DRAFT_PREFIX}*"), *daily_backups(state_dir)[:-keep]):
            surplus.unlink()
        # They are ordered by number, since the date may be wrong.
        serial = max(_numbered(folder), default=0) + 1
        target, earlier = folder / f"ledger-{serial:05}-{today}.sqlite3", daily_backups(state_dir)
        if not (len(earlier) == keep > 1 and _renew(state_dir, earlier[0], target)):
            _require_room(state_dir)
            back_up(state_dir, target)
        for old in daily_backups(state_dir)[:-keep]:
            old.unlink()


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise BackupFailed(f"{target} cannot be written: {getattr(error, 'strerror', error)}") from None


def _require_room(state_dir: Path, reused_bytes: int = 0) -> None:
    folder, new_bytes = state_dir / FOLDER, max(0, (state_dir / FILE_NAME).stat().st_size - reused_bytes)
    if shutil.disk_usage(folder).free < new_bytes + SPARE_BYTES:
        raise BackupFailed(f"{folder} has too little room; free some, or lower ledger.backups")


def _renew(state_dir: Path, oldest: Path, target: Path) -> bool:
    """Turn the oldest copy into the newest. Writing years of bills anew each day would wear the flash."""
    if oldest.is_symlink() or oldest.stat().st_nlink > 1:  # somebody keeps it under another name
        return False
    _require_room(state_dir, oldest.stat().st_size)
    draft = oldest.with_name(f"{DRAFT_PREFIX}renewed")
    with reading(state_dir / FILE_NAME) as db:
        db.execute("BEGIN")
        check(db)
        with _writing(target):
            oldest.replace(draft)
            try:
                if not _bring_up_to_date(draft, db):
                    return False
                sync(draft)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
            sync(target.parent)
    return True


def _bring_up_to_date(draft: Path, db: sqlite3.Connection) -> bool:
    try:
        with closing(sqlite3.connect(draft)) as copy:
            if not is_current(copy):
                return False
            copy.executescript("PRAGMA journal_mode = MEMORY; PRAGMA secure_delete = ON")
            for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
                _mirror(db, copy, table)
            copy.commit()
            check(copy)
            # It is never written afresh, so damage to an index would stay.
            return bool(copy.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",))
    except (sqlite3.Error, ValueError, NewerLedger):
        return False


def _mirror(db: sqlite3.Connection, copy: sqlite3.Connection, table: str) -> None:
    """Each table's first column is its key. Rows keep their order."""
    rows = db.execute(f"SELECT * FROM {table}")
    names = [column[0] for column in rows.description]
    key, ours, theirs = names[0], ", ".join(names), ", ".join(f"excluded.{name}" for name in names)
    held = copy.execute(f"SELECT {key} FROM {table}")
    gone = [each for each in held if not db.execute(f"SELECT 1 FROM {table} WHERE {key} = ?", each).fetchone()]
    copy.executemany(f"DELETE FROM {table} WHERE {key} = ?", gone)
    copy.executemany(
        f"""INSERT INTO {table} VALUES ({", ".join("?" * len(names))})
            ON CONFLICT ({key}) DO UPDATE SET ({ours}) = ({theirs}) WHERE ({ours}) IS NOT ({theirs})""",
        rows,
    )


def daily_backups(state_dir: Path) -> list[Path]:
    """Oldest first."""
    return [path for _, path in sorted(_numbered(state_dir / FOLDER).items())]


def _numbered(folder: Path) -> dict[int, Path]:
    names = ((re.fullmatch(r"ledger-(\d+)-\d{4}-\d\d-\d\d\.sqlite3", path.name), path) for path in folder.glob("*"))
    return {int(match[1]): path for match, path in names if match}
