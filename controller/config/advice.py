"""Settings that are allowed, but are probably not what the installer wants."""

from collections.abc import Iterator

from controller.config.settings import Config
from controller.config.wiring import OCPP


def warnings_about(config: Config) -> Iterator[str]:
    used = {circuit.meter for circuit in config.circuit}
    for meter in config.meter:
        if meter.id not in used:
            yield f'meter["{meter.id}"] protects nothing: name it as the meter of a circuit'
    if not config.pricing.base_per_kwh:
        yield "pricing.base_per_kwh is 0, so energy is free to drivers"
    if config.access.mode == "tokens":
        if not config.access.tokens:
            yield 'access.mode = "tokens" with no access.tokens refuses every driver'
        for charger in config.charger:
            if charger.model != OCPP:
                yield f'charger["{charger.id}"] reports no tokens over Modbus, so anyone can charge at it'
