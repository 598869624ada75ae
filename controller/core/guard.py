"""Says how much room there is before the allocation, and which of its raises are safe afterwards."""

import math
from collections.abc import Iterable, Mapping, Sequence

from controller.core.grid_phases import Draw, sum_of
from controller.core.other_load import Draws, OtherLoad, Sight
from controller.core.outlet import Outlet
from controller.core.reasons import Cause, Reason
from controller.core.room import EPSILON, Room
from controller.core.site import GRID_LIMIT, POLICY_RATE, POWER, Circuit, Site
from drivers.api import Measurement


class Guard:
    def __init__(self, site: Site, cycle_s: float, now_s: float) -> None:
        self.meters = {
            circuit: OtherLoad(circuit, site.voltage_v, cycle_s, now_s) for circuit in site.circuits if circuit.meter
        }
        self.claims: Mapping[int, float] = {}  # by limit number: what batteries take that no meter shows
        self.reconfigure(site)

    def reconfigure(self, site: Site) -> None:
        self._site = site
        self._roots = [circuit for circuit in site.circuits if circuit.parent is None]
        by_meter = {circuit.meter: other for circuit, other in self.meters.items()}
        self.meters = {circuit: by_meter[circuit.meter] for circuit in site.circuits if circuit.meter}
        for circuit, other in self.meters.items():
            other.circuit = circuit
        self.capacity = [limit.most for limit in site.limits]  # of each limit, what the chargers may use together
        self.charging = {circuit: [0.0] * 4 for circuit in site.circuits}  # three currents and the power, as measured
        self._reserved = Room(self.capacity, [False] * len(site.limits))
        self._unsure: dict[Circuit, tuple[Sight, Reason]] = {}
        self._crowded: set[int] = set()
        self._fallbacks_a: list[float] = []  # by connector
        self._for_fallbacks: list[float] = []  # their sum on each limit

    def survey(
        self, outlets: Sequence[Outlet], meters: Mapping[str, Measurement | None], grid_limit_kw: float, now_s: float
    ) -> Room:
        """The room for the steerable cars, after other loads, fallback currents and all that cannot be steered."""
        self._read_meters(outlets, meters, now_s)
        self.capacity = self._capacity(grid_limit_kw)
        self._reserved, self._crowded = self._reserve_fallbacks(outlets), set()
        room = self._left_to_steer(outlets)
        # Where the reserve has been crowded out, no connector may exceed its fallback, and the cars that are there
        # share what is really left.
        self._crowded = {number for number, left in enumerate(room.left) if left < -EPSILON and room.prepaid[number]}
        for number in self._crowded:
            self._reserved.left[number], self._reserved.prepaid[number] = self.capacity[number], False
        return self._left_to_steer(outlets) if self._crowded else room

    def cap(self, outlet: Outlet) -> tuple[float, Reason] | None:
        """A bound on one connector that holds whatever room there is."""
        if not (self._unsure or self._crowded):
            return None
        caps = []
        if self._unsure:
            for circuit in outlet.connector.circuit.path:
                if unsure := self._unsure.get(circuit):
                    sight, reason = unsure
                    failsafe_a = outlet.connector.failsafe_a if sight is Sight.BLIND else math.inf
                    caps.append((min(outlet.present_a, failsafe_a), reason))
        if self._crowded:
            limits = self._site.limits
            caps += [(outlet.fallback_a, limits[n].reason) for n, _ in outlet.loads if n in self._crowded]
        return min(caps, key=lambda cap: cap[0]) if caps else None

    @property
    def site_load_kw(self) -> tuple[float, float]:
        """What the chargers draw, and what else the meters at the top of the tree show."""
        charging_kw = other_kw = 0.0
        for circuit in self._roots:
            charging_kw += self.charging[circuit][POWER]
            if (other := self.meters.get(circuit)) and other.sight is Sight.CLEAR and other.shown:
                other_kw += other.shown[POWER] - self.charging[circuit][POWER]
        return charging_kw, other_kw

    @property
    def sees_the_site(self) -> bool:
        return all(circuit in self.meters and self.meters[circuit].sight is Sight.CLEAR for circuit in self._roots)

    @property
    def overloaded(self) -> bool:
        return any(other.overloaded for other in self.meters.values())

    def spare(self, outlets: Iterable[Outlet]) -> Room:
        """What is left while every connector draws its worst."""
        room = self._reserved.copy()
        for outlet in outlets:
            self._count(outlet, outlet.exposure_a, room)
        return room

    def release(self, outlets: Sequence[Outlet], raises: Iterable[tuple[Outlet, float]]) -> dict[Outlet, float]:
        """How far each raise may go now, in the order given, while every other connector draws its worst."""
        room, released = self.spare(outlets), {}
        for outlet, wanted_a in raises:
            loads, fallback_a, exposure_a = outlet.loads, outlet.fallback_a, outlet.exposure_a
            drawn_a = outlet.present_a + outlet.overdraw_a
            room.take(loads, fallback_a, exposure_a, drawn_a)
            reach_a = room.reach_a(loads, fallback_a, drawn_a)[0] - outlet.overdraw_a
            limit_a = wanted_a if wanted_a <= reach_a else math.floor(reach_a)
            if limit_a < outlet.connector.min_a or limit_a < outlet.present_a:
                limit_a = outlet.present_a
            room.take(loads, fallback_a, drawn_a, max(exposure_a, limit_a + outlet.overdraw_a))
            released[outlet] = limit_a
        return released

    def _left_to_steer(self, outlets: Sequence[Outlet]) -> Room:
        room = self._reserved.copy()
        for outlet in outlets:
            if not outlet.steerable:
                self._count(outlet, outlet.pinned_a, room)
            elif outlet.car is None:
                if outlet.measured_a:
                    self._count(outlet, outlet.measured_a, room)
            elif outlet.overdraw_a:
                room.take(outlet.loads, 0.0, 0.0, outlet.overdraw_a)
        return room

    @staticmethod
    def _count(outlet: Outlet, current_a: float, room: Room) -> None:
        if current_a:
            room.take(outlet.loads, outlet.fallback_a, 0.0, current_a)

    def _read_meters(self, outlets: Sequence[Outlet], meters: Mapping[str, Measurement | None], now_s: float) -> None:
        drawn: dict[Circuit, list[Draw]] = {circuit: [] for circuit in self._site.circuits}
        resuming: set[Circuit] = set()
        for outlet in outlets:
            if self.meters or outlet.currents_a:  # only a meter needs to know what may flow unseen
                drawn[outlet.connector.circuit].append(outlet.draw())
            if outlet.grant is None and outlet.resuming:
                resuming.update(outlet.connector.circuit.path)
        self._unsure = {}
        kw_per_a = self._site.voltage_v / 1000
        for circuit, each in drawn.items():
            total = sum_of(each)
            if circuit.parent:
                drawn[circuit.parent].append(total)
            self.charging[circuit] = [*total.likely_a, sum(total.likely_a) * kw_per_a]
            if circuit.meter:
                other, draws = self.meters[circuit], Draws(*([*part, sum(part) * kw_per_a] for part in total))
                other.update(meters.get(circuit.meter), draws, circuit in resuming, now_s)
                if other.sight is not Sight.CLEAR:
                    self._unsure[circuit] = (other.sight, Reason(Cause.METER, circuit.meter))

    def _capacity(self, grid_limit_kw: float) -> list[float]:
        capacity = [math.inf] * len(self._site.limits)
        capacity[GRID_LIMIT] = grid_limit_kw
        from_below = {circuit: [0.0] * 4 for circuit in self._site.circuits}
        for circuit, below in from_below.items():
            if circuit in self.meters:
                other = self.meters[circuit].load
            else:
                stated_a = circuit.other_load_a or 0.0
                stated = [stated_a] * POWER + [3 * stated_a * self._site.voltage_v / 1000]
                other = list(map(max, stated, below))
            if circuit.parent:
                _add(from_below[circuit.parent], [max(0.0, load) for load in other])
            for limit in circuit.limits:
                capacity[limit.number] = limit.most - other[limit.quantity] - self.claims.get(limit.number, 0.0)
        return capacity

    def _reserve_fallbacks(self, outlets: Sequence[Outlet]) -> Room:
        """Should the daemon die, each connector ends at its fallback, so that much is always kept free for it."""
        fallbacks_a = [outlet.fallback_a for outlet in outlets]
        if fallbacks_a != self._fallbacks_a or not self._for_fallbacks:
            self._fallbacks_a, self._for_fallbacks = fallbacks_a, [0.0] * len(self.capacity)
            for outlet in outlets:
                for number, weight in outlet.all_loads:
                    self._for_fallbacks[number] += weight * outlet.fallback_a
        left = [most - kept for most, kept in zip(self.capacity, self._for_fallbacks, strict=True)]
        prepaid = [True] * len(left)
        for number in (GRID_LIMIT, POLICY_RATE):
            left[number], prepaid[number] = self.capacity[number], False
        return Room(left, prepaid)


def _add(total: list[float], values: Sequence[float]) -> None:
    for index, value in enumerate(values):
        total[index] += value
