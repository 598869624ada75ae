"""The one battery dispatch. Whichever policy sets the band for the site's import, this keeps to it."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from controller.config import Config
from controller.config.plant import BatteryConfig
from controller.core.guard import Guard
from controller.core.other_load import Sight
from controller.core.outlet import LAPSE_MARGIN_S
from controller.core.reasons import Reason
from controller.core.room import Room
from controller.core.site import Circuit, Loads, Site
from drivers.energy import BatteryReading
from policies.api import Store

SELF_CONSUMPTION = (0.0, 0.0)
COVER_SHARE = 0.2  # of a limit, that chargers may have of a discharge: losing it is then a small load step
COVER_H = 0.25  # that a discharge must be able to last, to be counted on
MARGIN_SHARE = 0.02  # of a limit, that charging leaves free
STALE_S, RENEW_S = 5.0, 3.0
DEAD_BAND_SHARE = 0.01
SLOW_CYCLE_S = 5.0  # in a quicker cycle the meter and the battery may show different moments, so it moves by halves


@dataclass(eq=False)
class Battery:
    config: BatteryConfig
    circuit: Circuit
    loads: Loads  # per kW
    soc: float | None = None  # None without a fresh reading
    power_kw: float | None = None
    setpoint_kw: float = 0.0
    sent_s: float = -math.inf
    seen_s: float = -math.inf
    last_discharge_kw: float = 0.0  # which may go on unseen
    most_charge_kw: float = 0.0  # that the circuits have room for

    @property
    def efficiency(self) -> float:
        return math.sqrt(self.config.round_trip)

    @property
    def charge_kw(self) -> float:
        """The most that it may be taking."""
        return self.config.max_kw if self.power_kw is None else max(0.0, self.setpoint_kw, self.power_kw)

    def reach_kw(self, charging: bool, for_h: float) -> float:
        config = self.config
        if self.soc is None:
            return 0.0
        if charging:
            return max(
                0.0,
                min(self.most_charge_kw, (config.max_soc - self.soc) * config.capacity_kwh / self.efficiency / for_h),
            )
        return max(0.0, min(config.max_kw, (self.soc - config.min_soc) * config.capacity_kwh * self.efficiency / for_h))


class Batteries:
    def __init__(self, config: Config, site: Site) -> None:
        self.each: dict[str, Battery] = {}
        self.band_kw = SELF_CONSUMPTION
        self.reconfigure(config, site)

    def reconfigure(self, config: Config, site: Site) -> None:
        self._site, self._cycle_s = site, config.control.cycle_s
        circuits = {circuit.id: circuit for circuit in site.circuits if not circuit.inside_charger}
        for each in config.battery:
            battery = self.each.setdefault(each.id, Battery(each, circuits[each.circuit], ()))
            battery.config, battery.circuit, battery.loads = (
                each,
                circuits[each.circuit],
                site.loads_per_kw(each.circuit),
            )

    @property
    def power_kw(self) -> float:
        return sum(battery.power_kw or 0.0 for battery in self.each.values())

    @property
    def store(self) -> Store | None:
        """Those that answer, as the policies see them."""
        known = [(each, each.config, each.soc) for each in self.each.values() if each.soc is not None]
        if not known:
            return None
        max_kw = sum(config.max_kw for _, config, _ in known)
        loads: dict[int, float] = defaultdict(float)
        for battery, config, _ in known:
            for number, weight in battery.loads:
                loads[number] += weight * config.max_kw / max_kw
        return Store(
            sum((config.max_soc - config.min_soc) * config.capacity_kwh for _, config, _ in known),
            sum(max(0.0, min(soc, config.max_soc) - config.min_soc) * config.capacity_kwh for _, config, soc in known),
            max_kw,
            min(battery.efficiency for battery, _, _ in known),
            max(config.wear_per_kwh for _, config, _ in known),
            tuple(loads.items()),
        )

    def observe(self, readings: Mapping[str, BatteryReading | None], now_s: float) -> None:
        for name, battery in self.each.items():
            reading = readings.get(name)
            battery.soc = battery.power_kw = None
            battery.last_discharge_kw = max(battery.last_discharge_kw, -battery.setpoint_kw)
            if now_s > battery.seen_s + battery.config.lapse_s + LAPSE_MARGIN_S:
                battery.last_discharge_kw = 0.0
            if reading is None or now_s - reading.at_s > max(STALE_S, 2.5 * self._cycle_s):
                continue
            soc, power_kw = reading.soc, reading.power_kw
            if (
                soc is not None
                and power_kw is not None
                and 0 <= soc <= 1
                and abs(power_kw) <= 1.5 * battery.config.max_kw
            ):
                battery.soc, battery.power_kw = soc, power_kw
                battery.seen_s, battery.last_discharge_kw = now_s, max(0.0, -power_kw)

    def claims(self) -> dict[int, float]:
        """What to take off each limit: charging that no meter shows, and discharge that may not be counted on."""
        claims: dict[int, float] = defaultdict(float)
        hidden: dict[int, float] = defaultdict(float)
        for battery in self.each.values():
            weights, shown_kw = dict(battery.loads), battery.power_kw
            for circuit in battery.circuit.path:
                for limit in circuit.limits:
                    number, weight = limit.number, weights[limit.number]
                    if not circuit.meter:
                        claims[number] += weight * battery.charge_kw
                    elif shown_kw is not None:
                        claims[number] += weight * max(0.0, battery.setpoint_kw - shown_kw)
                        discharge_kw = max(0.0, -max(shown_kw, battery.setpoint_kw))
                        lasting_kw = min(discharge_kw, battery.reach_kw(False, COVER_H))
                        claims[number] += weight * (discharge_kw - lasting_kw)
                        hidden[number] += weight * lasting_kw
                    else:  # it may still be discharging, for as long as its last order holds
                        claims[number] += weight * battery.last_discharge_kw
        for number, discharge in hidden.items():
            claims[number] += max(0.0, discharge - COVER_SHARE * self._site.limits[number].most)
        return claims

    def make_room(self, guard: Guard, spare: Room, reasons: Collection[Reason]) -> None:
        """Cars come first: a battery charges only from what they leave, and not at all where one of them is short."""
        left, limits = spare.left, self._site.limits
        for battery in self.each.values():
            meters = (guard.meters[circuit] for circuit in battery.circuit.path if circuit.meter)
            blocked = any(limits[number].reason in reasons for number, _ in battery.loads)
            if blocked or battery.power_kw is None or any(meter.sight is not Sight.CLEAR for meter in meters):
                battery.most_charge_kw = 0.0
                continue
            taken_kw = max(battery.setpoint_kw, battery.power_kw)
            more_kw = min(
                (left[number] - MARGIN_SHARE * limits[number].most) / weight for number, weight in battery.loads
            )
            battery.most_charge_kw = max(0.0, min(battery.config.max_kw, taken_kw + more_kw))
            for number, weight in battery.loads:
                left[number] -= weight * max(0.0, battery.most_charge_kw - max(0.0, taken_kw))

    def dispatch(self, site_kw: float, band_kw: tuple[float, float], now_s: float) -> dict[str, float]:
        """`site_kw` is the import without the batteries. Returns the setpoints that have to be sent."""
        wanted_kw = min(max(site_kw, band_kw[0]), max(band_kw)) - site_kw
        reach_kw = {name: each.reach_kw(wanted_kw > 0, self._cycle_s / 3600) for name, each in self.each.items()}
        share = min(1.0, abs(wanted_kw) / max(1e-9, sum(reach_kw.values())))
        orders = {}
        for name, battery in self.each.items():
            target_kw, last_kw = math.copysign(share * reach_kw[name], wanted_kw), battery.setpoint_kw
            dead_band_kw = DEAD_BAND_SHARE * battery.config.max_kw
            if self._cycle_s < SLOW_CYCLE_S and abs(target_kw - last_kw) > dead_band_kw and battery.soc is not None:
                target_kw = min((target_kw + last_kw) / 2, battery.most_charge_kw)
            is_due = now_s - battery.sent_s >= RENEW_S or self._cycle_s >= SLOW_CYCLE_S
            if is_due or abs(target_kw - last_kw) > dead_band_kw / 2 or last_kw > battery.most_charge_kw:
                orders[name] = battery.setpoint_kw = target_kw
                battery.sent_s = now_s
        return orders
