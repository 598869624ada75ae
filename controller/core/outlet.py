"""What the core knows of one connector: what it was told, what it confirmed, and the worst that it may be drawing."""

import math

from controller.config import Config
from controller.core.car import DRAWING_A, Car
from controller.core.excess import DEFIANCE_A, REACTION_S, TOLERANCE_A, Excess
from controller.core.grid_phases import NOTHING, Draw, on_grid_phases, spread
from controller.core.site import Connector, Loads, Phases
from controller.core.write_budget import WriteBudget
from drivers.api import ChargerReading, Confirmation, Grant, Measurement, PerPhase, Status

RAMP_S = 20.0  # many cars take this long to reach a higher limit
ANSWER_S = 2.0  # a charger that has not confirmed by now is not counted on to
RETRY_S, LAST_RETRY_S = 3.0, 30.0
LAPSE_MARGIN_S = 15.0
ABANDONED_S = 60.0  # a vacant connector that refuses grants for this long has lost its transaction


class Outlet:
    def __init__(self, connector: Connector, config: Config, known_failsafe_a: float | None, now_s: float) -> None:
        self.connector = connector
        self._rated_a = connector.max_a  # a maximum that is lowered from afar binds only our grants
        self.all_loads = connector.loads(connector.phases)
        self._rules = config.charging
        self._cycle_s = config.control.cycle_s
        self._stale_s = 5 + 3 * max(self._cycle_s, config.ocpp.meter_interval_s if connector.keeps_transactions else 0)
        self.known_failsafe_a = known_failsafe_a
        self.reachable = False
        self.status = Status.UNKNOWN
        self.transaction: str | None = None
        self._abandoned: str | None = None  # a transaction that is over, though no stop has come
        self.car: Car | None = None
        self.currents_a: PerPhase | None = None  # on grid phases; None without a fresh measurement
        self.power_kw: float | None = None
        self._excess = Excess()
        self.grant: Grant | None = None
        self.raised_s = -math.inf
        self._measured_s = -math.inf
        self._confirmation: Confirmation | None = None  # of the latest grant
        self._held_since_s: float | None = None  # since when the device holds the present current
        self._unconfirmed_since_s: float | None = None
        self.validity_s = connector.grant_s
        # An earlier, higher grant that may still be in force. At first that is whatever the last run may have given.
        self._earlier_a = connector.max_a
        self._earlier_lapses_s = now_s + connector.grant_s + LAPSE_MARGIN_S
        self._now_s = self._heard_s = self._silent_s = now_s
        self._car_changed_s = -math.inf
        self._observed = self._takes_watts = False
        self._grants_pass_on = not connector.keeps_transactions
        self._writes = WriteBudget(connector.writes_per_day, now_s) if connector.writes_per_day else None

    def reconfigure(self, connector: Connector, config: Config) -> None:
        self.connector, self.all_loads, self._rules = connector, connector.loads(connector.phases), config.charging
        self._rated_a = max(self._rated_a, connector.max_a)
        if self.car:
            self.car.reconfigure(connector, config.charging)

    @property
    def fallback_a(self) -> float:
        """What it offers once the daemon is gone."""
        if self.known_failsafe_a is None or self.connector.drops_limit_offline:
            return self._rated_a
        return min(self.known_failsafe_a, self._rated_a)

    @property
    def phases(self) -> Phases:
        return self.car.phases if self.car and self._same_car_for_sure else self.connector.phases

    @property
    def loads(self) -> Loads:
        return self.car.loads if self.car and self._same_car_for_sure else self.all_loads

    @property
    def _same_car_for_sure(self) -> bool:
        # A grant that is tied to a transaction ends with it; a setpoint passes on to the next car.
        return self.reachable or not self._grants_pass_on

    @property
    def measured_a(self) -> float:
        return max(self.currents_a) if self.currents_a else 0.0

    @property
    def present_a(self) -> float:
        """The limit that it has. After a restart, that is taken to be what it draws."""
        if self.grant is not None:
            return self.grant.limit_a
        drawn_a = min(math.floor(self.measured_a + TOLERANCE_A), self.connector.max_a)
        return max(self.connector.failsafe_a, drawn_a if drawn_a >= self.connector.min_a else 0.0)

    @property
    def exposure_a(self) -> float:
        """The most that it may be drawing, now or without a further word from us."""
        return max(self.pinned_a, self._earlier_a)

    @property
    def pinned_a(self) -> float:
        """The same, less what only the last run can have granted: that bars raises, but is no reason to lower."""
        grant, measured_a = self.grant, self.measured_a
        if grant is None:
            # A car that exceeded its grant will exceed its failsafe too.
            return max(self.fallback_a + (self.overdraw_a if self.fallback_a else 0.0), measured_a)
        granted_a = grant.limit_a + self.overdraw_a
        if self._confirmation is None:
            granted_a = max(self.fallback_a, granted_a)
        return max(granted_a, self._earlier_a, measured_a if measured_a > granted_a + TOLERANCE_A else 0.0)

    @property
    def resuming(self) -> bool:
        """It holds a grant from before a restart, and its first measurement, which will show that grant, is near."""
        unknown = self.car is not None and self.grant is None and self.currents_a is None and self._earlier_a > 0
        return unknown and self._now_s - self._silent_s < self._stale_s / 3

    @property
    def silent_for_s(self) -> float:
        return self._now_s - self._heard_s

    @property
    def unanswered_s(self) -> float:
        return 0.0 if self._unconfirmed_since_s is None else self._now_s - self._unconfirmed_since_s

    @property
    def steerable(self) -> bool:
        return self.reachable and self._excess.follows and self.unanswered_s < ANSWER_S

    @property
    def may_raise(self) -> bool:
        starts = self.car is not None and self.present_a == 0 and not self.car.pauses
        affordable = self._writes is None or starts or self._writes.allows(self._now_s)
        return affordable and self._now_s - self.raised_s >= self.connector.raise_interval_s

    @property
    def probe_a(self) -> float:
        return self._excess.probe_a(self.present_a, self.connector.min_a)

    @property
    def overdraw_a(self) -> float:
        return self._excess.current_a

    def observe(self, reading: ChargerReading | None, transaction: str | None, now_s: float) -> None:
        self._now_s = now_s
        if reading is None or reading.status is not Status.VACANT:
            self._abandoned = None
        elif self.car and self.unanswered_s > ABANDONED_S and reading.reachable and self.measured_a < DRAWING_A:
            self._abandoned = self.transaction
        if transaction == self._abandoned:
            transaction = None
        if transaction != self.transaction:
            self._change_car(transaction)
        self._observed = True
        self.reachable = reading is not None and reading.reachable
        if self.reachable:
            self._heard_s = now_s
        else:
            self._silent_s = now_s
            if self.grant and now_s >= self._lapses_s(self.grant):
                self._forget_grant()
        if now_s >= self._earlier_lapses_s:
            self._earlier_a = 0.0
        if reading is None:
            return
        self.status, self._takes_watts = reading.status, reading.takes_watts
        self._grants_pass_on = reading.grants_pass_on or not self.connector.keeps_transactions
        if reading.failsafe_a is not None or reading.failsafe_refused:
            self.known_failsafe_a = reading.failsafe_a
        self._note_confirmation(reading.confirmation if self.reachable else None)
        self._note_measurement(reading.measurement)
        if self._earlier_a and self._has_dropped():
            self._earlier_a = 0.0

    def draw(self) -> Draw:
        kept_a = spread(max(self.fallback_a, min(self.present_a, self.connector.min_a)), self.phases)
        if self.currents_a is None or not self.reachable:
            vacant = self.reachable and self.status is Status.VACANT and self.car is None
            lent_a = self.grant.discharge_w / 1000 / self.connector.kw(1, self.phases) if self.grant else 0.0
            least_a = spread(-lent_a, self.phases)  # a discharge that goes on unseen is no fall in other load
            return Draw(least_a, NOTHING, NOTHING if vacant else spread(self.exposure_a, self.phases), kept_a)
        least_a = likely_a = most_a = self.currents_a
        limit_a = self.present_a + self.overdraw_a
        if not self._settled and self.measured_a > limit_a:
            least_a = (min(least_a[0], limit_a), min(least_a[1], limit_a), min(least_a[2], limit_a))
            overdue = self._held_since_s is not None and self._now_s > self._held_since_s + REACTION_S
            if overdue and self._now_s - self._measured_s > self._cycle_s:
                likely_a = least_a
        if not self._settled or self._now_s < self.raised_s + RAMP_S:
            offered_a = spread(max(limit_a, self._earlier_a if self.grant else 0.0), self.phases)
            most_a = (max(most_a[0], offered_a[0]), max(most_a[1], offered_a[1]), max(most_a[2], offered_a[2]))
        if self.status is not Status.CHARGING and self._now_s - self._measured_s > self._cycle_s:
            least_a = NOTHING
        return Draw(least_a, likely_a, most_a, kept_a)

    def command(self, limit_a: float, discharge_w: float = 0.0) -> Grant | None:
        """The grant to send so that it holds `limit_a`, or None if there is nothing to say."""
        now_s, last = self._now_s, self.grant
        if self.car:
            self.car.note_offer(limit_a, now_s)
        if not self.reachable:
            return None
        in_watts = self.car if self._takes_watts else None
        limit_w = in_watts.offer_watts(limit_a) if in_watts else self.connector.watts(limit_a, self.phases)
        same = (
            last is not None
            and (last.limit_a, last.discharge_w) == (limit_a, discharge_w)
            and (in_watts is None or last.limit_w == limit_w)
        )
        if last is not None and same and last.transaction == self.transaction:
            if not self._repeat_due(last):
                return None
        else:
            self._held_since_s = None
            self._excess.note_limit(limit_a, self.measured_a)
            if last is not None and (limit_a, limit_w if in_watts else 0) > (last.limit_a, last.limit_w):
                self.raised_s = now_s
            elif last is not None and now_s < self._lapses_s(last):
                self._earlier_a = max(self._earlier_a, last.limit_a + self.overdraw_a)
                self._earlier_lapses_s = max(self._earlier_lapses_s, self._lapses_s(last))
        self.grant = Grant(limit_a, limit_w, self.transaction, now_s, discharge_w)
        if self._writes and (self.car or self._grants_pass_on):
            self._writes.spend(now_s)
        self._confirmation = None
        if self._unconfirmed_since_s is None:
            self._unconfirmed_since_s = now_s
        return self.grant

    def _change_car(self, transaction: str | None) -> None:
        self.transaction, self._excess.current_a = transaction, 0.0
        self.car = None if transaction is None else Car(self.connector, self._rules, self._cycle_s)
        if self._observed and self.connector.keeps_transactions:
            self._car_changed_s = self._now_s
            if not self._grants_pass_on:
                self._forget_grant()
                self._earlier_a = 0.0

    def _forget_grant(self) -> None:
        self.grant = self._confirmation = self._held_since_s = self._unconfirmed_since_s = None
        self._excess.held.clear()

    def _repeat_due(self, last: Grant) -> bool:
        age_s = self._now_s - last.issued_s
        if self._confirmation is None:
            return self._unconfirmed_since_s is None or age_s >= min(max(RETRY_S, self.unanswered_s / 4), LAST_RETRY_S)
        # A charger may lose a limit without a word, so one that does not follow it is told again, ever less often.
        if self.overdraw_a > DEFIANCE_A and age_s >= max(2 * REACTION_S, (self._now_s - self._excess.grew_s) / 2):
            return True
        # The lapse that a device confirms is the latest possible one.
        holds_s = self._confirmation.until_s - last.issued_s
        return math.isfinite(holds_s) and age_s + self._cycle_s > 0.5 * min(holds_s, self.connector.grant_s)

    def _lapses_s(self, grant: Grant) -> float:
        return grant.issued_s + self.validity_s + LAPSE_MARGIN_S

    @property
    def _settled(self) -> bool:
        """The measurement was taken after the car had time to follow its limit."""
        return self._held_since_s is not None and self._measured_s >= self._held_since_s + REACTION_S

    def _note_confirmation(self, confirmation: Confirmation | None) -> None:
        if confirmation is not None and confirmation.grant == self.grant and self._now_s < confirmation.until_s:
            self._confirmation, self._unconfirmed_since_s = confirmation, None
            if self._held_since_s is None:
                self._held_since_s = confirmation.at_s
                self._excess.held.append((confirmation.at_s, confirmation.grant.limit_a))
            if math.isfinite(confirmation.until_s):
                self.validity_s = confirmation.until_s - confirmation.grant.issued_s
        elif self._confirmation is not None:
            self._confirmation = self._held_since_s = None
            self._excess.held.clear()

    def _note_measurement(self, measurement: Measurement | None) -> None:
        # The last value that a charger sent for one car lingers after it has gone.
        if measurement is None or measurement.at_s < max(self._now_s - self._stale_s, self._car_changed_s):
            self.currents_a = self.power_kw = None
            if self.reachable and self.status is not Status.CHARGING:
                self._excess.current_a = 0.0
            return
        if measurement.at_s != self._measured_s or self.currents_a is None:
            self._measured_s = measurement.at_s
            self.currents_a, self.power_kw = on_grid_phases(self.connector, measurement), measurement.power_kw
        if self.currents_a is None:
            return
        if self.power_kw is None:
            self.power_kw = sum(self.currents_a) * self.connector.voltage_v / 1000
        settled = self._settled
        if settled:
            excess_a = self.measured_a - self.present_a if self.measured_a >= DRAWING_A else 0.0
            self._excess.note(excess_a, self.measured_a, self._measured_s)
        else:
            self._excess.note_unsettled(self.measured_a, self._measured_s)
        if self.car and self.reachable:
            self.car.note_draw(self.currents_a, self.power_kw, self.present_a, settled, self._now_s)

    def _has_dropped(self) -> bool:
        held_since_s = self._held_since_s
        if held_since_s is None:
            return False
        if self.currents_a is None:  # its word and some patience are all there is to go by
            vacant = self.car is None and self.status is Status.VACANT
            return vacant or self._now_s >= held_since_s + 1.5 * REACTION_S
        within = self.measured_a <= self.present_a + self.overdraw_a + TOLERANCE_A
        # A car that was raised just before may read low only because it is still on its way up.
        steady = self._measured_s >= max(held_since_s, self.raised_s + REACTION_S)
        return self._settled or (within and steady)
