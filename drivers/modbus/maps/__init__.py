"""The register maps: one TOML file for each model, named after it."""

import functools
import tomllib
from collections.abc import Mapping
from importlib import resources
from types import MappingProxyType

from drivers.modbus.maps.points import Block, Point, Quantity, Write
from drivers.modbus.maps.schema import DeviceMap, Kind, State

__all__ = ["Block", "DeviceMap", "Kind", "Point", "Quantity", "State", "Write", "map_of", "models"]


@functools.cache
def models() -> Mapping[str, DeviceMap]:
    files = {
        file.name.removesuffix(".toml"): file
        for file in resources.files(__name__).iterdir()
        if file.name.endswith(".toml")
    }
    return MappingProxyType(
        {name: DeviceMap.model_validate(tomllib.loads(files[name].read_text("utf-8"))) for name in sorted(files)}
    )


def map_of(model: str | DeviceMap, kind: Kind) -> DeviceMap:
    if isinstance(model, DeviceMap):
        return model
    known = [name for name, device in models().items() if device.kind == kind]
    if model not in known:
        raise ValueError(f"{model!r} is not a Modbus {kind}: use one of {', '.join(known)}")
    return models()[model]
