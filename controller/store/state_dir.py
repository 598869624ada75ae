"""Claims the state directory for one daemon, and tells other commands where that daemon listens."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.config.fields import Address

ADDRESSES = "addresses.json"
ANY_TO_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class CannotStart(Exception):
    """The text names the cause and the mend."""


@contextmanager
def claim(state_dir: Path) -> Iterator[None]:
    state_dir.mkdir(parents=True, exist_ok=True, mode=0o750)
    # Locking the directory itself needs no room on the disk.
    descriptor = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CannotStart(f"another stationd is already running on the state directory {state_dir}") from None
        try:
            yield
        finally:
            with suppress(OSError):
                (state_dir / ADDRESSES).unlink()
    finally:
        os.close(descriptor)


def sync(path: Path) -> None:
    """Make a file's content, or a folder's names, outlast a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def publish_addresses(state_dir: Path, **addresses: Address) -> None:
    with suppress(OSError):  # only needed where the system chose the ports
        draft = state_dir / f"{ADDRESSES}.new"
        draft.write_text(json.dumps({"version": 1} | {name: str(address) for name, address in addresses.items()}))
        draft.replace(state_dir / ADDRESSES)


def find_address(state_dir: Path, name: str) -> Address | None:
    try:
        return Address.parse(json.loads((state_dir / ADDRESSES).read_text())[name])
    except (OSError, ValueError, KeyError):
        return None


def local_address(state_dir: Path, name: str, listen: str) -> Address | None:
    """Where a program on this machine reaches the daemon. None if the port is the system's choice and none runs."""
    configured = Address.parse(listen)
    address = configured if configured.port else find_address(state_dir, name)
    return address and Address(ANY_TO_LOOPBACK.get(address.host, address.host), address.port)
