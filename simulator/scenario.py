"""A scenario file: a site, and what happens at it."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.config import Config, ConfigError, load_config
from controller.config.fields import Mistake, NotNegative, Number, Positive, Section, suggest
from controller.config.load import read_toml, validate
from simulator.car import MIN_OFFER_A, Car
from simulator.hil.script import FOREVER_S, Expectation, Fault
from simulator.visits import Visit
from simulator.wire.modbus_devices import WATCHDOG_S

DEFAULT_GAP_S = 5.0  # between the cars of a site that has no scenario

Current = Annotated[Number, Field(ge=-1e4, le=1e4)]


class CarScript(Section):
    connector: str
    arrives_s: NotNegative = 0
    leaves_s: Positive = FOREVER_S
    energy_kwh: Positive = 30
    phases: Annotated[int, Field(ge=1, le=3, strict=True)] = 3
    max_a: Positive | None = None
    reaction_s: NotNegative = 2
    taper_kwh: NotNegative = 1
    token: str = "VISITOR"
    states_need: bool = False
    iso15118: bool = False

    @model_validator(mode="after")
    def _leaves_after_it_arrives(self) -> Self:
        if self.leaves_s <= self.arrives_s:
            raise Mistake(("leaves_s",), self.leaves_s, f"it must be later than arrives_s, {self.arrives_s:g}")
        return self


class LoadScript(Section):
    circuit: str
    at_s: NotNegative = 0
    currents_a: Annotated[tuple[Current, ...], Field(min_length=3, max_length=3)]


class Script(Section):
    config: Path
    duration_s: Positive | None = None
    ocpp_url: Annotated[str, Field(pattern=r"^wss?://[^/\s]+")] | None = None
    http_url: Annotated[str, Field(pattern=r"^https?://[^/\s]+/?$")] | None = None
    listen: dict[str, str] = Field(default_factory=dict)
    ocpp_version: dict[str, Literal["1.6", "2.0.1"]] = Field(default_factory=dict)
    elasticity: Annotated[Number, Field(ge=-10, le=10), AfterValidator(abs)] = 0  # its sign goes without saying
    seed: int = 0
    watchdog_s: Positive = WATCHDOG_S
    meter_noise_a: Annotated[Number, Field(ge=0, le=10)] = 0
    car: Annotated[tuple[CarScript, ...], Field(max_length=10_000)] = ()
    load: Annotated[tuple[LoadScript, ...], Field(max_length=10_000)] = ()
    fault: Annotated[tuple[Fault, ...], Field(max_length=1000)] = ()
    expect: Annotated[tuple[Expectation, ...], Field(max_length=1000)] = ()

    @model_validator(mode="after")
    def _lasts_for_all_it_expects(self) -> Self:
        last_s = max((expected.ends_s for expected in self.expect if expected.kind != "excess"), default=0)
        if self.expect and self.duration_s is None:
            raise Mistake(("duration_s",), None, "a scenario that expects something needs an end")
        if self.duration_s is not None and self.duration_s < last_s:
            raise Mistake(("duration_s",), self.duration_s, f"an [[expect]] runs until {last_s:g}: make it that long")
        return self


@dataclass(frozen=True)
class Scenario:
    script: Script
    config: Config

    def visits(self, start: datetime) -> list[Visit]:
        return [
            Visit(
                id=str(index),
                arrival=start + timedelta(seconds=car.arrives_s),
                departure=(departure := start + timedelta(seconds=car.leaves_s)),
                energy_kwh=car.energy_kwh,
                station=car.connector,
                stated_kwh=car.energy_kwh if car.states_need else None,
                stated_departure=departure if car.states_need else None,
            )
            for index, car in enumerate(self.script.car)
        ]

    def car_for(self, visit: Visit) -> Car:
        car = self.script.car[int(visit.id)]
        charger = next(each for each in self.config.charger if car.connector in each.connector_ids)
        _, max_a, _ = charger.currents_a(self.config.site.voltage_v)
        return Car(
            wanted_kwh=visit.energy_kwh,
            phases=3 if charger.is_dc else car.phases,
            max_a=car.max_a or max_a,
            min_a=math.ulp(0) if charger.is_dc else MIN_OFFER_A,
            reaction_s=car.reaction_s,
            taper_kwh=car.taper_kwh,
            token=car.token,
            iso15118=car.iso15118,
            departure=visit.departure if car.leaves_s < FOREVER_S else None,
        )


def load_scenario(path: Path) -> Scenario:
    """A daemon's config will also do: a car then comes to each connector, and stays."""
    settings = read_toml(path)
    if "site" in settings:
        config = load_config(path)
        names = (name for charger in config.charger for name in charger.connector_ids)
        cars = [{"connector": name, "arrives_s": DEFAULT_GAP_S * (1 + index)} for index, name in enumerate(names)]
        return Scenario(validate(Script, {"config": path, "car": cars}, str(path)), config)
    script = validate(Script, settings, str(path))
    config = load_config(path.parent / script.config)
    _check_names(script, config, path)
    return Scenario(script, config)


def _check_names(script: Script, config: Config, path: Path) -> None:
    connectors = [name for charger in config.charger for name in charger.connector_ids]
    circuits = [circuit.id for circuit in config.circuit]
    meters, chargers = [meter.id for meter in config.meter], [charger.id for charger in config.charger]
    modbus = meters + [charger.id for charger in config.charger if charger.url]
    uses: list[tuple[str, Any, list[str]]] = [
        *((f"car[{i}].connector", car.connector, connectors) for i, car in enumerate(script.car, 1)),
        *((f"load[{i}].circuit", load.circuit, circuits) for i, load in enumerate(script.load, 1)),
        *((f"fault[{i}].meter", fault.meter, meters) for i, fault in enumerate(script.fault, 1)),
        *((f"fault[{i}].charger", fault.charger, chargers) for i, fault in enumerate(script.fault, 1)),
        *((f"fault[{i}].connector", fault.connector, connectors) for i, fault in enumerate(script.fault, 1)),
        *((f"expect[{i}].circuit", each.circuit, circuits) for i, each in enumerate(script.expect, 1)),
        *(("listen", name, modbus) for name in script.listen),
        *(("ocpp_version", name, [each for each in chargers if each not in modbus]) for name in script.ocpp_version),
    ]
    for key, name, known in uses:
        if name is not None and name not in known:
            raise ConfigError(f'{path}: {key} = "{name}": {script.config} has no such id; {suggest(name, known)}')
