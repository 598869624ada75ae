"""Today's load in steps of five minutes, with the plan and the tariff, for the operator's chart."""

from contextlib import suppress
from datetime import UTC, datetime, time, timedelta

from pydantic import TypeAdapter

from controller.core.controller import Controller
from controller.core.risk import Prospects
from controller.documents import Document
from controller.recorder import Recorder

STATE_KEY, VERSION = "load_today", 1
STEP_S, TARIFF_STEP_S = 300, 900
STORE_EVERY_S = 1800  # each write wears the flash

Step = tuple[float, float, float]  # in kW: mean charging, mean other load, and the mean limit on charging
_STEPS = TypeAdapter(dict[int, Step])


class Today:
    def __init__(self, controller: Controller, recorder: Recorder) -> None:
        self._controller, self._recorder = controller, recorder
        self._steps: dict[int, Step] = {}  # by their start, in seconds since 1970
        self._start_s, self._samples = 0, 0
        if stored := recorder.recalled_version(STATE_KEY, VERSION):
            with suppress(ValueError):
                self._steps = _STEPS.validate_python(stored.get("steps"))

    def sample(self) -> None:
        controller = self._controller
        start_s = int(controller.clock.now.timestamp()) // STEP_S * STEP_S
        if start_s != self._start_s:
            day = self._day()
            self._steps = {at_s: step for at_s, step in self._steps.items() if day.start <= at_s < start_s}
            if self._start_s and start_s // STORE_EVERY_S != self._start_s // STORE_EVERY_S:
                steps = {str(at_s): values for at_s, *values in self._rows()}
                self._recorder.remember(STATE_KEY, {"version": VERSION, "steps": steps})
            self._start_s, self._samples = start_s, 0
        self._samples += 1
        seen = (*controller.cycle.guard.site_load_kw, controller.decision.demand.limit_kw)
        means = zip(self._steps.get(start_s, seen), seen, strict=True)
        charging_kw, other_kw, limit_kw = (mean + (kw - mean) / self._samples for mean, kw in means)
        self._steps[start_s] = charging_kw, other_kw, limit_kw

    def document(self, prospects: Prospects) -> Document:
        """Under a policy that makes no plan, the look ahead stands in for one."""
        controller, day = self._controller, self._day()
        plan_kw = controller.plan_kw or prospects.load_kw
        return {
            "from_s": day.start,
            "to_s": day.stop,
            "step_s": STEP_S,
            "load": self._rows(),
            "plan": [[at.timestamp(), round(kw, 2)] for at, kw in plan_kw if at.timestamp() < day.stop],
            "is_planned": bool(controller.plan_kw),
            "tariff": [[at_s, round(controller.tariff.price_at(datetime.fromtimestamp(at_s, UTC)), 5)] for at_s in day],
            "month_peak_kw": round(controller.utility.record.peak_kw, 1),
        }

    def _rows(self) -> list[list[float]]:
        return [[at_s, *(round(kw, 2) for kw in step)] for at_s, step in sorted(self._steps.items())]

    def _day(self) -> range:
        zone = self._controller.zone
        midnight = datetime.combine(self._controller.clock.now.astimezone(zone).date(), time(), zone)
        return range(int(midnight.timestamp()), int((midnight + timedelta(days=1)).timestamp()), TARIFF_STEP_S)
