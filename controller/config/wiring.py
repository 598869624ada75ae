"""The electrical part of the config: circuits, meters and chargers."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.config.device_maps import DeviceSettings, device_map, is_map_file
from controller.config.fields import (
    PHASES,
    Mistake,
    Name,
    NotNegative,
    Number,
    Phase,
    Positive,
    Section,
    Zone,
    check_host,
    suggest,
)
from controller.config.secrets import Secret
from drivers.modbus.energy.catalogue import energy_models
from drivers.modbus.maps import DeviceMap, Kind, Quantity, models
from drivers.modbus.url import TcpUrl, parse_url

OCPP = "ocpp"
OCPP_HABITS = (
    "back_office_password",
    "spreads_watts",
    "writes_per_day",
    "bare_time_zone",
    "energy_scale",
    "start_stop_scale",
    "profile_kind",
    "grant_profile",
    "foreign_profiles",
    "display_prices",
)
AC_MINIMUM_A = 6.0  # IEC 61851 has no signal for less


def _modbus_url(text: str) -> str:
    if isinstance(url := parse_url(text), TcpUrl):
        check_host(url.host)
    return text


def _model_of(kind: Kind, others: Callable[[], Iterable[str]]) -> AfterValidator:
    def check(model: str) -> str:
        known = [*others(), *(name for name, device in models().items() if device.kind == kind)]
        if model not in known and not is_map_file(model):
            raise ValueError(f"unknown; {suggest(model, known)}")
        return model

    return AfterValidator(check)


ModbusUrl = Annotated[str, AfterValidator(_modbus_url)]
Unit = Annotated[int, Field(ge=0, le=255, strict=True)]


class CircuitConfig(Section):
    id: Name
    limit_a: Positive | None = None
    limit_kw: Positive | None = None
    parent: Name | None = None
    meter: Name | None = None
    other_load_a: NotNegative | None = None
    max_export_a: NotNegative | None = None
    export_limit_kw: NotNegative | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.limit_a is None and self.limit_kw is None:
            raise Mistake(("limit_a",), None, "give the circuit limit_a (per phase), limit_kw or both")
        if self.export_limit_kw is not None and self.meter is None:
            raise Mistake(("meter",), None, "export_limit_kw needs a meter on this circuit")
        return self


def path_to_grid(circuit_id: str, circuits: Mapping[str, CircuitConfig]) -> Iterator[CircuitConfig]:
    """That circuit, and then each one that feeds it."""
    name: str | None = circuit_id
    while name is not None:
        yield circuits[name]
        name = circuits[name].parent


class MeterConfig(Section):
    id: Name
    model: Annotated[str, _model_of("meter", energy_models)]
    url: ModbusUrl
    unit: Unit = 1
    settings: DeviceSettings = Field(default_factory=dict)  # over its map

    @property
    def device(self) -> DeviceMap | None:
        return None if self.model in energy_models() else device_map(self.model, "meter", self.settings)

    @model_validator(mode="after")
    def _has_a_map(self) -> Self:
        if self.device is None and self.settings:
            raise Mistake(("settings",), self.settings, "remove it: as a meter, this model has no settings")
        return self


class ChargerConfig(Section):
    id: Name
    model: Annotated[str, _model_of("charger", lambda: [OCPP])]
    circuit: Name
    password: Secret | None = None
    allow_no_password: bool = False
    back_office_password: Secret | None = None
    security_profile: Literal[1, 2, 3] = 1
    certificate_name: str | None = None
    url: ModbusUrl | None = None
    unit: Unit = 1
    settings: DeviceSettings = Field(default_factory=dict)  # over its map
    connectors: Annotated[int, Field(ge=1, le=16, strict=True)] = 1
    phases: Annotated[tuple[Phase, ...], Field(min_length=1, max_length=3)] = PHASES
    max_a: Positive | None = None
    min_a: Annotated[Number, Field(ge=AC_MINIMUM_A)] = AC_MINIMUM_A
    failsafe_a: NotNegative = 0
    limit_a: Positive | None = None
    max_kw: Positive | None = None
    min_kw: Positive = 3
    failsafe_kw: NotNegative = 0
    limit_kw: Positive | None = None
    priority: Annotated[int, Field(ge=-1_000_000, le=1_000_000, strict=True)] = 0
    drops_limit_offline: bool = False
    grant_s: Annotated[Number, Field(ge=20, le=86_400)] = 120
    raise_interval_s: NotNegative | None = None
    reports_grid_phases: bool = False
    spreads_watts: bool = False
    writes_per_day: Annotated[Number, Field(ge=4, le=1e6)] | None = None
    bare_time_zone: Zone = "UTC"
    energy_scale: Annotated[Number, Field(ge=0.001, le=1000)] = 1
    start_stop_scale: Annotated[Number, Field(ge=0.001, le=1000)] = 1
    profile_kind: Literal["auto", "absolute", "relative"] = "auto"
    grant_profile: Literal["auto", "transaction", "default", "single"] = "auto"
    display_prices: bool = True
    foreign_profiles: Literal["clear_defaults", "clear_all", "ignore"] = "clear_defaults"

    @property
    def device(self) -> DeviceMap | None:
        return None if self.model == OCPP else device_map(self.model, "charger", self.settings)

    @property
    def units(self) -> int:
        return device.units(self.connectors) if (device := self.device) else 0

    @property
    def is_dc(self) -> bool:
        return self.max_kw is not None

    @property
    def connector_ids(self) -> list[str]:
        if self.connectors == 1:
            return [self.id]
        return [f"{self.id}-{number}" for number in range(1, self.connectors + 1)]

    def currents_a(self, voltage_v: float) -> tuple[float, float, float]:
        """The minimum, maximum and failsafe of each connector, per phase of its supply."""
        if self.max_kw is None:
            return self.min_a, self.max_a or 0.0, self.failsafe_a
        a_per_kw = 1000 / (len(self.phases) * voltage_v)
        return self.min_kw * a_per_kw, self.max_kw * a_per_kw, self.failsafe_kw * a_per_kw

    @model_validator(mode="after")
    def _can_be_reached(self) -> Self:
        if (device := self.device) is None:
            if self.settings:
                raise Mistake(("settings",), self.settings, "remove it: it is for Modbus chargers")
            if (
                not (self.password and self.password.get_secret_value())
                and not self.allow_no_password
                and self.security_profile < 3
            ):
                raise Mistake(("password",), None, "set the charger's password, or allow_no_password = true")
            self._refuse(("url", "unit"), "remove it: an OCPP charger connects to the daemon")
            return self
        if self.url is None:
            raise Mistake(("url",), None, 'give its address, such as url = "tcp://192.168.1.20:502"')
        if device.setpoint is Quantity.SETPOINT_W and not self.is_dc:
            raise Mistake(("max_kw",), None, "this model is a DC charger: give its rating in kW")
        if self.connectors > (most := device.connectors):
            raise Mistake(("connectors",), self.connectors, f"this model has at most {most}")
        self._refuse(
            ("password", "allow_no_password", "security_profile", "certificate_name", "grant_s"),
            "remove it: it is for OCPP chargers",
        )
        return self

    @model_validator(mode="after")
    def _ratings_agree(self) -> Self:
        if len(set(self.phases)) < len(self.phases):
            raise Mistake(("phases",), list(self.phases), "name each grid phase once")
        if self.max_kw is not None:
            self._refuse(("max_a", "min_a", "failsafe_a"), "a charger with max_kw is DC: use the keys that end in _kw")
            self._check_range("kw", self.min_kw, self.failsafe_kw, self.max_kw)
        elif self.max_a is not None:
            self._refuse(("min_kw", "failsafe_kw"), "a charger with max_a is AC: use the keys that end in _a")
            self._check_range("a", self.min_a, self.failsafe_a, self.max_a)
        else:
            raise Mistake(("max_a",), None, "give the charger's rating: max_a for AC, max_kw for DC")
        return self

    @model_validator(mode="after")
    def _profiles_can_work(self) -> Self:
        if self.model != OCPP:
            self._refuse(OCPP_HABITS, "remove it: it is for OCPP chargers")
        if self.grant_profile == "single" and self.connectors > 1:
            raise Mistake(("grant_profile",), "single", 'one profile cannot steer several connectors; use "default"')
        if self.profile_kind == "relative" and self.grant_profile in ("default", "single"):
            raise Mistake(("profile_kind",), "relative", 'such a grant would never end; use grant_profile = "auto"')
        # A grant is renewed at half its length, and renewals may take half of the budget.
        if self.writes_per_day and self.grant_s < (least_s := 4 * 86_400 * self.connectors / self.writes_per_day):
            mend = f"renewals would use up writes_per_day; set at least {math.ceil(least_s)}, or allow more writes"
            raise Mistake(("grant_s",), self.grant_s, mend)
        return self

    def _refuse(self, keys: tuple[str, ...], mend: str) -> None:
        for key in keys:
            if key in self.model_fields_set and getattr(self, key) != type(self).model_fields[key].default:
                raise Mistake((key,), getattr(self, key), mend)

    @staticmethod
    def _check_range(unit: str, least: float, failsafe: float, most: float) -> None:
        if most < least:
            raise Mistake((f"max_{unit}",), most, f"it must be at least min_{unit}, {least:g}")
        if failsafe and not least <= failsafe <= most:
            raise Mistake((f"failsafe_{unit}",), failsafe, f"use 0, or a value from {least:g} to {most:g}")
