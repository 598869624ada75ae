"""A file being read, with what was said about it and what has been found out so far."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

from controller.config.file_options import FileOptions
from controller.files.reading import Reading, Spell
from controller.files.text import UnreadableFile, printable

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 1000
MOST_CHOICES = 24

T = TypeVar("T")


class Row(NamedTuple):
    line: int  # or the row of a sheet, or the number of a JSON record
    cells: list[str]


@dataclass
class Source:
    path: Path
    options: FileOptions
    spell: Spell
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
        if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
            raise self.fault(f"larger than the limit of {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells")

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
