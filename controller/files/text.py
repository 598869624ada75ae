"""Turns a user's file into text, however it was saved."""

import codecs
from itertools import islice
from pathlib import Path

PIECE_BYTES = 65_536

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class UnreadableFile(Exception):
    """Names the file and the cause."""


def printable(text: str) -> str:
    """The control characters of a file or a device must not reach a terminal or a log."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            # In pieces, since one read would set aside the whole limit for the smallest file.
            pieces = iter(lambda: file.read(PIECE_BYTES), b"")
            content = b"".join(islice(pieces, max_bytes // PIECE_BYTES + 1))
    except OSError as error:
        raise UnreadableFile(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > max_bytes:
        raise UnreadableFile(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
    return content


def file_version(path: Path) -> tuple[int, ...]:
    """Changes with the file's content and permissions. Empty if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_mode, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def read_text(path: Path, max_bytes: int) -> str:
    content = read_bytes(path, max_bytes)
    encoding = encoding_of(content)
    try:
        return decode(content, encoding)
    except UnicodeDecodeError as error:
        raise UnreadableFile(f"{path}: {misfit(error, encoding)}; save it as UTF-8") from None


def decode(content: bytes, encoding: str) -> str:
    return content.decode(encoding).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def misfit(error: UnicodeDecodeError, encoding: str) -> str:
    line = error.object.count(b"\n", 0, error.start) + 1
    return f"line {line} is not {encoding.upper().removesuffix('-LE').removesuffix('-BE')}"


def encoding_of(content: bytes) -> str:
    """UTF-8, unless the first bytes show otherwise."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    # Unmarked UTF-16 shows by the zero byte beside each ASCII character.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"
