"""What the calls that we make have in common in every version. Profiles are built in the words of 1.6."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime
from functools import partial

from drivers.api import Grant, NotConfirmed, Status
from drivers.ocpp import values
from drivers.ocpp.charger_clock import Window
from drivers.ocpp.frames import Payload
from drivers.ocpp.grant_styles import Style
from drivers.ocpp.link import GaveWay, Link, NoAnswer
from drivers.ocpp.station import Station

# Fixed ids, because a profile with the same id is replaced and clearing is unreliable.
FAILSAFE_ID = 1
GRANT_ID_BASE = 100
STEP_TRIES = 5
LARGEST_INTEGER = 2**31 - 1
ENERGY = "Energy.Active.Import.Register"
IGNORED_OFFLINE = "IgnoredProfilePurposesOffline"
MEASURAND_LISTS = (  # one unknown entry gets a whole list refused
    "Energy.Active.Import.Register,Power.Active.Import,Current.Import",
    "Energy.Active.Import.Register,Current.Import",
    "Energy.Active.Import.Register,Power.Active.Import",
    "Energy.Active.Import.Register",
)


class CommonCommands(ABC):
    def __init__(self, station: Station, link: Link) -> None:
        self._station, self._link = station, link
        self._demand = partial(demand, link)

    async def set_failsafe(self) -> None:
        await self._set_default("Relative", {})

    async def set_dated_failsafe(self, start: datetime) -> None:
        await self._set_default("Absolute", {"startSchedule": values.timestamp(start)})

    async def _set_default(self, kind: str, timing: Payload) -> None:
        settings = self._station.settings
        profile = {
            "chargingProfileId": FAILSAFE_ID,
            "stackLevel": 0,
            "chargingProfilePurpose": "TxDefaultProfile",
            "chargingProfileKind": kind,
            "chargingSchedule": timing | self._constant(settings.failsafe_a, settings.failsafe_w),
        }
        await self._set_profile(0, profile)

    async def set_grant(self, connector: int, grant: Grant, window: Window) -> None:
        # Where the transaction is over, a refusal says nothing about the style.
        running = grant.transaction is not None and self._station.connectors[connector].status is not Status.VACANT
        offer = partial(self._offer_grant, connector, grant, window)
        await self._station.styles.send(offer, window.lapsed_by_s, may_search=running)

    async def _offer_grant(self, connector: int, grant: Grant, window: Window, style: Style) -> None:
        if grant.transaction is None and not style.outlives_transaction:
            raise NotConfirmed("there is no transaction to limit")
        settings, schedule = self._station.settings, self._constant(grant.limit_a, grant.limit_w)
        length_s = min(LARGEST_INTEGER, int((window.end - window.start).total_seconds()))
        profile: Payload = {
            "chargingProfileId": FAILSAFE_ID if style.profile == "single" else GRANT_ID_BASE + connector,
            "stackLevel": style.level,
            "chargingProfilePurpose": "TxDefaultProfile" if style.outlives_transaction else "TxProfile",
            "chargingProfileKind": "Relative" if style.relative else "Absolute",
            "chargingSchedule": schedule,
        }
        if style.outlives_transaction:
            schedule["startSchedule"] = values.timestamp(window.start)
            schedule["chargingSchedulePeriod"].append(self._period(length_s, settings.failsafe_a, settings.failsafe_w))
        else:  # a charger may honour only validTo, or only the duration
            profile |= {"transactionId": grant.transaction, "validTo": values.timestamp(window.end)}
            if not style.relative:  # whose duration would count from the start of charging, and be over on arrival
                schedule |= {"startSchedule": values.timestamp(window.start), "duration": length_s}
        place = 0 if style.profile == "single" else connector
        await self._set_profile(place, profile)

    def _constant(self, limit_a: float, limit_w: float) -> Payload:
        unit = "W" if self._station.takes_watts else "A"
        return {"chargingRateUnit": unit, "chargingSchedulePeriod": [self._period(0, limit_a, limit_w)]}

    def _period(self, start_s: int, limit_a: float, limit_w: float) -> Payload:
        limit = limit_w if self._station.takes_watts else limit_a
        if not math.isfinite(limit):
            raise NotConfirmed(f"{limit} is no limit")
        whole = max(0, math.floor(limit + 1e-6))  # some hardware knows no tenths; 5.9999999 must stay 6
        return {"startPeriod": start_s, "limit": whole}

    @abstractmethod
    async def _set_profile(self, connector: int, profile: Payload) -> None: ...

    async def cancel_reservation(self, reservation_id: int) -> None:
        await self._demand("CancelReservation", {"reservationId": reservation_id})

    @property
    def _meter_interval(self) -> str:
        return str(max(1, round(self._station.settings.meter_interval_s)))

    async def _try_each(self, *steps: Callable[[], Awaitable[None]]) -> None:
        for step in steps:
            try:
                await _despite_limits(step)
            except NotConfirmed as failure:
                if self._link.responsive:
                    self._station.log.warn(f"a step of its set-up is left out: {failure}")

    async def _keep_failsafe_offline(
        self, read: Callable[[], Awaitable[str | None]], change: Callable[[str], Awaitable[None]]
    ) -> None:
        """Chargers built on libocpp have a list of profile purposes that they ignore while offline."""
        ignored = [each.strip() for each in (await read() or "").split(",")]
        kept = [each for each in ignored if each.lower() != "txdefaultprofile"]
        self._station.ignores_failsafe_offline = kept != ignored
        if kept == ignored:
            return
        with contextlib.suppress(NotConfirmed):
            await change(",".join(kept))
            self._station.ignores_failsafe_offline = "txdefaultprofile" in values.word(await read())
        if self._station.ignores_failsafe_offline:
            self._station.log.warn(f"is budgeted at its maximum; take TxDefaultProfile out of its {IGNORED_OFFLINE}")

    async def _set_measurands(self, change: Callable[[str], Awaitable[None]], lists: Sequence[str]) -> None:
        station = self._station
        for measurands in sorted(lists, key=lambda candidate: candidate != station.measurands):
            try:
                await change(measurands)
            except NoAnswer:
                raise
            except NotConfirmed:
                continue
            station.measurands = measurands
            return
        raise NotConfirmed("it accepts no list of measurands")


async def _despite_limits(step: Callable[[], Awaitable[None]]) -> None:
    for _ in range(STEP_TRIES - 1):
        with contextlib.suppress(GaveWay):
            return await step()
    return await step()


async def demand(link: Link, action: str, payload: Payload, *, urgent: bool = False, success: str = "accepted") -> None:
    reply = await link.call(action, payload, urgent=urgent)
    if (status := values.word(reply.get("status"))) != success:
        raise NotConfirmed(f"{action} was answered with {status[:32]!r}")


def check_change(station: Station, name: str, answer: object) -> None:
    status = values.word(answer)
    if status == "rebootrequired":
        station.log.warn(f"needs a restart before {name} takes effect")
    elif status != "accepted":
        raise NotConfirmed(f"{name} was answered with {status[:32]!r}")


def take_rate_units(station: Station, listed: object) -> None:
    units = {unit.strip() for unit in values.word(listed).split(",")}
    amps, watts = bool(units & {"current", "a"}), bool(units & {"power", "w"})
    station.set_unit(watts if amps != watts else station.settings.prefers_watts)


def fitting(text: str, length: int, what: str) -> str:
    if len(text) > length:
        raise NotConfirmed(f"the {what} is longer than the {length} characters that its OCPP version allows")
    return text
