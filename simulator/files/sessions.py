"""Reads an operator's export of charging sessions."""

from pathlib import Path
from zoneinfo import ZoneInfo

from controller.files.options import FileOptions
from controller.files.reading import Reading, Spell
from simulator.visits import Visit


def read_visits(path: Path, zone: ZoneInfo, options: FileOptions, spell: Spell) -> Reading[list[Visit]]:
    """In order of arrival."""
    raise NotImplementedError
