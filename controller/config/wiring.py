"""The electrical part of the config: circuits, meters and chargers."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.config.fields import (
    PHASES,
    Mistake,
    Name,
    NotNegative,
    Number,
    Phase,
    Positive,
    Section,
    check_host,
    one_of,
)
from controller.config.secrets import Secret
from drivers.modbus.maps import models
from drivers.modbus.url import TcpUrl, parse_url

OCPP = "ocpp"
AC_MINIMUM_A = 6.0  # IEC 61851 has no signal for less


def _modbus_url(text: str) -> str:
    if isinstance(url := parse_url(text), TcpUrl):
        check_host(url.host)
    return text


def _models_of(kind: str) -> list[str]:
    return [name for name, device in models().items() if device.kind == kind]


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

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.limit_a is None and self.limit_kw is None:
            raise Mistake(("limit_a",), None, "give the circuit limit_a (per phase), limit_kw or both")
        return self


class MeterConfig(Section):
    id: Name
    model: Annotated[str, one_of(lambda: _models_of("meter"))]
    url: ModbusUrl
    unit: Unit = 1


class ChargerConfig(Section):
    id: Name
    model: Annotated[str, one_of(lambda: [OCPP, *_models_of("charger")])]
    circuit: Name
    password: Secret | None = None
    allow_no_password: bool = False
    security_profile: Literal[1, 2, 3] = 1
    certificate_name: str | None = None
    url: ModbusUrl | None = None
    unit: Unit = 1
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
    priority: Annotated[int, Field(strict=True)] = 0
    drops_limit_offline: bool = False
    grant_s: Annotated[Number, Field(ge=20, le=86_400)] = 120
    raise_interval_s: NotNegative | None = None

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
        if self.model == OCPP:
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
        if self.connectors > (most := models()[self.model].connectors):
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
