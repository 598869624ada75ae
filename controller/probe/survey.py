"""Reaches each device, and names the likely cause where that fails."""

import asyncio
from contextlib import suppress
from typing import Protocol, runtime_checkable

from controller.config.fields import PHASES
from controller.config.wiring import OCPP, ChargerConfig, MeterConfig
from controller.daemon import Daemon
from controller.probe.finding import Finding, amps
from drivers.api import Measurement
from drivers.energy import Battery, Inverter
from drivers.modbus.requests import ModbusFault

SETTLE_S = 3.0  # for a charger's set-up, after it has connected
EXPORT_A = 1.0


@runtime_checkable
class Examinable(Protocol):
    async def identity(self) -> dict[str, str]: ...

    async def diagnose(self) -> str | None: ...


async def survey(daemon: Daemon, wait_s: float) -> list[Finding]:
    config, outlets = daemon.controller.config, daemon.controller.cycle.outlets.values()
    dialling_in = [outlet for outlet in outlets if outlet.connector.keeps_transactions]
    with suppress(TimeoutError):
        async with asyncio.timeout(wait_s):
            while not all(outlet.reachable for outlet in dialling_in):
                await daemon.loop.next_cycle()
    await asyncio.sleep(SETTLE_S)
    findings = await asyncio.gather(
        *(_meter(daemon, meter) for meter in config.meter),
        *(_connector(daemon, charger, name) for charger in config.charger for name in charger.connector_ids),
    )
    plant: dict[str, Inverter | Battery] = {
        **{f"solar {name}": each for name, each in daemon.plant.inverters.items()},
        **{f"battery {name}": each for name, each in daemon.plant.batteries.items()},
    }
    for subject, driver in plant.items():
        (facts, problem), reading = await _examine(driver), driver.reading()
        power = {} if reading is None or reading.power_kw is None else {"power": f"{reading.power_kw:.2f} kW"}
        findings.append(Finding(subject, problem or ("" if power else "it gives no power"), facts | power))
    known = {charger.id for charger in config.charger}
    strangers = (each for each in daemon.devices.ocpp.doorman.refusals if each.charger not in known)
    return [*findings, *(Finding("stranger", f"{each.text}; add it, or correct its id") for each in strangers)]


async def _meter(daemon: Daemon, meter: MeterConfig) -> Finding:
    driver = daemon.devices.meters[meter.id]
    facts, problem = await _examine(driver)
    reading = driver.reading()
    circuit = next((each for each in daemon.controller.site.circuits if each.meter == meter.id), None)
    if reading is None or reading.currents_a is None:
        problem = problem or "it gives no currents; check url, unit and model"
    elif circuit and not problem:
        backwards = [
            phase for phase, current_a in zip(PHASES, reading.currents_a, strict=True) if current_a < -EXPORT_A
        ]
        if backwards and not circuit.max_export_a:
            problem = (
                f"it shows export on {', '.join(backwards)}: the current transformer is probably reversed. "
                "If the site does export, set the circuit's max_export_a"
            )
        problem = problem or daemon.controller.cycle.guard.meters[circuit].problem
    return Finding(f"meter {meter.id}", problem, facts | _readings(reading))


async def _connector(daemon: Daemon, charger: ChargerConfig, name: str) -> Finding:
    driver, outlet = daemon.devices.chargers[name], daemon.controller.cycle.outlets[name]
    facts, problem = _dialled_in(daemon, charger) if charger.model == OCPP else await _examine(driver)
    reading, known_a = driver.reading(), outlet.known_failsafe_a
    if reading is None or not reading.reachable:
        return Finding(f"charger {name}", problem or "it does not answer; check url, unit and model", facts)
    if known_a is None:
        problem = problem or "it has not confirmed a failsafe; switch on smart charging in its own settings"
    elif known_a > outlet.connector.failsafe_a + 0.5:
        problem = problem or f"its failsafe is {known_a:g} A, above the config's; set it on the device"
    facts |= {"status": reading.status.value} | ({} if known_a is None else {"failsafe": f"{known_a:g} A"})
    return Finding(f"charger {name}", problem, facts | _readings(reading.measurement))


def _dialled_in(daemon: Daemon, charger: ChargerConfig) -> tuple[dict[str, str], str]:
    server = daemon.devices.ocpp
    station = server.station(charger.id)
    if station.contact:
        return dict(station.identity), ""
    address = daemon.ocpp_tls_address if charger.security_profile > 1 else daemon.ocpp_address
    url = f"{'wss' if charger.security_profile > 1 else 'ws'}://GATEWAY:{address and address.port}/{charger.id}"
    refused = (each.text for each in server.doorman.refusals if each.charger == charger.id)
    return {}, next(refused, f"it has not connected; set its server to {url}, or wait longer with --wait-s")


async def _examine(driver: object) -> tuple[dict[str, str], str]:
    if not isinstance(driver, Examinable):
        return {}, ""
    if problem := await driver.diagnose():
        return {}, problem
    try:
        return await driver.identity(), ""
    except ModbusFault as fault:
        return {"identity": f"not readable: {fault}"}, ""


def _readings(measurement: Measurement | None) -> dict[str, str]:
    if measurement is None:
        return {}
    currents = {"currents": amps(measurement.currents_a)} if measurement.currents_a else {}
    return currents | ({} if measurement.power_kw is None else {"power": f"{measurement.power_kw:.2f} kW"})
