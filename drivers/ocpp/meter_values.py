"""From a list of MeterValue objects, in the words of 1.6, to samples. A bad value is skipped, not its message."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from drivers.api import PerPhase
from drivers.ocpp import values
from drivers.ocpp.frames import Payload
from drivers.ocpp.settings import StationSettings

ENERGY, POWER, CURRENT = "energy.active.import.register", "power.active.import", "current.import"
SCALES = {ENERGY: {"": 1, "wh": 1, "kwh": 1000}, POWER: {"": 1, "w": 1, "kw": 1000}, CURRENT: {"": 1, "a": 1}}
TOTAL = 0
PHASES = {"": TOTAL, "l1": 1, "l2": 2, "l3": 3, "l1-n": 1, "l2-n": 2, "l3-n": 3}
LOCATIONS = ("outlet", "cable", "inlet", "body")  # the best first; what the car says of itself is left out

ByPhase = dict[int, Decimal | None]  # None where a value was sent that cannot be read


@dataclass(frozen=True, slots=True)
class Sample:
    """What a connector's meter showed at one time."""

    at: datetime | None  # by the charger's clock
    energy_wh: int | None
    currents_a: PerPhase | None
    power_kw: float | None


def samples(meter_values: object, settings: StationSettings) -> list[Sample]:
    """In the order sent. Some chargers spread one instant over several entries, so those are joined."""
    by_time: defaultdict[datetime | None, list[Payload]] = defaultdict(list)
    for entry in values.objects(meter_values):
        by_time[values.instant(entry.get("timestamp"), settings.bare_time_zone)] += values.objects(
            entry.get("sampledValue")
        )
    return [_sample(at, sampled, settings) for at, sampled in by_time.items()]


def charge_level(meter_values: object) -> float | None:
    """The car's last state of charge among them, from 0 to 1."""
    sampled = (item for entry in values.objects(meter_values) for item in values.objects(entry.get("sampledValue")))
    levels = [values.share(item.get("value")) for item in sampled if values.word(item.get("measurand")) == "soc"]
    return levels[-1] if levels else None


def _sample(at: datetime | None, sampled: list[Payload], settings: StationSettings) -> Sample:
    found: defaultdict[tuple[str, str], ByPhase] = defaultdict(dict)
    for item in sampled:
        measurand = values.word(item.get("measurand"), ENERGY)
        phase = PHASES.get(values.word(item.get("phase")))
        if measurand not in SCALES or phase is None or values.word(item.get("format")) == "signeddata":
            continue
        scale, value = SCALES[measurand].get(values.word(item.get("unit"))), values.number(item.get("value"))
        by_phase = found[measurand, values.word(item.get("location"), "outlet")]
        by_phase[phase] = by_phase.get(phase) if scale is None or value is None else value * scale

    def best(measurand: str) -> ByPhase:
        return next((found[measurand, place] for place in LOCATIONS if (measurand, place) in found), {})

    energy_wh, power_w = _total(best(ENERGY)), _total(best(POWER))
    return Sample(
        at=at,
        energy_wh=None if energy_wh is None or energy_wh < 0 else int(energy_wh * settings.energy_scale),
        currents_a=None if settings.prefers_watts else _currents(best(CURRENT)),  # on DC it is the battery's
        power_kw=None if power_w is None else float(power_w / 1000),
    )


def _phases(by_phase: ByPhase) -> list[Decimal] | None:
    """A phase that is left out carries nothing, but one that is unreadable makes the whole unknown."""
    known = [value for phase in (1, 2, 3) if (value := by_phase.get(phase, Decimal())) is not None]
    return known if len(known) == 3 and by_phase.keys() - {TOTAL} else None


def _total(by_phase: ByPhase) -> Decimal | None:
    if (total := by_phase.get(TOTAL)) is not None:
        return total
    phases = _phases(by_phase)
    return None if phases is None else sum(phases, Decimal())


def _currents(by_phase: ByPhase) -> PerPhase | None:
    phases = _phases(by_phase)
    if phases is None:
        if (unplaced := by_phase.get(TOTAL)) is None:
            return None
        phases = [unplaced] * 3  # it could be on any of them
    # The measurand is an import, so a sign can only be a reversed sensor.
    return (abs(float(phases[0])), abs(float(phases[1])), abs(float(phases[2])))
