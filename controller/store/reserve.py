"""A file that takes what the ledger cannot. Its room is claimed ahead, so it can still be written on a full disk.

Each write holds all that waits, and goes to the half that does not hold the last one. One that is torn loses nothing.
"""

import errno
import os
import struct
import zlib
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter

from controller.store.records import Records
from controller.store.state_dir import sync

FILE_NAME = "reserve.v1"
HALF_BYTES = 2 * 2**20
_HEAD = struct.Struct("<QI")  # serial number and length; zlib has its own checksum
_RECORDS = TypeAdapter(Records)


class Reserve:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / FILE_NAME
        self._serial, self.held = _latest(self._path)

    def claim_room(self) -> None:
        descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o640)
        try:
            if os.fstat(descriptor).st_size < 2 * HALF_BYTES:
                os.posix_fallocate(descriptor, 0, 2 * HALF_BYTES)
                os.fsync(descriptor)
                sync(self._path.parent)
        finally:
            os.close(descriptor)

    def hold(self, records: Records) -> None:
        body, serial = zlib.compress(_RECORDS.dump_json(records), 1), self._serial + 1
        if _HEAD.size + len(body) > HALF_BYTES:
            raise OSError(errno.ENOSPC, "the reserve is full")
        self._put(serial, _HEAD.pack(serial, len(body)) + body)
        self._serial, self.held = serial, records

    def clear(self) -> None:
        if self.held:
            self.hold(Records())
            # Both halves may still show drivers' tokens.
            self._put(self._serial + 1, bytes(HALF_BYTES))
            self._put(self._serial, bytes(HALF_BYTES))

    def _put(self, serial: int, content: bytes) -> None:
        with self._path.open("r+b") as file:
            file.seek((serial + 1) % 2 * HALF_BYTES)
            file.write(content)
            file.flush()
            os.fdatasync(file.fileno())


def read_reserve(state_dir: Path) -> Records:
    try:
        return Reserve(state_dir).held
    except OSError:
        return Records()


def _latest(path: Path) -> tuple[int, Records]:
    found = [(0, Records())]
    with suppress(FileNotFoundError), path.open("rb") as file:
        for offset in (0, HALF_BYTES):
            file.seek(offset)
            with suppress(struct.error, zlib.error, ValueError):
                serial, length = _HEAD.unpack(file.read(_HEAD.size))
                found.append((serial, _RECORDS.validate_json(zlib.decompress(file.read(min(length, HALF_BYTES))))))
    return max(found, key=lambda each: each[0])
