"""What a connector's readings reveal about the car at it, and how the car has been treated so far."""

import math

from controller.config.settings import ChargingConfig
from controller.core.site import Connector, Phases
from drivers.api import PerPhase

DRAWING_A = 1.0  # less is a car's standby
RECOGNISABLE_A = 3.0  # from here on, a phase without current is one that the car does not use
COMMON_A = 16.0  # nearly every car takes this much, on one phase at least
LEND_AFTER_S = 4.0
WAKE_A = 8.0  # some cars do not start at 6 A
TRIAL_S = 45.0
WAKE_S = 60.0
ONE_PHASE_TRIAL_S = 20.0
FIRST_PROBE_S, LAST_PROBE_S = 900.0, 7200.0


class Car:
    def __init__(self, connector: Connector, rules: ChargingConfig, cycle_s: float) -> None:
        self._connector = connector
        self._rules = rules
        self._lend_after_s = LEND_AFTER_S if cycle_s < LEND_AFTER_S else 0.0
        self._slack_a = max(2.0, 0.03 * connector.max_a)
        self._seen_phases: set[int] = set()
        self._peak_kw = 0.0
        self._below_since_s: float | None = None
        self._drawing = False
        self._interrupted = False
        self._switched_s = -math.inf
        self._offered = False
        self._watts = math.inf  # as last offered
        self._needs_more_watts = False  # than its limit comes to on one phase
        self._concentrates_watts = False  # it has drawn more than their share for each of the charger's phases
        self._probe_every_s = FIRST_PROBE_S
        self._recognised_in: PerPhase | None = None
        self.ceiling_a = connector.max_a  # the most that is worth offering
        self._use(connector.phases)  # all, until it is seen to use fewer
        self.dormant = False  # it takes nothing when offered
        self.pauses = 0
        self.untried = True  # its top rate is not known yet, so a policy cannot tell how long it may wait

    def reconfigure(self, connector: Connector, rules: ChargingConfig) -> None:
        if self.ceiling_a == self._connector.max_a or self.ceiling_a > connector.max_a:
            self.ceiling_a = connector.max_a
        self._connector, self._rules = connector, rules
        self._use(self.phases)

    def _use(self, phases: Phases) -> None:
        self.phases, self.loads, self.kw_per_a = phases, self._connector.loads(phases), self._connector.kw(1, phases)
        self._common_kw = self._connector.kw(
            COMMON_A, phases if self._seen_phases or self._connector.is_dc else phases[:1]
        )

    @property
    def most_kw(self) -> float:
        """The highest rate that it has not been seen to refuse."""
        return self.ceiling_a * self.kw_per_a

    @property
    def sure_kw(self) -> float:
        """A rate that it can be relied on to take. A policy may make it wait only as long as this allows."""
        sure_kw, most_kw = self._peak_kw if self._peak_kw > self._common_kw else self._common_kw, self.most_kw
        return sure_kw if sure_kw < most_kw else most_kw

    @property
    def idle(self) -> bool:
        """It stands by its own choice: current is on offer, and no pause of ours put it to sleep."""
        return self.dormant and self._offered and not self._interrupted

    def offer_watts(self, limit_a: float) -> float:
        """For a charger that takes only watts. It may divide them among the car's phases, or among all its own."""
        connector = self._connector
        if connector.is_dc or connector.spreads_watts:
            return connector.watts(limit_a)
        self._watts = connector.watts(limit_a, self.phases if self._seen_phases else self.phases[:1])
        if (self._seen_phases or self._needs_more_watts) and not self._concentrates_watts:
            self._watts = max(self._watts, connector.watts(min(limit_a, connector.min_a)))  # or it might never charge
        return self._watts

    def must_run(self, now_s: float) -> bool:
        """Only an electrical limit may pause it now. Each turn is longer, so that the pauses last the stay."""
        if not self._offered or self.dormant:
            return False
        turn_s = self._rules.min_on_s * (1 + self.pauses)
        return self.pauses >= self._rules.max_pauses or now_s - self._switched_s < turn_s

    def must_rest(self, now_s: float) -> bool:
        return not self._offered and self._interrupted and now_s - self._switched_s < self._rules.min_off_s

    def note_offer(self, offer_a: float, now_s: float) -> None:
        offered = offer_a > 0
        if offered != self._offered:
            if self._drawing and not offered:
                self.pauses += 1
                self._interrupted = True
            self._offered, self._switched_s = offered, now_s
            self._drawing, self._below_since_s = False, None
        elif self.dormant and not offered and now_s - self._switched_s >= self._probe_every_s:
            # It may have been waiting for its own timer, so on a full site it must get a turn now and then.
            self.dormant = False
            self._probe_every_s = min(2 * self._probe_every_s, LAST_PROBE_S)

    def note_draw(
        self, currents_a: PerPhase, draw_a: float, power_kw: float, offer_a: float, settled: bool, now_s: float
    ) -> None:
        """`currents_a` are on grid phases, with `draw_a` the highest. `settled`: it has had time to follow."""
        if power_kw > self._peak_kw:
            self._peak_kw = power_kw
        if currents_a is not self._recognised_in and draw_a >= RECOGNISABLE_A and (settled or self._seen_phases):
            self._recognise(currents_a)
        if offer_a <= 0:
            return
        if draw_a >= DRAWING_A:
            if not self._drawing and self.ceiling_a <= WAKE_A:
                self.ceiling_a = self._connector.max_a
            self._drawing, self.dormant, self._interrupted = True, False, False
        if self.untried:
            is_shown = draw_a >= offer_a - self._slack_a and offer_a >= self._connector.max_a
            self.untried = not is_shown and now_s - self._switched_s < TRIAL_S
        if settled:
            if draw_a < DRAWING_A and now_s - self._switched_s >= ONE_PHASE_TRIAL_S:
                self._needs_more_watts = True
            if self._watts < math.inf and self._connector.watts(draw_a - DRAWING_A) > self._watts:
                self._concentrates_watts = True
            self._fit_ceiling(draw_a, offer_a, now_s)

    def _recognise(self, currents_a: PerPhase) -> None:
        self._recognised_in = currents_a
        for phase in self._connector.phases:
            if phase not in self._seen_phases and currents_a[phase] >= DRAWING_A:
                self._seen_phases.add(phase)
                self._use(tuple(sorted(self._seen_phases)))

    def _fit_ceiling(self, draw_a: float, offer_a: float, now_s: float) -> None:
        connector = self._connector
        if draw_a > self.ceiling_a - 0.6 * self._slack_a:
            self.ceiling_a = connector.max_a
        if draw_a >= DRAWING_A and draw_a > offer_a - 1.5 * self._slack_a:
            self._below_since_s = None
            return
        if self._below_since_s is None:
            self._below_since_s = now_s
        if now_s - self._below_since_s < self._lend_after_s:
            return
        if draw_a >= DRAWING_A:
            wanted_a = round(draw_a + self._slack_a)
            if wanted_a <= self.ceiling_a - self._slack_a:
                self.ceiling_a = max(connector.min_a, wanted_a)
        else:
            self.ceiling_a = min(connector.max_a, max(connector.min_a, WAKE_A))
            if self._drawing:  # it stopped by itself, so it is most likely full
                self._probe_every_s = LAST_PROBE_S
            self.dormant = self.dormant or self._drawing or now_s - self._switched_s >= WAKE_S
            self._drawing = False
