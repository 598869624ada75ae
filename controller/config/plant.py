"""The part of the config that describes solar arrays, batteries and their forecasts."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.config.fields import LocalPath, Mistake, Name, NotNegative, Number, Positive, Section
from controller.config.file_options import FileOptions
from controller.config.wiring import ModbusUrl, Unit

Share = Annotated[Number, Field(ge=0, le=1)]


class PlantConfig(Section):
    id: Name
    model: Literal["sunspec", "victron-gx"]
    url: ModbusUrl
    unit: Unit = 1
    circuit: Name
    max_kw: Positive


class SolarConfig(PlantConfig):
    pass


class BatteryConfig(PlantConfig):
    capacity_kwh: Positive
    min_soc: Share = 0.1
    max_soc: Share = 1.0
    round_trip: Annotated[Number, Field(ge=0.3, le=1)] = 0.9
    wear_per_kwh: NotNegative = 0.02
    watchdog: bool | None = None

    @property
    def has_watchdog(self) -> bool:
        return self.model == "sunspec" if self.watchdog is None else self.watchdog

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise Mistake(("min_soc",), self.min_soc, f"it must be below max_soc, {self.max_soc:g}")
        return self


class ForecastConfig(Section):
    solar_file: LocalPath | None = None
    solar_file_options: FileOptions = FileOptions()
    load_file: LocalPath | None = None
    load_file_options: FileOptions = FileOptions()


class V2gConfig(Section):
    credit_per_kwh: Annotated[Number, Field(ge=0, le=1e6)] = 0
    min_soc: Share = 0.5
    max_soc: Share = 0.95
