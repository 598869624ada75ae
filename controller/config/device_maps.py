"""Finds a Modbus device's map: one of ours by its name, or the user's by its path."""

import functools
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.config.fields import Mistake
from controller.files.text import UnreadableFile, read_text
from controller.files.toml import parse_toml
from drivers.modbus.maps import DeviceMap, Kind, models
from drivers.modbus.maps.settings import checked_map, with_settings

MAX_BYTES = 100_000

DeviceSettings = dict[str, bool | int | float | str | list[str]]


def is_map_file(model: object) -> bool:
    return isinstance(model, str) and model.lower().endswith(".toml")


def anchor_map_files(settings: Mapping[str, Any], folder: Path) -> None:
    """Their paths are relative to the config."""
    for section in ("meter", "charger"):
        entries = settings.get(section)
        for entry in entries if isinstance(entries, list) else ():
            if isinstance(entry, dict) and is_map_file(entry.get("model")):
                entry["model"] = str(folder / entry["model"])


def device_map(model: str, kind: Kind, settings: Mapping[str, object]) -> DeviceMap:
    try:
        device = _read_map(model) if is_map_file(model) else models()[model]
    except (UnreadableFile, ValueError) as error:
        raise Mistake(("model",), model, str(error).removeprefix(f"{model}: ")) from None
    if device.kind != kind:
        raise Mistake(("model",), model, f"this is the map of a {device.kind}")
    try:
        return with_settings(device, settings)
    except ValueError as error:
        raise Mistake(("settings",), dict(settings), str(error)) from None


@functools.cache  # a running daemon keeps the map that it started with
def _read_map(path: str) -> DeviceMap:
    try:
        return checked_map(parse_toml(read_text(Path(path), MAX_BYTES)))
    except RecursionError:
        raise ValueError("nested too deeply to be a map") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"not valid TOML: {error}") from None
