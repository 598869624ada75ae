"""What a simulated OCPP charger does whether or not it has a link: transactions, metering and limits."""

import asyncio
import functools
import itertools
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from drivers.clock import Clock
from simulator.car import MIN_OFFER_A, Car
from simulator.outlet import Outlet
from simulator.wire.ocpp_link import Fields
from simulator.wire.ocpp_profiles import TX, ProfileStore

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
OFFERED, VOLTAGE, SOC = "Current.Offered", "Voltage", "SoC"
MEASURANDS = (ENERGY, POWER, CURRENT, OFFERED, VOLTAGE, SOC)
MAX_QUEUED = 10_000
TAG_LENGTH = 20
JUST_AFTER_S = 1e-3  # keeps rounding from placing an instant on the wrong side of an edge


@dataclass(slots=True)
class Transaction:
    began_s: float
    id: int | str = -1  # what 1.6 says to send if the server never gave one
    events: int = 0


@dataclass(frozen=True, slots=True)
class Reservation:
    id: int
    tag: str
    expiry: asyncio.TimerHandle


@dataclass(slots=True)
class Screen:
    """What the server last sent to be shown."""

    price: str | None = None
    own_price: str | None = None  # for the driver who showed a card
    running_cost: float | None = None
    final_cost: float | None = None


@dataclass(slots=True)
class Connector:
    number: int
    outlet: Outlet
    car: Car | None = None
    needs_authorising: bool = False
    transaction: Transaction | None = None
    reservation: Reservation | None = None
    next_sample: asyncio.TimerHandle | None = None
    next_limit: asyncio.TimerHandle | None = None

    @property
    def tag(self) -> str:
        return self.car.token[:TAG_LENGTH] if self.car else ""

    @property
    def status(self) -> str:
        if self.car is None:
            return "Reserved" if self.reservation else "Available"
        if self.transaction is None:
            return "Preparing"
        if (offer_a := self.outlet.offer_a) < MIN_OFFER_A:
            return "SuspendedEVSE"
        return "Charging" if self.car.draw_a(offer_a) else "SuspendedEV"

    def admits(self, tag: str) -> bool:
        return self.reservation is None or self.reservation.tag.casefold() == tag.casefold()


@dataclass(slots=True)
class Queued:
    """A transaction message. Its transaction's id may not be known until it is its turn."""

    action: str
    fields: Fields
    connector: Connector
    transaction: Transaction
    # As they were when it was written; 2.0.1 sends them along.
    timestamp: str
    status: str
    sequence: int
    offline: bool
    errors: int = 0


