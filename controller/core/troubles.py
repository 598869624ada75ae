"""Names what is wrong with the site's devices, as the last cycle saw them."""

from collections.abc import Iterator

from controller.core.cycle import Cycle
from controller.core.excess import DEFIANCE_A, TOLERANCE_A
from controller.core.other_load import Sight
from controller.core.outlet import Outlet
from controller.core.reasons import Alarm, Trouble
from drivers.api import Status

PATIENCE_S = 15.0  # before a charger that is away, or slow to confirm, is worth an operator's attention


def device_alarms(cycle: Cycle) -> Iterator[Alarm]:
    for circuit, other in cycle.guard.meters.items():
        if other.sight is Sight.BLIND:
            text = f"meter {circuit.meter}: {other.problem}; chargers on {circuit.id} are held to their failsafe"
            yield Alarm(Trouble.METER, circuit.meter or "", text)
        if other.overloaded_for_s > PATIENCE_S:
            yield Alarm(Trouble.OVERLOAD, circuit.id, f"circuit {circuit.id} stays above its limit")
    for name, outlet in cycle.outlets.items():
        for kind, text in _troubles(outlet):
            yield Alarm(kind, name, f"{name} {text}")


def _troubles(outlet: Outlet) -> Iterator[tuple[Trouble, str]]:
    if not outlet.reachable:
        if outlet.silent_for_s > PATIENCE_S:
            never = " has never confirmed its failsafe and" if outlet.known_failsafe_a is None else ""
            yield Trouble.CHARGER_SILENT, f"{never} is out of reach; the most it may draw is kept free".lstrip()
        return
    if outlet.status is Status.FAULTED:
        yield Trouble.CHARGER_FAULT, "reports a fault"
    if outlet.overdraw_a > DEFIANCE_A:
        yield Trouble.LIMIT_IGNORED, "draws more than its limit, and is counted at what it draws"
    elif outlet.unanswered_s > PATIENCE_S:
        yield Trouble.LIMIT_IGNORED, "does not confirm its limit; the most it may draw is kept free"
    known_a, wanted_a = outlet.known_failsafe_a, outlet.connector.failsafe_a
    if known_a is None and outlet.unanswered_s > PATIENCE_S:
        yield Trouble.FAILSAFE, "has not accepted its failsafe, so its maximum is kept free"
    elif known_a is not None and known_a > wanted_a + TOLERANCE_A:
        yield Trouble.FAILSAFE, f"falls back to {known_a:g} A, not the configured {wanted_a:g} A; set it on the device"
