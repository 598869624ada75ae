"""Modbus wiring that is allowed, but will probably disappoint."""

import re
from collections import defaultdict
from collections.abc import Iterator

from controller.config.settings import Config
from drivers.modbus.energy.catalogue import profile_of
from drivers.modbus.maps import DeviceMap, Quantity
from drivers.modbus.timing import worst_round_s
from drivers.modbus.url import Url, parse_url

VICTRON_LAPSE_S = 10  # as users report it of ESS mode 3; 60 is documented


def warnings_about_buses(config: Config) -> Iterator[str]:
    yield from _about_batteries(config)
    buses: dict[Url, list[tuple[str, DeviceMap, int]]] = defaultdict(list)
    for meter in config.meter:
        if device := meter.device:
            buses[parse_url(meter.url)].append((meter.id, device, 1))
    for charger in config.charger:
        if charger.url and (device := charger.device):
            buses[parse_url(charger.url)].append((charger.id, device, charger.connectors))
            if not device.reads(Quantity.FAILSAFE_A) and not device.failsafe_is_set:
                yield (
                    f'charger["{charger.id}"] cannot show its failsafe, so it is budgeted at its maximum: '
                    "set one on the device, then use settings = { failsafe_is_set = true }"
                )
    for url, devices in buses.items():
        if re.fullmatch(r"/dev/tty(USB|ACM)\d+", url.place):
            yield f"{url.place} may come back under another name after a glitch: use its link in /dev/serial/by-id"
        round_s = sum(worst_round_s(url, device, connectors) for _, device, connectors in devices)
        watchdogs = [(device.watchdog_s, name) for name, device, _ in devices if device.watchdog]
        # A grant is renewed at half of its watchdog, but only ever in a cycle.
        if watchdogs and max(round_s, config.control.cycle_s) > min(watchdogs)[0] / 2:
            watchdog_s, name = min(watchdogs)
            yield (
                f"{url.place} is too slow for its watchdogs: a round with timeouts takes {round_s:.1f} s, a cycle "
                f'{config.control.cycle_s:g} s, and charger["{name}"] must be served twice in {watchdog_s:g} s; '
                "lengthen its watchdog_s, raise the baud rate, or split the bus"
            )


def _about_batteries(config: Config) -> Iterator[str]:
    for battery in config.battery:
        in_mode_3 = profile_of(battery.model, battery.settings).vebus_unit is not None
        lapse_s = VICTRON_LAPSE_S if in_mode_3 else battery.lapse_s
        if config.control.cycle_s > lapse_s / 2:
            yield (
                f'battery["{battery.id}"] may drop a setpoint after {lapse_s:g} s, and gets one only each cycle: '
                f"set control.cycle_s to {lapse_s / 2:g} or less"
            )
