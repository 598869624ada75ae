"""One control cycle: snapshot, allocation, guard, commands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from controller.config import Config
from controller.config.settings import PLANNER
from controller.core.allocation import Bid, allocate
from controller.core.car import Car
from controller.core.excess import DEFIANCE_A
from controller.core.guard import Guard
from controller.core.outlet import Outlet
from controller.core.reasons import Cause, Reason
from controller.core.room import EPSILON, Room
from controller.core.session import Mode
from controller.core.site import GRID_LIMIT, POLICY_RATE, POWER, Site
from drivers.api import ChargerReading, Grant, Measurement, Status
from policies.api import Need
from policies.deadlines import least_total_kw

EXTRA_KWH, EXTRA_H = 2.0, 1.0  # what a car is believed to want while it draws on past its need
# The floor under the policy's rate looks this far ahead. That spreads the catching up, and is its safety margin.
FLOOR_WINDOW_H = 0.25
DEPARTURE_MARGIN_H = 0.25
BOOSTED, BOOKED = 2**63, 2**64  # above every charger's priority
PASSING = (Cause.RESTING, Cause.DISCHARGING, Cause.WINDOW_FULL)
IN_DOUBT = (Cause.AWAITING_DROP, Cause.METER)


@dataclass(frozen=True, slots=True)
class Visit:
    """A charging session, as far as it matters for sharing power."""

    transaction: str
    remaining_kwh: float
    hours_left: float
    authorised: bool = True
    # Where they have been learned: the same two without a hedge, and how many of those hours are in doubt.
    likely: tuple[float, float, float] | None = None
    mode: Mode | None = None
    booked_kw: float | None = None  # 0 at a connector that is kept for another
    lends: bool = False
    discharge_kw: float = 0.0
    is_full: bool = False  # by the window of a car that may be drawn on


@dataclass(frozen=True, slots=True)
class Snapshot:
    at_s: float
    chargers: Mapping[str, ChargerReading | None]  # by connector id
    meters: Mapping[str, Measurement | None]
    visits: Mapping[str, Visit]  # by connector id
    total_kw: float = math.inf  # the policy's wish
    grid_limit_kw: float = math.inf


@dataclass(frozen=True, slots=True)
class Decision:
    commands: Mapping[str, Grant]  # by connector id; only what has to be sent
    reasons: Mapping[str, Reason]
    needs: Mapping[str, Need]  # of the cars that still take energy
    limit_kw: float  # the most that the chargers can have together
    least_kw: float  # the lowest total that keeps the deadlines


class Cycle:
    """`known_failsafes_a` holds what each connector confirmed as its failsafe in an earlier run."""

    def __init__(
        self, config: Config, site: Site, guard: Guard, known_failsafes_a: Mapping[str, float], now_s: float
    ) -> None:
        self.site = site
        self.guard = guard
        self.outlets = {
            name: Outlet(connector, config, known_failsafes_a.get(name), now_s)
            for name, connector in site.connectors.items()
        }
        self.test_caps_a: dict[str, float] = {}  # by connector, while an installer tests it
        self._office_caps_a: dict[str, float] = {}  # by connector
        self._take_rules(config)

    def reconfigure(self, config: Config, site: Site) -> None:
        """The same wiring with other limits and rules. All that is known of devices and cars stays."""
        self.site = site
        self.guard.reconfigure(site)
        for name, outlet in self.outlets.items():
            outlet.reconfigure(site.connectors[name], config)
        self._take_rules(config)

    def _take_rules(self, config: Config) -> None:
        self._needs_are_hedged = config.charging.learns_needs
        self._arrival_reserve = 0.0 if config.charging.policy == PLANNER else config.charging.arrival_reserve

    def step(self, snapshot: Snapshot) -> Decision:
        now_s, outlets = snapshot.at_s, list(self.outlets.values())
        for name, outlet in self.outlets.items():
            visit = snapshot.visits.get(name)
            outlet.observe(snapshot.chargers.get(name), visit.transaction if visit else None, now_s)
        self._office_caps_a = {name: reading.cap_a for name, reading in snapshot.chargers.items() if reading}
        room = self.guard.survey(outlets, snapshot.meters, snapshot.grid_limit_kw, now_s)

        targets: dict[Outlet, tuple[float, Reason]] = {}
        bids: dict[Bid, Outlet] = {}
        for name, outlet in self.outlets.items():
            visit = snapshot.visits.get(name)
            if fixed := self._fixed_target(outlet, visit, room, now_s):
                targets[outlet] = fixed
            elif visit and outlet.car:
                bids[self._bid(outlet, outlet.car, visit, now_s)] = outlet

        # A resting car stays in the policy's view, or the policy would wake it for no reason.
        resting = [outlet for outlet, (_, reason) in targets.items() if reason.cause in PASSING]
        needs = {
            outlet.connector.id: _planned_need(snapshot.visits[outlet.connector.id], outlet.car)
            for outlet in (*bids.values(), *resting)
            if outlet.car and (not outlet.car.dormant or snapshot.visits[outlet.connector.id].lends)
        }
        limit_kw = self._limit_kw()
        least_kw = self._least_kw(needs, limit_kw)
        # A total is of no use unless a car can run on it, so the floor is rounded up by one minimum current.
        rounding_kw = max((bid.min_a * bid.kw_per_a for bid in bids), default=0.0) if least_kw else 0.0
        room.left[POLICY_RATE] = max(snapshot.total_kw, least_kw + rounding_kw)
        ranked = allocate(list(bids), room, self._needs_are_hedged)
        targets.update({bids[bid]: (bid.share_a, self._reason(bid, bids[bid], room)) for bid in ranked})
        self._hold_back_raises(targets, now_s)

        commands = {}
        for outlet, (limit_a, reason) in targets.items():
            # A limit that rests only on what is not yet known is worse than the grant from before a restart.
            discharge_w = (
                1000 * snapshot.visits[outlet.connector.id].discharge_kw if reason.cause is Cause.DISCHARGING else 0.0
            )
            undisturbed = reason.cause in IN_DOUBT and outlet.resuming and not self.guard.overloaded
            if not undisturbed and (grant := outlet.command(limit_a, discharge_w)):
                commands[outlet.connector.id] = grant
        reasons = {outlet.connector.id: reason for outlet, (_, reason) in targets.items()}
        return Decision(commands, reasons, needs, limit_kw, least_kw)

    def _fixed_target(
        self, outlet: Outlet, visit: Visit | None, room: Room, now_s: float
    ) -> tuple[float, Reason] | None:
        """The limit of a connector that takes no part in the allocation."""
        if visit is None or outlet.car is None:
            cause = Cause.FAULTED if outlet.status is Status.FAULTED else Cause.NO_CAR
            return outlet.connector.failsafe_a, Reason(cause if outlet.reachable else Cause.SILENT)
        if not outlet.reachable:
            return outlet.present_a, Reason(Cause.SILENT)
        if not visit.authorised:
            return 0.0, Reason(Cause.NOT_AUTHORISED)
        if visit.mode in ("paused", "stopped"):
            return 0.0, Reason(Cause.HELD)
        if self._office_cap_a(outlet) < outlet.connector.min_a:
            return 0.0, Reason(Cause.BACK_OFFICE)
        if visit.booked_kw == 0:
            return 0.0, Reason(Cause.RESERVED)
        if visit.discharge_kw or visit.is_full:
            return 0.0, Reason(Cause.DISCHARGING if visit.discharge_kw else Cause.WINDOW_FULL)
        if not outlet.steerable:
            cap = self.guard.cap(outlet)
            excess = any(room.left[number] < -EPSILON for number, _ in outlet.loads if number != POLICY_RATE)
            limit_a = min(outlet.probe_a, cap[0] if cap else math.inf, self._office_cap_a(outlet))
            probing = outlet.overdraw_a <= DEFIANCE_A < outlet.measured_a - limit_a and not outlet.unanswered_s
            return 0.0 if excess and not probing else limit_a, Reason(Cause.IGNORES_LIMIT)
        if outlet.car.must_rest(now_s):
            return 0.0, Reason(Cause.RESTING)
        return None

    def _office_cap_a(self, outlet: Outlet) -> float:
        return self._office_caps_a.get(outlet.connector.id, math.inf)

    def _bid(self, outlet: Outlet, car: Car, visit: Visit, now_s: float) -> Bid:
        connector, cap = outlet.connector, self.guard.cap(outlet)
        allowed_a = connector.max_a if cap is None else min(connector.max_a, cap[0])
        allowed_a = min(allowed_a, self.test_caps_a.get(connector.id, math.inf), self._office_cap_a(outlet))
        priority = BOOSTED if visit.mode == "boosted" else connector.priority
        if visit.booked_kw:
            allowed_a, priority = min(allowed_a, round(visit.booked_kw / connector.kw(1, connector.phases), 6)), BOOKED
        return Bid(
            need=Need(*_wanted(visit), car.most_kw),
            loads=outlet.loads,
            kw_per_a=connector.kw(1, outlet.phases),
            min_a=connector.min_a,
            max_a=min(car.ceiling_a, allowed_a),
            fallback_a=outlet.fallback_a,
            present_a=outlet.present_a,
            spare_a=min(outlet.present_a, allowed_a),
            priority=priority,
            must_run=car.must_run(now_s),
            satisfied=visit.remaining_kwh <= 0,
            dormant=car.dormant,
            untried=car.untried,
        )

    def _limit_kw(self) -> float:
        capacity, voltage_v = self.guard.capacity, self.site.voltage_v
        below = dict.fromkeys(self.site.circuits, 0.0)
        for connector in self.site.connectors.values():
            below[connector.circuit] += connector.max_kw
        total_kw = 0.0
        for circuit, most_kw in below.items():
            phases = [max(0.0, capacity[limit.number]) for limit in circuit.limits if limit.quantity != POWER]
            power = [max(0.0, capacity[limit.number]) for limit in circuit.limits if limit.quantity == POWER]
            circuit_kw = min(most_kw, sum(phases) * voltage_v / 1000 if phases else math.inf, *power)
            if circuit.parent:
                below[circuit.parent] += circuit_kw
            else:
                total_kw += circuit_kw
        return min(total_kw, capacity[GRID_LIMIT])

    def _least_kw(self, needs: Mapping[str, Need], limit_kw: float) -> float:
        early = [Need(n.remaining_kwh, n.hours_left - DEPARTURE_MARGIN_H, n.max_kw) for n in needs.values()]
        return least_total_kw(early, limit_kw, FLOOR_WINDOW_H, limit_kw * self._arrival_reserve)

    def _reason(self, bid: Bid, outlet: Outlet, room: Room) -> Reason:
        if outlet.status is Status.FAULTED:
            return Reason(Cause.FAULTED)
        if bid.dormant:
            return Reason(Cause.CAR_NOT_DRAWING)
        if bid.priority == BOOKED and bid.share_a >= bid.max_a:
            return Reason(Cause.BOOKED)
        if bid.share_a < bid.max_a and bid.max_a >= bid.min_a:
            return self.site.limits[room.reach_a(bid.loads, bid.fallback_a, bid.share_a)[1]].reason
        if self._office_cap_a(outlet) <= bid.max_a < outlet.connector.max_a:
            return Reason(Cause.BACK_OFFICE)
        if (cap := self.guard.cap(outlet)) and cap[0] <= bid.max_a < outlet.connector.max_a:
            return cap[1]
        return Reason(Cause.MAXIMUM if bid.max_a == outlet.connector.max_a else Cause.CAR_DRAWS_LESS)

    def _hold_back_raises(self, targets: dict[Outlet, tuple[float, Reason]], now_s: float) -> None:
        """Lowering needs no permission. A raise waits for the write budget, and until the room is really free."""
        raises = []
        for outlet, (target_a, _) in targets.items():
            if outlet.car and target_a > outlet.present_a:
                if not outlet.may_raise:
                    targets[outlet] = outlet.present_a, Reason(Cause.WRITE_BUDGET)
                else:
                    raises.append((outlet, target_a))
        released = self.guard.release(list(self.outlets.values()), raises) if raises else {}
        for outlet, released_a in released.items():
            if released_a < targets[outlet][0]:
                targets[outlet] = released_a, Reason(Cause.AWAITING_DROP)


def _wanted(visit: Visit) -> tuple[float, float]:
    if visit.remaining_kwh <= 0:
        return EXTRA_KWH, max(visit.hours_left, EXTRA_H)
    return visit.remaining_kwh, max(0.0, visit.hours_left)


def _planned_need(visit: Visit, car: Car) -> Need:
    remaining_kwh, hours_left, doubtful_h = visit.likely or (*_wanted(visit), 0.0)
    # A car that cannot wait is planned at the rate that it needs, whether or not it has shown that rate yet.
    needed_kw = remaining_kwh / hours_left if hours_left > 0 else math.inf
    max_kw = min(car.most_kw, max(car.sure_kw, needed_kw))
    return Need(remaining_kwh, hours_left, max_kw, possible_kw=car.most_kw, doubtful_h=doubtful_h)
