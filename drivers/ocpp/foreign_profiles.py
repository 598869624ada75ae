"""Profiles that an earlier back office left behind. One on a higher level outranks the failsafe."""

import asyncio
import contextlib
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from drivers.api import NotConfirmed, Status
from drivers.ocpp import values
from drivers.ocpp.frames import Payload
from drivers.ocpp.station import Station

LOOK_AHEAD_S = 86_400  # a daily profile may be generous only at night
TOLERANCE_A = 0.9
PATIENCE_S = 1.0


@dataclass(frozen=True, slots=True)
class Composite:
    """The highest limit that a charger says it would apply."""

    limit: float
    in_watts: bool


@runtime_checkable
class Inspector(Protocol):
    """Each raises NotConfirmed unless the charger answers."""

    async def composite(self, connector: int) -> Composite | None: ...

    async def clear_profiles(self, *, defaults_only: bool) -> None: ...


def read_composite(schedule: object) -> Composite | None:
    """None if it names no unit or no period."""
    for each in values.objects(schedule):
        periods: list[Payload] = values.objects(each.get("chargingSchedulePeriod"))
        limits = [limit for period in periods if (limit := values.number(period.get("limit"))) is not None]
        if limits and (unit := values.word(each.get("chargingRateUnit"))) in ("a", "w"):
            return Composite(float(max(limits)), unit == "w")
    return None


async def root_out(station: Station, inspector: Inspector) -> None:
    """Clears only while no car is there, since no clear can spare the failsafe. What remains is budgeted."""
    rule = station.settings.foreign_profiles
    if rule == "ignore":
        return
    # In 2.0.1 a foreign profile on the failsafe's own level gets the failsafe refused.
    await _until_at_rest(station, everywhere=False, or_refused=True)
    await _look(station, inspector)
    if station.swept_for == rule and not station.foreign_a and not station.failsafe_refused:
        return
    await _until_at_rest(station, everywhere=True, or_refused=True)
    try:
        station.failsafe_cleared = True
        await inspector.clear_profiles(defaults_only=rule != "clear_all")
        station.swept_for = rule
    except NotConfirmed as failure:
        station.log.warn(f"profiles of an earlier back office could not be cleared: {failure}")
    finally:
        station.doubt_failsafe()
    await _until_at_rest(station, everywhere=False)
    await _look(station, inspector)
    if station.foreign_a:
        station.log.warn(f"would allow {station.foreign_a:g} A in spite of its failsafe; remove its other profiles")


async def _until_at_rest(station: Station, *, everywhere: bool, or_refused: bool = False) -> None:
    while True:
        station.came_to_rest.clear()
        await asyncio.sleep(PATIENCE_S)  # after a boot, Available may be followed at once by a car that was there
        is_answered = station.failsafe_start or (or_refused and station.failsafe_refused)
        if is_answered and (station.vacant if everywhere else _vacant(station)):
            return
        await station.came_to_rest.wait()


def _vacant(station: Station) -> list[int]:
    return [number for number, connector in station.connectors.items() if connector.status is Status.VACANT]


async def _look(station: Station, inspector: Inspector) -> None:
    found_a = []
    for number in _vacant(station):
        with contextlib.suppress(NotConfirmed):
            composite = await inspector.composite(number)
            if composite and number in _vacant(station):  # otherwise it may show a grant of ours
                found_a.append(_amps(station, composite))
    if not found_a:
        return
    failsafe_a = station.settings.failsafe_a
    station.foreign_a = round(max(found_a), 1) if max(found_a) > failsafe_a + TOLERANCE_A else 0.0
    if min(found_a) < failsafe_a - TOLERANCE_A and not station.takes_watts:
        station.log.warn(
            f'holds itself to {min(found_a):.0f} A; if a profile does that, set foreign_profiles = "clear_all"'
        )


def _amps(station: Station, composite: Composite) -> float:
    """It may answer in another unit than it was set in, and has then converted for all its phases."""
    settings = station.settings
    if not composite.in_watts:
        return composite.limit
    on_one_phase = station.takes_watts and not (settings.prefers_watts or settings.spreads_watts)
    return composite.limit / settings.voltage_v / (1 if on_one_phase else settings.phases)
