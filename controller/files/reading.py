"""What a reader hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")

# Turns the name of a field of FileOptions into what the user writes, such as "--prices-timezone".
Spell = Callable[[str], str]


@dataclass(frozen=True)
class Reading(Generic[T]):
    content: T
    rows: int  # in the file, those left out included
    left_out: Mapping[str, int]  # by reason
    notes: tuple[str, ...]  # how the file was understood
    currency: str | None = None
    zone_is_assumed: bool = False  # neither the file nor an option names one
