"""Reads a file of energy prices."""

from pathlib import Path
from zoneinfo import ZoneInfo

from controller.core.series import Series
from controller.files.options import FileOptions
from controller.files.reading import Reading, Spell


def read_prices(path: Path, zone: ZoneInfo, options: FileOptions, spell: Spell) -> Reading[Series]:
    """In major units of currency for each kWh."""
    raise NotImplementedError