class Firmware:
    def __init__(self, outlets: Sequence[Outlet], clock: Clock, meter_interval_s: float, is_201: bool = False) -> None:
        self._is_201, self._count, self.screen = is_201, itertools.count(1), Screen()
        self._clock, self._factory_interval_s = clock, meter_interval_s
        self.connectors = {number: Connector(number, outlet) for number, outlet in enumerate(outlets, 1)}
        self.profiles = ProfileStore()
        self.queue: deque[Queued] = deque()
        self.requested: dict[tuple[str, int], None] = {}  # by TriggerMessage: an ordered set of (action, connector)
        self.news = asyncio.Event()  # there may be something to send
        self.meter_interval_s = meter_interval_s
        self.heartbeat_s = 300.0
        self.measurands: Sequence[str] = (ENERGY, POWER, CURRENT)
        self.on_its_own = False  # there is no server to ask
        for connector in self.connectors.values():
            connector.outlet.released = False
            connector.outlet.watchers.append(functools.partial(self._notice_car, connector))
            self._notice_car(connector)
        self.apply_limits()

    def timestamp(self) -> str:
        return self._clock.now().isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def restart(self) -> None:
        """Stored profiles and queued messages survive; transactions and settings do not."""
        self.on_its_own = False
        self.meter_interval_s, self.measurands = self._factory_interval_s, (ENERGY, POWER, CURRENT)
        self.requested.clear()
        for connector in self.connectors.values():
            self.stop(connector, "Reboot")
            self.release(connector)
            connector.needs_authorising = connector.car is not None

    def halt(self) -> None:
        self.on_its_own = False
        for connector in self.connectors.values():
            _cancel(connector.next_sample)
            _cancel(connector.next_limit)

    def carry_on_alone(self) -> None:
        self.on_its_own = True
        for connector in self.connectors.values():
            if connector.needs_authorising:
                self.start(connector)

    def _notice_car(self, connector: Connector) -> None:
        if connector.outlet.car is connector.car:
            return
        self.stop(connector, "EVDisconnected")
        connector.car = connector.outlet.car
        connector.needs_authorising = connector.car is not None
        if connector.needs_authorising and self.on_its_own:
            self.start(connector)
        self.news.set()

    def start(self, connector: Connector, tag: str = "") -> None:
        connector.needs_authorising = False
        if not connector.admits(tag or connector.tag):
            return
        connector.transaction = transaction = Transaction(self._clock.now().timestamp())
        if self._is_201:
            transaction.id = f"{transaction.began_s:.0f}-{next(self._count)}"
        fields = {"connectorId": connector.number, "idTag": tag or connector.tag, "timestamp": self.timestamp()}
        if connector.reservation:
            fields["reservationId"] = connector.reservation.id
            self.release(connector)
        self._enqueue(connector, "StartTransaction", fields | {"meterStart": math.floor(connector.outlet.register_wh)})
        if self._is_201 and connector.car and connector.car.iso15118:
            self._enqueue(connector, "Needs", {"evseId": connector.number, "chargingNeeds": _needs(connector.car)})
        connector.outlet.released = True
        self.apply_limits()
        self.schedule_sample(connector)

    def stop(self, connector: Connector, reason: str) -> None:
        if connector.transaction is None:
            return
        meter_wh = math.floor(connector.outlet.register_wh)
        self._enqueue(
            connector, "StopTransaction", {"meterStop": meter_wh, "timestamp": self.timestamp(), "reason": reason}
        )
        connector.transaction = None
        connector.outlet.released = False
        _cancel(connector.next_sample)
        self.profiles.clear(connector=connector.number, purpose=TX)
        self.apply_limits()

    def reserve(self, connector: Connector, reservation_id: int, tag: str, until: datetime) -> None:
        self.release(connector)
        left_s = (until - self._clock.now()).total_seconds()
        expiry = asyncio.get_running_loop().call_later(left_s, self.release, connector)
        connector.reservation = Reservation(reservation_id, tag, expiry)

    def release(self, connector: Connector) -> None:
        _cancel(connector.reservation.expiry if connector.reservation else None)
        connector.reservation = None
        self.news.set()

    def queue_change(self, connector: Connector) -> None:
        self._enqueue(connector, "Change", {})

    def schedule_sample(self, connector: Connector) -> None:
        _cancel(connector.next_sample)
        if connector.transaction and self.meter_interval_s > 0:
            connector.next_sample = asyncio.get_running_loop().call_later(self.meter_interval_s, self._tick, connector)

    def _tick(self, connector: Connector) -> None:
        self.queue_sample(connector, "Sample.Periodic")
        connector.next_sample = None
        self.schedule_sample(connector)

    def queue_sample(self, connector: Connector, context: str) -> None:
        self._enqueue(connector, "MeterValues", self.meter_values(connector, context))

    def meter_values(self, connector: Connector, context: str) -> Fields:
        sampled = [
            value | {"measurand": measurand, "context": context}
            for measurand in self.measurands
            for value in _measure(connector.outlet, measurand)
        ]
        return {
            "connectorId": connector.number,
            "meterValue": [{"timestamp": self.timestamp(), "sampledValue": sampled}],
        }

    def _enqueue(self, connector: Connector, action: str, fields: Fields) -> None:
        # When memory runs short, samples give way to starts and stops.
        room = MAX_QUEUED * 0.9 if action == "MeterValues" else MAX_QUEUED
        if (transaction := connector.transaction) and len(self.queue) < room:
            written = self.timestamp(), connector.status, transaction.events, self.on_its_own
            self.queue.append(Queued(action, fields, connector, transaction, *written))
            transaction.events += action != "Needs"
            self.news.set()

    def apply_limits(self) -> None:
        """Give each outlet its limit now and the one after, so that a lapse happens in the outlet's own time."""
        now_s = self._clock.now().timestamp()
        sharers = max(1, sum(connector.transaction is not None for connector in self.connectors.values()))
        for number, connector in self.connectors.items():
            outlet = connector.outlet
            since_s = connector.transaction.began_s if connector.transaction else now_s
            changes_s = self.profiles.changes_s(number, now_s, since_s)
            next_s = changes_s[0] if changes_s else now_s
            outlet.limit(self.profiles.limit_a(number, outlet, now_s, since_s, sharers), next_s - now_s)
            outlet.fallback_a = self.profiles.limit_a(number, outlet, next_s + JUST_AFTER_S, since_s, sharers)
            _cancel(connector.next_limit)
            if connector.transaction and len(changes_s) > 1:
                connector.next_limit = asyncio.get_running_loop().call_later(
                    next_s - now_s + JUST_AFTER_S, self.apply_limits
                )
        self.news.set()


def _measure(outlet: Outlet, measurand: str) -> list[Fields]:
    terminals = ("L1", "L2", "L3")[: len(outlet.phases)]
    if measurand == ENERGY:
        return [{"value": str(math.floor(outlet.register_wh)), "unit": "Wh"}]
    if measurand == POWER:
        return [{"value": f"{outlet.power_w:.0f}", "unit": "W"}]
    if measurand == OFFERED:
        return [{"value": f"{outlet.offer_a:.1f}", "unit": "A"}]
    if measurand == SOC:
        return [{"value": f"{100 * car.soc:.0f}", "unit": "Percent"} for car in [outlet.car] if car and car.iso15118]
    if measurand == VOLTAGE:
        return [{"value": f"{outlet.voltage_v:.1f}", "unit": "V", "phase": f"{name}-N"} for name in terminals]
    currents = zip(terminals, outlet.currents_a, strict=False)
    return [{"value": f"{current_a:.2f}", "unit": "A", "phase": name} for name, current_a in currents]


def _needs(car: Car) -> Fields:
    asked = {"energyAmount": round(1000 * car.missing_kwh), "evMaxCurrent": math.floor(car.max_a), "evMaxVoltage": 400}
    needs: Fields = {"departureTime": car.departure.isoformat()} if car.departure else {}
    if car.min_a < MIN_OFFER_A:  # a DC car
        asked |= {"stateOfCharge": round(100 * car.soc), "evEnergyCapacity": round(1000 * car.battery_kwh)}
        return needs | {"requestedEnergyTransfer": "DC", "dcChargingParameters": asked}
    transfer = f"AC_{('single', 'two', 'three')[car.phases - 1]}_phase"
    asked["evMinCurrent"] = math.ceil(car.min_a)
    return needs | {"requestedEnergyTransfer": transfer, "acChargingParameters": asked}


def _cancel(timer: asyncio.TimerHandle | None) -> None:
    if timer:
        timer.cancel()
