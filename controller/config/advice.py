"""Settings that are allowed, but are probably not what the installer wants."""

from collections.abc import Iterator

from controller.config.bus_advice import warnings_about_buses
from controller.config.fields import folded
from controller.config.settings import Config
from controller.config.wiring import OCPP


def warnings_about(config: Config) -> Iterator[str]:
    used = {circuit.meter for circuit in config.circuit}
    for meter in config.meter:
        if meter.id not in used:
            yield f'meter["{meter.id}"] protects nothing: name it as the meter of a circuit'
    for circuit in config.circuit:
        if circuit.meter and circuit.other_load_a is None:
            yield (
                f'circuit["{circuit.id}"] has a meter but no other_load_a, so the failsafes may not fit beside the '
                "building: state its worst load per phase, or 0"
            )
    yield from warnings_about_buses(config)
    if not config.pricing.base_per_kwh and not config.pricing.per_minute:
        yield "pricing.base_per_kwh is 0, so energy is free to drivers"
    if config.access.mode == "tokens":
        yield from _about_tokens(config)


def _about_tokens(config: Config) -> Iterator[str]:
    admitted = set(map(folded, config.access.tokens))
    if not admitted:
        yield 'access.mode = "tokens" with no access.tokens refuses every driver'
    for group in config.pricing.group:
        if refused := set(map(folded, group.tokens)) - admitted:
            yield f'pricing.group["{group.id}"]: access.tokens lacks {len(refused)} of its tokens, which are refused'
    for charger in config.charger:
        if charger.model != OCPP:
            yield f'charger["{charger.id}"] reports no tokens over Modbus, so anyone can charge at it'
