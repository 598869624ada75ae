"""A file's rows under their headers, and the search for the column that plays a role."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from controller.files.cells import is_missing, parse_number
from controller.files.source import Row, Source, listed
from controller.files.stamps import parse_stamp, stamp_of_count
from controller.files.text import UnreadableFile
from controller.files.words import END, IDENTIFIER, START, TIME, plain, words

SAMPLE = 40

Kind = Literal["date", "clock", "number", "text", "empty"]


@dataclass(eq=False)
class Column:
    header: str
    cells: list[str]

    @cached_property
    def words(self) -> str:
        return words(self.header)

    @cached_property
    def sample(self) -> list[str]:
        filled = [cell for cell in self.cells if not is_missing(cell)]
        return filled[:: len(filled) // SAMPLE + 1]

    @cached_property
    def kind(self) -> Kind:
        """What most of its cells are. A "date" may come with a time of day."""
        names_a_time = any(word.search(self.words) for word in (TIME, START, END)) and not IDENTIFIER.search(self.words)
        counts_time = names_a_time and not any(word in self.words for word in ("wh", "meter", "durat", "dauer"))
        kinds = [kind_of(cell, counts_time) for cell in self.sample]
        order: tuple[Kind, ...] = ("date", "clock", "number", "text")
        return max(order, key=kinds.count) if kinds else "empty"

    @cached_property
    def unit_words(self) -> str:
        """The header, and any unit that the cells carry."""
        units = {number.unit: None for cell in self.sample if (number := parse_number(cell))}
        return words(f"{self.header} {' '.join(units)}")


def kind_of(cell: str, counts_time: bool = False) -> Kind:
    if is_missing(cell):
        return "empty"
    if number := parse_number(cell):
        count = number.with_point or number.with_comma or 0
        is_date = counts_time and (stamp_of_count(count) or ((stamp := parse_stamp(cell)) and stamp.date))
        return "date" if is_date else "number"
    if stamp := parse_stamp(cell):
        return "date" if stamp.date else "clock"
    return "text"


@dataclass
class Table:
    source: Source
    title: str  # what the file says outside the table
    rows: list[Row]
    columns: list[Column]
    roles: dict[str, Column] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, title: str, headers: Sequence[str], rows: list[Row]) -> "Table":
        source.check_size(len(rows), len(headers))
        columns = [
            Column(header, [row.cells[place] if place < len(row.cells) else "" for row in rows])
            for place, header in enumerate(headers)
        ]
        return cls(source, title, rows, columns)

    def assign_named(self, roles: Sequence[str]) -> None:
        """Give the columns that the user named their roles."""
        option = self.source.spell("columns")
        for role, header in self.source.options.columns.items():
            if role not in roles:
                raise self.source.fault(f'{option} has the unknown role "{role}"; use one of {listed(roles)}')
            found = [c for c in self.columns if c.header == header]
            found = found or [c for c in self.columns if plain(c.header) == plain(header)]
            if not found:
                raise self.ask(f'has no column "{header}"', role, self.columns)
            self.roles[role] = found[0]

    def free(self, *kinds: Kind) -> list[Column]:
        taken = set(self.roles.values())
        return [c for c in self.columns if c not in taken and c.kind in kinds]

    def find(
        self, role: str, kinds: Sequence[Kind], rank: Callable[[Column], float], *, first_wins: bool = False
    ) -> Column | None:
        """The column of the highest rank above 0. A tie is the user's to settle, unless the first wins."""
        if role not in self.roles and (found := best(self.free(*kinds), rank)):
            if not first_wins and any(column.cells != found[0].cells for column in found):
                raise self.ask(f"several columns could hold the {role.replace('_', ' ')}", role, found)
            self.roles[role] = found[0]
        return self.roles.get(role)

    def ask(self, cause: str, role: str, columns: Iterable[Column] = ()) -> UnreadableFile:
        choices = listed(column.header for column in list(columns) or self.columns)
        hint = f" (the file is not UTF-8: see {self.source.spell('encoding')})" * self.source.encoding_is_guessed
        return self.source.fault(f"{cause}; set {self.source.spell('columns')} {role}= to one of {choices}{hint}")

    def note_roles(self) -> None:
        in_order = sorted(self.roles.items(), key=lambda pair: self.columns.index(pair[1]))
        self.source.notes.insert(0, ", ".join(f'{role} = "{column.header}"' for role, column in in_order))


def best(columns: Sequence[Column], rank: Callable[[Column], float]) -> list[Column]:
    ranks = [rank(column) for column in columns]
    highest = max(ranks, default=0)
    return [column for column, its in zip(columns, ranks, strict=True) if its == highest > 0]
