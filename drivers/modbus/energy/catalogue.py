"""Reads the data files: the tables of points, and the models that a config may name."""

import functools
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from drivers.modbus.maps.points import Strict

Family = Literal["sunspec", "victron"]
PointType = Literal["int16", "uint16", "int32", "acc32", "float32", "string"]


class EnergyPoint(Strict):
    at: int
    type: PointType
    length: int | None = None  # of a string, in registers
    factor: int | None = None  # where its power of ten is
    write: Literal[6, 16] | None = None  # the function that writes it
    stored: bool = False  # it may live in flash, so it is written only to change it

    @property
    def end(self) -> int:
        return self.at + (self.length or (2 if self.type.endswith("32") else 1))


class Table(Strict):
    length: int = 0  # of a SunSpec model
    points: Mapping[str, EnergyPoint]

    @property
    def start(self) -> int:
        return min(point.at for point in self.points.values())

    @property
    def end(self) -> int:
        return max(max(point.end, (point.factor or 0) + 1) for point in self.points.values())

    @property
    def factors(self) -> list[int]:
        return sorted({point.factor for point in self.points.values() if point.factor is not None})


class Profile(Strict):
    """What vendors and installations differ in."""

    family: Family
    meter_positive: Literal["import", "export"] = "import"
    battery_positive: Literal["charging", "discharging"] = "discharging"  # in model 802, which names no direction
    float_order: Literal["high-first", "low-first"] = "high-first"
    read_twice: bool = True  # to catch a scale factor that changes during a read
    lapse_s: Annotated[int, Field(ge=10, le=3600)] = 30  # the timeout that a SunSpec device is given
    vebus_unit: Annotated[int, Field(ge=0, le=255)] | None = None  # with it, a Victron is run in ESS mode 3
    vebus_phases: Annotated[int, Field(ge=1, le=3)] = 3


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads((resources.files("drivers.modbus.energy") / f"{name}.toml").read_text("utf-8"))


@functools.cache
def tables(family: Family) -> Mapping[str, Table]:
    return {name: Table.model_validate(table) for name, table in _load(family).items()}


@functools.cache
def energy_models() -> Mapping[str, Profile]:
    return {name: Profile.model_validate(profile) for name, profile in _load("profiles").items()}


def profile_of(model: str, settings: Mapping[str, object] | None = None) -> Profile:
    if model not in energy_models():
        raise ValueError(f"{model!r} is neither SunSpec nor Victron: use one of {', '.join(energy_models())}")
    known = energy_models()[model]
    try:
        profile = Profile.model_validate({**known.model_dump(), **(settings or {}), "family": known.family})
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"setting {first['loc'][0]} of {model}: {first['msg']}") from None
    return profile
