"""A file being read, with what was said about it and what has been found out so far."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

from controller.config.file_options import FileOptions
from controller.files.reading import Reading, Spell
from controller.files.text import UnreadableFile, printable

MAX_COLUMNS = 1000
MOST_CHOICES = 24

T = TypeVar("T")


class Limits(NamedTuple):
    file_bytes: int  # and twice that unpacked
    rows: int
    cells: int


DESK = Limits(50_000_000, 1_000_000, 10_000_000)
GATEWAY = Limits(8_000_000, 150_000, 600_000)  # what the daemon reads shares 512 MB with load control


class Row(NamedTuple):
    line: int  # or the row of a sheet, or the number of a JSON record
    cells: list[str]


@dataclass
class Source:
    path: Path
    options: FileOptions
    spell: Spell
    limits: Limits = DESK
    separator: str | None = None
    encoding_is_guessed: bool = False
    zone_is_assumed: bool = False
    rows: int = 0
    notes: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    _first_lines: dict[str, int] = field(default_factory=dict)

    def fault(self, cause: str) -> UnreadableFile:
        return UnreadableFile(f"{self.path}: {printable(cause)}")

    def question(self, cause: str, option: str, choices: Iterable[str]) -> UnreadableFile:
        """For what only the user can settle."""
        return self.fault(f"{cause}; set {self.spell(option)} to one of {listed(choices)}")

    def leave_out(self, reason: str, line: int) -> None:
        self.left_out[reason] += 1
        self._first_lines.setdefault(reason, line)

    def check_size(self, rows: int, columns: int) -> None:
        if columns > MAX_COLUMNS or rows > self.limits.rows or rows * columns > self.limits.cells:
            raise self._too_large()

    def check_cells(self, count: int) -> None:
        """For a count that is cheap to get before the cells are made."""
        if count > self.limits.cells:
            raise self._too_large()

    def _too_large(self) -> UnreadableFile:
        rows, cells = self.limits.rows, self.limits.cells
        return self.fault(f"larger than the limit of {MAX_COLUMNS:,} columns, {rows:,} rows and {cells:,} cells")

    def nothing_usable(self) -> UnreadableFile:
        reasons = (f"{why} ({count}, first on line {self._first_lines[why]})" for why, count in self.left_out.items())
        return self.fault(f"has no usable rows: {', '.join(reasons) or 'there is only a header'}")

    def reading(self, content: T, currency: str | None = None) -> Reading[T]:
        notes = tuple(dict.fromkeys(map(printable, self.notes)))
        return Reading(content, self.rows, dict(self.left_out), notes, currency, self.zone_is_assumed)


def listed(choices: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(choices))
    shown = ", ".join(f'"{choice[:80]}"' for choice in distinct[:MOST_CHOICES])
    return shown + (f" and {len(distinct) - MOST_CHOICES} more" if len(distinct) > MOST_CHOICES else "")
