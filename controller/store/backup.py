"""Copies of the ledger, made while the daemon runs. Every call blocks."""

import os
import re
import shutil
import sqlite3
from datetime import date
from pathlib import Path
from tempfile import mkstemp

from controller.store.ledger import FILE_NAME, check, reading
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
        try:
            descriptor, name = mkstemp(prefix=DRAFT_PREFIX, dir=target.parent)
            os.close(descriptor)
            try:
                db.execute("VACUUM INTO ?", (name,))
                sync(Path(name))
                Path(name).replace(target)
            finally:
                Path(name).unlink(missing_ok=True)
            sync(target.parent)
        except (OSError, sqlite3.Error) as error:
            raise BackupFailed(f"{target} cannot be written: {getattr(error, 'strerror', error)}") from None


def back_up_daily(state_dir: Path, today: date, keep: int) -> None:
    folder = state_dir / FOLDER
    try:
        folder.mkdir(exist_ok=True, mode=0o750)
        for draft in folder.glob(f"{DRAFT_PREFIX}*"):
            draft.unlink()
        if shutil.disk_usage(folder).free < (state_dir / FILE_NAME).stat().st_size + SPARE_BYTES:
            raise BackupFailed(f"{folder} has too little room; free some, or lower ledger.backups")
        # They are ordered by number, since the date may be wrong.
        serial = max(_numbered(folder), default=0) + 1
        back_up(state_dir, folder / f"ledger-{serial:05}-{today}.sqlite3")
        for old in daily_backups(state_dir)[:-keep]:
            old.unlink()
    except OSError as error:
        raise BackupFailed(f"{folder} cannot be written: {error.strerror}") from None


def daily_backups(state_dir: Path) -> list[Path]:
    """Oldest first."""
    return [path for _, path in sorted(_numbered(state_dir / FOLDER).items())]


def _numbered(folder: Path) -> dict[int, Path]:
    names = ((re.fullmatch(r"ledger-(\d+)-\d{4}-\d\d-\d\d\.sqlite3", path.name), path) for path in folder.glob("*"))
    return {int(match[1]): path for match, path in names if match}
