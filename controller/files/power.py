"""Reads a file of solar output or building load."""

from pathlib import Path
from zoneinfo import ZoneInfo

from controller.core.series import Series
from controller.files.options import FileOptions
from controller.files.reading import Reading, Spell


def read_power(path: Path, zone: ZoneInfo, options: FileOptions, spell: Spell, years: range) -> Reading[Series]:
    """In kW. A file without years is laid over each of `years`."""
    raise NotImplementedError
