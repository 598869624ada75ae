"""One control cycle: snapshot, allocation, guard, commands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from controller.config import Config
from controller.config.settings import PLANNER
from controller.core.allocation import allocate
from controller.core.bid import Bid
from controller.core.car import Car
from controller.core.demand import Demand
from controller.core.excess import DEFIANCE_A
from controller.core.guard import Guard
from controller.core.outlet import Outlet
from controller.core.reasons import Cause, Reason
from controller.core.room import EPSILON, Room
from controller.core.site import ON_CIRCUITS, POLICY_RATE, Site
from controller.core.visit import Visit
from drivers.api import ChargerReading, Grant, Measurement, Status

BOOSTED, BOOKED = 2**63, 2**64  # above every charger's priority
PASSING = (Cause.RESTING, Cause.DISCHARGING, Cause.WINDOW_FULL)
IN_DOUBT = (Cause.AWAITING_DROP, Cause.METER)

Target = tuple[float, Reason]  # a connector's limit, and why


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
    demand: Demand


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
        now_s, outlets, visits = snapshot.at_s, list(self.outlets.values()), snapshot.visits
        for name, outlet in self.outlets.items():
            visit = visits.get(name)
            outlet.observe(snapshot.chargers.get(name), visit.transaction if visit else None, now_s)
        room = self.guard.survey(outlets, snapshot.meters, snapshot.grid_limit_kw, now_s)

        targets: dict[Outlet, Target] = {}
        bids: dict[Bid, Outlet] = {}
        wanting: dict[str, tuple[Visit, Car]] = {}
        for name, outlet in self.outlets.items():
            if (car := outlet.car) is None:
                targets[outlet] = _vacant_target(outlet)
                continue
            if fixed := self._fixed_target(outlet, car, visit := visits[name], room, now_s):
                targets[outlet] = fixed
            else:
                bids[self._bid(outlet, car, visit, now_s)] = outlet
            # A resting car stays in the policy's view, or the policy would wake it for no reason.
            if (not fixed or fixed[1].cause in PASSING) and (not car.dormant or visit.lends):
                wanting[name] = visit, car

        demand = Demand(wanting, self.site, self.guard.capacity, self._arrival_reserve)
        if snapshot.total_kw < math.inf:
            # A total is of no use unless a car can run on it, so the floor is rounded up by one minimum current.
            rounding_kw = max((bid.min_a * bid.kw_per_a for bid in bids), default=0.0) if demand.least_kw else 0.0
            room.left[POLICY_RATE] = max(snapshot.total_kw, demand.least_kw + rounding_kw)
        elif snapshot.grid_limit_kw == math.inf:
            for bid in bids:
                bid.loads = bid.loads[ON_CIRCUITS]
        for bid in allocate(list(bids), room, self._needs_are_hedged):
            outlet = bids[bid]
            targets[outlet] = bid.share_a, self._reason(bid, outlet)
        self._hold_back_raises(outlets, targets)
        reasons = {outlet.connector.id: reason for outlet, (_, reason) in targets.items()}
        return Decision(self._commands(targets, visits), reasons, demand)

    def _fixed_target(self, outlet: Outlet, car: Car, visit: Visit, room: Room, now_s: float) -> Target | None:
        """The limit of a car that takes no part in the allocation."""
        if not outlet.reachable:
            return outlet.present_a, Cause.SILENT.reason
        if not visit.authorised:
            return 0.0, Cause.NOT_AUTHORISED.reason
        if visit.mode and visit.mode != "boosted":
            return 0.0, Cause.HELD.reason
        if outlet.office_cap_a < outlet.connector.min_a:
            return 0.0, Cause.BACK_OFFICE.reason
        if visit.booked_kw == 0:
            return 0.0, Cause.RESERVED.reason
        if visit.discharge_kw or visit.is_full:
            return 0.0, (Cause.DISCHARGING if visit.discharge_kw else Cause.WINDOW_FULL).reason
        if not outlet.steerable:
            cap = self.guard.cap(outlet)
            excess = any(room.left[number] < -EPSILON for number, _ in outlet.loads if number != POLICY_RATE)
            limit_a = min(outlet.probe_a, cap[0] if cap else math.inf, outlet.office_cap_a)
            probing = outlet.overdraw_a <= DEFIANCE_A < outlet.measured_a - limit_a and not outlet.unanswered_s
            return 0.0 if excess and not probing else limit_a, Cause.IGNORES_LIMIT.reason
        return (0.0, Cause.RESTING.reason) if car.must_rest(now_s) else None

    def _bid(self, outlet: Outlet, car: Car, visit: Visit, now_s: float) -> Bid:
        connector, present_a = outlet.connector, outlet.present_a
        allowed_a, priority = connector.max_a, BOOSTED if visit.mode else connector.priority
        if (cap := self.guard.cap(outlet)) or self.test_caps_a or outlet.office_cap_a < allowed_a:
            test_cap_a = self.test_caps_a.get(connector.id, math.inf)
            allowed_a = min(allowed_a, cap[0] if cap else math.inf, test_cap_a, outlet.office_cap_a)
        if visit.booked_kw:
            allowed_a, priority = min(allowed_a, round(visit.booked_kw / connector.kw_per_a, 6)), BOOKED
        max_a = car.ceiling_a if car.ceiling_a < allowed_a else allowed_a
        spare_a = present_a if present_a < allowed_a else allowed_a
        (remaining_kwh, hours_left), satisfied = visit.wanted(), visit.remaining_kwh <= 0
        return Bid(
            remaining_kwh,
            hours_left,
            car.ceiling_a,
            outlet.loads,
            outlet.kw_per_a,
            connector.min_a,
            max_a,
            outlet.fallback_a,
            present_a,
            spare_a,
            priority,
            car.must_run(now_s),
            satisfied,
            car.dormant,
            car.untried,
        )

    def _reason(self, bid: Bid, outlet: Outlet) -> Reason:
        if outlet.status is Status.FAULTED:
            return Cause.FAULTED.reason
        if bid.dormant:
            return Cause.CAR_NOT_DRAWING.reason
        if bid.share_a < bid.max_a and bid.max_a >= bid.min_a:
            return self.site.limits[bid.stopped_by].reason
        if bid.priority == BOOKED and bid.share_a >= bid.max_a:
            return Cause.BOOKED.reason
        if bid.max_a == outlet.connector.max_a:
            return Cause.MAXIMUM.reason
        if outlet.office_cap_a <= bid.max_a:
            return Cause.BACK_OFFICE.reason
        cap = self.guard.cap(outlet)
        return cap[1] if cap and cap[0] <= bid.max_a else Cause.CAR_DRAWS_LESS.reason

    def _hold_back_raises(self, outlets: list[Outlet], targets: dict[Outlet, Target]) -> None:
        """Lowering needs no permission. A raise waits for the write budget, and until the room is really free."""
        raises = []
        for outlet, (target_a, _) in targets.items():
            if target_a > outlet.present_a and outlet.car:
                if outlet.may_raise:
                    raises.append((outlet, target_a))
                else:
                    targets[outlet] = outlet.present_a, Cause.WRITE_BUDGET.reason
        for outlet, released_a in self.guard.release(outlets, raises).items() if raises else ():
            if released_a < targets[outlet][0]:
                targets[outlet] = released_a, Cause.AWAITING_DROP.reason

    def _commands(self, targets: Mapping[Outlet, Target], visits: Mapping[str, Visit]) -> dict[str, Grant]:
        commands, discharging = {}, Cause.DISCHARGING.reason
        for outlet, (limit_a, reason) in targets.items():
            # A limit that rests only on what is not yet known is worse than the grant from before a restart.
            if outlet.grant is None and reason.cause in IN_DOUBT and outlet.resuming and not self.guard.overloaded:
                continue
            discharge_w = 1000 * visits[outlet.connector.id].discharge_kw if reason is discharging else 0.0
            if grant := outlet.command(limit_a, discharge_w):
                commands[outlet.connector.id] = grant
        return commands


def _vacant_target(outlet: Outlet) -> Target:
    if not outlet.reachable:
        return outlet.connector.failsafe_a, Cause.SILENT.reason
    return outlet.connector.failsafe_a, (Cause.FAULTED if outlet.status is Status.FAULTED else Cause.NO_CAR).reason
