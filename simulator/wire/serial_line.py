"""A serial line without hardware: a pseudo-terminal."""

import asyncio
import os
import tty
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from drivers.modbus.serial_port import SerialTransport


@contextmanager
def pty_line(protocol: asyncio.Protocol, link: Path | None = None) -> Iterator[str]:
    """Put `protocol` on one end, and give the path of the other: `link`, if a symlink is wanted there."""
    with ExitStack() as stack:
        near, far = os.openpty()
        stack.callback(os.close, far)  # held open, or the line would hang up each time that its user closes it
        tty.setraw(far)
        stack.callback(SerialTransport(near, lambda: os.close(near), protocol).close)
        if link is None:
            yield os.ttyname(far)
            return
        if link.is_symlink() and link.readlink().parent == Path(os.ttyname(far)).parent:  # left by a killed run
            link.unlink()
        link.symlink_to(os.ttyname(far))
        stack.callback(link.unlink, missing_ok=True)
        yield str(link)
