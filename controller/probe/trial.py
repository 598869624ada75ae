"""With a car plugged in: is a limit obeyed, which grid phases does it load, and does the failsafe engage?"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

from controller.config.fields import PHASES
from controller.core.outlet import LAPSE_MARGIN_S, RAMP_S
from controller.daemon import Daemon
from controller.probe.finding import Finding, amps
from drivers.api import PerPhase

PATIENCE_S = 60.0
CLEAR_STEP_A, TOLERANCE_A = 3.0, 1.0
METER_LAG_S = 3.0


class Trial:
    """It only ever lowers what the daemon would have granted."""

    def __init__(self, daemon: Daemon, name: str) -> None:
        self._daemon, self._name = daemon, name
        self._outlet = daemon.controller.cycle.outlets[name]
        self._caps_a = daemon.controller.cycle.test_caps_a

    async def run(self) -> AsyncIterator[Finding]:
        outlet, least_a = self._outlet, self._outlet.connector.min_a
        if not await self._until(lambda: outlet.measured_a >= least_a - TOLERANCE_A):
            yield self._finding("limit", "it needs a car that is charging")
            return
        await asyncio.sleep(RAMP_S)
        high_a, high_grid, before_a = outlet.currents_a, self._share_of_meter_a(), outlet.measured_a
        # A wrong rotation makes the guard doubt the meter and hold the car low. Then only a pause is a clear step.
        limit_a = self._caps_a[self._name] = least_a if before_a >= least_a + CLEAR_STEP_A else 0.0
        try:
            obeyed = await self._until(
                lambda: outlet.currents_a is not None and outlet.measured_a <= limit_a + TOLERANCE_A
            )
            await asyncio.sleep(METER_LAG_S)
            low_a, low_grid = outlet.currents_a, self._share_of_meter_a()
        finally:
            del self._caps_a[self._name]
        facts = {"limit": f"{limit_a:.0f} A", "drawn": f"{outlet.measured_a:.1f} A"}
        yield self._finding("limit", "" if obeyed else "it does not follow its limit", facts)
        if obeyed and high_a and low_a:
            down = _less(high_grid, low_grid) if high_grid and low_grid else None
            finding = self._phases(_less(high_a, low_a), down)
            if finding.problem and not await self._comes_back(finding, low_a, low_grid):
                finding = self._finding("phases", "the building's load moved meanwhile; repeat the test")
            yield finding
            yield await self._failsafe()

    async def _comes_back(self, finding: Finding, low_a: PerPhase, low_grid: PerPhase | None) -> bool:
        """Whether the step up shows the same fault. A car that is not raised again cannot speak against it."""
        if not await self._until(lambda: self._outlet.measured_a >= max(low_a) + CLEAR_STEP_A):
            return True
        await asyncio.sleep(RAMP_S)
        high_a, high_grid = self._outlet.currents_a, self._share_of_meter_a()
        if not (high_a and high_grid and low_grid):
            return False
        return self._phases(_less(high_a, low_a), _less(high_grid, low_grid)).problem == finding.problem

    def _phases(self, expected_a: PerPhase, seen_a: PerPhase | None) -> Finding:
        half_a = max(expected_a) / 2
        expected = [phase for phase, step_a in zip(PHASES, expected_a, strict=True) if step_a > half_a]
        if seen_a is None:
            return self._finding("phases", "", {"by the config": " ".join(expected), "by a meter": "there is none"})
        seen = [phase for phase, step_a in zip(PHASES, seen_a, strict=True) if abs(step_a) > half_a]
        backwards = [phase for phase, step_a in zip(PHASES, seen_a, strict=True) if step_a < -half_a]
        facts = {"by the config": " ".join(expected), "by the meter": " ".join(seen), "step": amps(seen_a)}
        if max(map(abs, seen_a)) > 3 * half_a + TOLERANCE_A:
            return self._finding("phases", "the meter moved more than the car; check its ratio, or repeat", facts)
        if backwards:
            return self._finding("phases", f"the meter's transformer on {', '.join(backwards)} is reversed", facts)
        if not seen:
            return self._finding("phases", "the meter does not see this charger; check its circuit", facts)
        return self._finding("phases", "" if seen == expected else "correct the charger's phases", facts)

    async def _failsafe(self) -> Finding:
        outlet, devices = self._outlet, self._daemon.devices
        failsafe_a = outlet.connector.failsafe_a
        if not await self._until(lambda: outlet.measured_a >= failsafe_a + CLEAR_STEP_A):
            return self._finding("failsafe", "the car draws no more than the failsafe, so no fall could be seen")
        quiet_s = outlet.validity_s + LAPSE_MARGIN_S
        with devices.silenced(self._name):
            with devices.unpolled(self._name):
                await asyncio.sleep(quiet_s)
            await self._daemon.loop.next_cycle()
            await self._until(lambda: outlet.reachable and outlet.currents_a is not None)
            drawn_a, measured = outlet.measured_a, outlet.currents_a is not None
        facts = {"after": f"{quiet_s:.0f} s", "failsafe": f"{failsafe_a:g} A", "drawn": f"{drawn_a:.1f} A"}
        if not measured:
            return self._finding("failsafe", "it sent no measurement afterwards")
        held = "it does not fall to its failsafe; set drops_limit_offline, so that its maximum is always reserved"
        return self._finding("failsafe", "" if drawn_a <= failsafe_a + TOLERANCE_A else held, facts)

    def _share_of_meter_a(self) -> PerPhase | None:
        """The nearest meter's currents, less those of the other chargers behind it."""
        cycle = self._daemon.controller.cycle
        circuit = next((each for each in self._outlet.connector.circuit.path if each.meter), None)
        shown = cycle.guard.meters[circuit].shown if circuit else None
        if shown is None:
            return None
        rest: PerPhase = (shown[0], shown[1], shown[2])
        for other in cycle.outlets.values():
            if other is not self._outlet and other.currents_a and circuit in other.connector.circuit.path:
                rest = _less(rest, other.currents_a)
        return rest

    async def _until(self, holds: Callable[[], bool]) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                while not holds():
                    await self._daemon.loop.next_cycle()
        return holds()

    def _finding(self, test: str, problem: str, facts: dict[str, str] | None = None) -> Finding:
        return Finding(f"{self._name}: {test}", problem, facts or {})


def _less(first: PerPhase, second: PerPhase) -> PerPhase:
    return first[0] - second[0], first[1] - second[1], first[2] - second[2]
