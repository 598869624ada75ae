"""What the core knows of one connector: what it was told, what it confirmed, and the worst that it may be drawing."""

import math

from controller.config import Config
from controller.core.car import DRAWING_A, Car
from controller.core.excess import DEFIANCE_A, REACTION_S, TOLERANCE_A, Excess
from controller.core.grid_phases import NOTHING, Draw, at_least, at_most, on_grid_phases, spread
from controller.core.site import Connector
from controller.core.write_budget import WriteBudget
from drivers.api import ChargerReading, Confirmation, Grant, Measurement, PerPhase, Status

RAMP_S = 20.0  # many cars take this long to reach a higher limit
ANSWER_S = 2.0  # a charger that has not confirmed by now is not counted on to
RETRY_S, LAST_RETRY_S = 3.0, 30.0
LAPSE_MARGIN_S = 15.0
ABANDONED_S = 60.0  # a vacant connector that refuses grants for this long has lost its transaction


class Outlet:
    """The cycle reads its public attributes many times, so they are kept up to date and not computed on demand."""

    def __init__(self, connector: Connector, config: Config, known_failsafe_a: float | None, now_s: float) -> None:
        self.connector = connector
        self._rated_a = connector.max_a  # a maximum that is lowered from afar binds only our grants
        self.all_loads = connector.loads(connector.phases)
        self._rules = config.charging
        self._cycle_s = config.control.cycle_s
        self._stale_s = 5 + 3 * max(self._cycle_s, config.ocpp.meter_interval_s if connector.keeps_transactions else 0)
        self.reachable = False
        self.status = Status.UNKNOWN
        self.transaction: str | None = None
        self._abandoned: str | None = None  # a transaction that is over, though no stop has come
        self.car: Car | None = None
        self.currents_a: PerPhase | None = None  # on grid phases; None without a fresh measurement
        self.measured_a = 0.0  # the highest of them
        self.power_kw: float | None = None
        self._excess = Excess()
        self.overdraw_a = 0.0
        self.grant: Grant | None = None
        self.present_a = connector.failsafe_a  # the limit that it has. After a restart, that is what it draws
        self.office_cap_a = math.inf  # the most that the charger's back office allows
        self.steerable = False
        self.raised_s = -math.inf
        self._measured_s = -math.inf
        self._dip_a, self._dip_shows_s = math.inf, -math.inf  # its lowest recent limit, and when a measurement tells
        self._confirmation: Confirmation | None = None  # of the latest grant
        self._renewal_age_s = math.inf
        self._settled = False  # the measurement was taken after the car had time to follow its limit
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
        self._take_wiring()
        self._take_failsafe(known_failsafe_a)

    def reconfigure(self, connector: Connector, config: Config) -> None:
        self.connector, self.all_loads, self._rules = connector, connector.loads(connector.phases), config.charging
        self._rated_a = max(self._rated_a, connector.max_a)
        if self.car:
            self.car.reconfigure(connector, config.charging)
        self._take_wiring()
        self._take_failsafe(self.known_failsafe_a)
        self._take_grant(self.grant)

    @property
    def exposure_a(self) -> float:
        """The most that it may be drawing, now or without a further word from us."""
        pinned_a = self.pinned_a
        return pinned_a if pinned_a > self._earlier_a else self._earlier_a

    @property
    def pinned_a(self) -> float:
        """The same, less what only the last run can have granted: that bars raises, but is no reason to lower."""
        grant, measured_a = self.grant, self.measured_a
        if grant is None:
            # A car that exceeded its grant will exceed its failsafe too.
            return max(self.fallback_a + (self.overdraw_a if self.fallback_a else 0.0), measured_a)
        granted_a = grant.limit_a + self.overdraw_a
        if self._confirmation is None and granted_a < self.fallback_a:
            granted_a = self.fallback_a
        if measured_a > granted_a + TOLERANCE_A:
            granted_a = measured_a
        return granted_a if granted_a > self._earlier_a else self._earlier_a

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
    def may_raise(self) -> bool:
        starts = self.car is not None and self.present_a == 0 and not self.car.pauses
        affordable = self._writes is None or starts or self._writes.allows(self._now_s)
        return affordable and self._now_s - self.raised_s >= self.connector.raise_interval_s

    @property
    def probe_a(self) -> float:
        return self._excess.probe_a(self.present_a, self.connector.min_a)

    def observe(self, reading: ChargerReading | None, transaction: str | None, now_s: float) -> None:
        self._now_s = now_s
        if transaction != self.transaction or self._abandoned or self._unconfirmed_since_s is not None:
            self._follow_transaction(reading, transaction)
        self._observed = True
        self.reachable = reachable = reading is not None and reading.reachable
        if reachable:
            self._heard_s = now_s
        else:
            self._silent_s = now_s
            if self.grant and now_s >= self._lapses_s(self.grant):
                self._forget_grant()
        if now_s >= self._earlier_lapses_s:
            self._earlier_a = 0.0
        if reading is None:
            self.office_cap_a = math.inf
        else:
            self._note_reading(reading)
        self.overdraw_a = overdraw_a = self._excess.current_a
        answers = self._unconfirmed_since_s is None or self.unanswered_s < ANSWER_S
        self.steerable = reachable and answers and (not overdraw_a or self._excess.follows)
        self._take_wiring()

    def draw(self) -> Draw:
        least_kept_a = self.present_a if self.present_a < self.connector.min_a else self.connector.min_a
        kept_a = spread(least_kept_a if least_kept_a > self.fallback_a else self.fallback_a, self.phases)
        if self.currents_a is None or not self.reachable:
            vacant = self.reachable and self.car is None and self.status is Status.VACANT
            lent_a = self.grant.discharge_w / 1000 / self.kw_per_a if self.grant else 0.0
            least_a = spread(-lent_a, self.phases)  # a discharge that goes on unseen is no fall in other load
            return Draw(least_a, NOTHING, NOTHING if vacant else spread(self.exposure_a, self.phases), kept_a)
        least_a = likely_a = most_a = self.currents_a
        limit_a, is_old = self.present_a + self.overdraw_a, self._now_s - self._measured_s > self._cycle_s
        if not self._settled and self.measured_a > limit_a:
            least_a = at_most(least_a, limit_a)
            if is_old and self._held_since_s is not None and self._now_s > self._held_since_s + REACTION_S:
                likely_a = least_a
        if self._measured_s < self._dip_shows_s:  # it may be down there, even if it has been raised again since
            least_a = at_most(least_a, self._dip_a + self.overdraw_a)
        if not self._settled or self._now_s < self.raised_s + RAMP_S:
            offered_a = self._earlier_a if self.grant and self._earlier_a > limit_a else limit_a
            most_a = at_least(most_a, spread(offered_a, self.phases))
        if is_old and self.status is not Status.CHARGING:
            least_a = NOTHING
        return Draw(least_a, likely_a, most_a, kept_a)

    def command(self, limit_a: float, discharge_w: float = 0.0) -> Grant | None:
        """The grant to send so that it holds `limit_a`, or None if there is nothing to say."""
        now_s, last, car = self._now_s, self.grant, self.car
        if car:
            car.note_offer(limit_a, now_s)
        if not self.reachable:
            return None
        offer_w = car.offer_watts(limit_a) if car and self._takes_watts else None
        same = last is not None and last.limit_a == limit_a and last.discharge_w == discharge_w
        if last and same and last.transaction == self.transaction and (offer_w is None or offer_w == last.limit_w):
            if not self._repeat_due(now_s - last.issued_s):
                return None
        else:
            self._note_change(limit_a, offer_w or 0.0)
        limit_w = self.connector.watts(limit_a, self.phases) if offer_w is None else offer_w
        self._take_grant(Grant(limit_a, limit_w, self.transaction, now_s, discharge_w))
        if self._writes and (car or self._grants_pass_on):
            self._writes.spend(now_s)
        self._confirmation = None
        if self._unconfirmed_since_s is None:
            self._unconfirmed_since_s = now_s
        return self.grant

    def _take_failsafe(self, failsafe_a: float | None) -> None:
        self.known_failsafe_a = failsafe_a
        self.fallback_a = self._rated_a  # what it offers once the daemon is gone
        if failsafe_a is not None and not self.connector.drops_limit_offline:
            self.fallback_a = min(failsafe_a, self._rated_a)

    def _take_wiring(self) -> None:
        # A grant that is tied to a transaction ends with it; a setpoint passes on to the next car.
        if (car := self.car) and (self.reachable or not self._grants_pass_on):
            self.phases, self.loads, self.kw_per_a = car.phases, car.loads, car.kw_per_a
        else:
            self.phases, self.loads, self.kw_per_a = self.connector.phases, self.all_loads, self.connector.kw_per_a

    def _take_grant(self, grant: Grant | None) -> None:
        self.grant = grant
        if grant is None:
            drawn_a = min(math.floor(self.measured_a + TOLERANCE_A), self.connector.max_a)
            self.present_a = max(self.connector.failsafe_a, drawn_a if drawn_a >= self.connector.min_a else 0.0)
        else:
            self.present_a = grant.limit_a

    def _take_currents(self, currents_a: PerPhase | None, power_kw: float | None) -> None:
        if currents_a and power_kw is None:
            power_kw = sum(currents_a) * self.connector.voltage_v / 1000
        self.currents_a, self.measured_a, self.power_kw = currents_a, max(currents_a) if currents_a else 0.0, power_kw
        if self.grant is None:
            self._take_grant(None)

    def _follow_transaction(self, reading: ChargerReading | None, transaction: str | None) -> None:
        if reading is None or reading.status is not Status.VACANT:
            self._abandoned = None
        elif self.car and self.unanswered_s > ABANDONED_S and reading.reachable and self.measured_a < DRAWING_A:
            self._abandoned = self.transaction
        if transaction == self._abandoned:
            transaction = None
        if transaction == self.transaction:
            return
        self.transaction, self._excess.current_a = transaction, 0.0
        self.car = None if transaction is None else Car(self.connector, self._rules, self._cycle_s)
        if self._observed and self.connector.keeps_transactions:
            self._car_changed_s = self._now_s
            if not self._grants_pass_on:
                self._forget_grant()
                self._earlier_a = 0.0

    def _forget_grant(self) -> None:
        self._take_grant(None)
        self._confirmation = self._unconfirmed_since_s = None
        self._doubt_limit()
        self._excess.held.clear()

    def _doubt_limit(self) -> None:
        self._held_since_s, self._settled = None, False

    def _note_change(self, limit_a: float, offer_w: float) -> None:
        self._doubt_limit()
        self._excess.note_limit(limit_a, self.measured_a)
        if limit_a < self.present_a:
            self._dip_a = min(limit_a, self._dip_a) if self._measured_s < self._dip_shows_s else limit_a
            self._dip_shows_s = self._now_s + ANSWER_S + REACTION_S
        if (last := self.grant) is None:
            return
        if (limit_a, offer_w) > (last.limit_a, last.limit_w):
            self.raised_s = self._now_s
        elif self._now_s < (lapses_s := self._lapses_s(last)):
            self._earlier_a = max(self._earlier_a, last.limit_a + self.overdraw_a)
            self._earlier_lapses_s = max(self._earlier_lapses_s, lapses_s)

    def _repeat_due(self, age_s: float) -> bool:
        if self._confirmation is None:
            return self._unconfirmed_since_s is None or age_s >= min(max(RETRY_S, self.unanswered_s / 4), LAST_RETRY_S)
        # A charger may lose a limit without a word, so one that does not follow it is told again, ever less often.
        if self.overdraw_a > DEFIANCE_A and age_s >= max(2 * REACTION_S, (self._now_s - self._excess.grew_s) / 2):
            return True
        return age_s + self._cycle_s > self._renewal_age_s

    def _lapses_s(self, grant: Grant) -> float:
        return grant.issued_s + self.validity_s + LAPSE_MARGIN_S

    def _note_reading(self, reading: ChargerReading) -> None:
        self.status, self._takes_watts, self.office_cap_a = reading.status, reading.takes_watts, reading.cap_a
        self._grants_pass_on = reading.grants_pass_on or not self.connector.keeps_transactions
        if reading.failsafe_a != self.known_failsafe_a and (reading.failsafe_a is not None or reading.failsafe_refused):
            self._take_failsafe(reading.failsafe_a)
        confirmation = reading.confirmation if reading.reachable else None
        if confirmation is not self._confirmation or (confirmation and self._now_s >= confirmation.until_s):
            self._note_confirmation(confirmation)
        self._note_measurement(reading.measurement)
        if self._earlier_a and self._has_dropped():
            self._earlier_a = 0.0

    def _note_confirmation(self, confirmation: Confirmation | None) -> None:
        is_for_grant = confirmation is not None and (
            confirmation.grant is self.grant or confirmation.grant == self.grant
        )
        if confirmation and is_for_grant and self._now_s < confirmation.until_s:
            self._confirmation, self._unconfirmed_since_s = confirmation, None
            if self._held_since_s is None:
                self._held_since_s = confirmation.at_s
                self._excess.held.append((confirmation.at_s, confirmation.grant.limit_a))
            self._renewal_age_s = math.inf
            if math.isfinite(confirmation.until_s):  # the lapse that a device confirms is the latest possible one
                self.validity_s = confirmation.until_s - confirmation.grant.issued_s
                self._renewal_age_s = 0.5 * min(self.validity_s, self.connector.grant_s)
        elif self._confirmation is not None:
            self._confirmation = None
            self._doubt_limit()
            self._excess.held.clear()

    def _note_measurement(self, measurement: Measurement | None) -> None:
        # The last value that a charger sent for one car lingers after it has gone.
        if (
            measurement is None
            or (at_s := measurement.at_s) < self._now_s - self._stale_s
            or at_s < self._car_changed_s
        ):
            if self.currents_a or self.power_kw is not None:
                self._take_currents(None, None)
            if self._excess.current_a and self.reachable and self.status is not Status.CHARGING:
                self._excess.current_a = 0.0
            return
        if at_s != self._measured_s or self.currents_a is None:
            self._measured_s = at_s
            self._take_currents(on_grid_phases(self.connector, measurement), measurement.power_kw)
        if self.currents_a is None or self.power_kw is None:
            return
        measured_a = self.measured_a
        self._settled = settled = self._held_since_s is not None and at_s >= self._held_since_s + REACTION_S
        if settled:
            self._excess.note(measured_a - self.present_a if measured_a >= DRAWING_A else 0.0, measured_a, at_s)
        else:
            self._excess.note_unsettled(measured_a, at_s)
        if self.car and self.reachable:
            self.car.note_draw(self.currents_a, measured_a, self.power_kw, self.present_a, settled, self._now_s)

    def _has_dropped(self) -> bool:
        held_since_s = self._held_since_s
        if held_since_s is None:
            return False
        if self.currents_a is None:  # its word and some patience are all there is to go by
            vacant = self.car is None and self.status is Status.VACANT
            return vacant or self._now_s >= held_since_s + 1.5 * REACTION_S
        within = self.measured_a <= self.present_a + self._excess.current_a + TOLERANCE_A
        # A car that was raised just before may read low only because it is still on its way up.
        steady = self._measured_s >= held_since_s and self._measured_s >= self.raised_s + REACTION_S
        return self._settled or (within and (steady or self._excess.followed_a(self._measured_s) <= self.present_a))
