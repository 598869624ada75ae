"""The part of the config that describes solar arrays, batteries and their forecasts."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.config.fields import LocalPath, Mistake, Name, NotNegative, Number, Positive, Section, one_of
from controller.config.file_options import FileOptions
from controller.config.wiring import ModbusUrl, Unit
from drivers.modbus.energy.catalogue import energy_models, profile_of

Share = Annotated[Number, Field(ge=0, le=1)]


class PlantConfig(Section):
    id: Name
    model: Annotated[str, one_of(energy_models)]
    url: ModbusUrl
    unit: Unit = 1
    circuit: Name
    max_kw: Positive
    settings: dict[str, int | float | str] = Field(default_factory=dict)  # over the model's

    @model_validator(mode="after")
    def _settings_are_the_models(self) -> Self:
        try:
            profile_of(self.model, self.settings)
        except ValueError as error:
            raise Mistake(("settings",), self.settings, str(error)) from None
        return self


class SolarConfig(PlantConfig):
    @model_validator(mode="after")
    def _can_be_curtailed(self) -> Self:
        if profile_of(self.model).family != "sunspec":
            raise Mistake(("model",), self.model, 'give the inverter\'s own url, with model "sunspec"')
        return self


class BatteryConfig(PlantConfig):
    capacity_kwh: Positive
    min_soc: Share = 0.1
    max_soc: Share = 1.0
    round_trip: Annotated[Number, Field(ge=0.3, le=1)] = 0.9
    wear_per_kwh: NotNegative = 0.02
    watchdog: bool | None = None

    @property
    def lapse_s(self) -> float:
        """How long its last setpoint may hold."""
        return profile_of(self.model, self.settings).lapse_s if self.has_watchdog else math.inf

    @property
    def has_watchdog(self) -> bool:
        profile = profile_of(self.model, self.settings)
        return profile.family == "sunspec" or profile.vebus_unit is not None if self.watchdog is None else self.watchdog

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
