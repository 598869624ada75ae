"""How an OCPP 1.6 charger stores charging profiles and composes them into one limit. Times are epoch seconds."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from simulator.outlet import Outlet

STATION_MAX, TX_DEFAULT, TX = "ChargePointMaxProfile", "TxDefaultProfile", "TxProfile"
RECURRENCE_S = {"Daily": 86_400.0, "Weekly": 604_800.0}


@dataclass(frozen=True, slots=True)
class Period:
    after_s: float
    limit: float
    phases: int


@dataclass(frozen=True, slots=True)
class Profile:
    id: int
    connector: int
    purpose: str
    level: int
    valid_from_s: float
    valid_to_s: float
    start_s: float | None  # None counts from the start of charging
    repeats_s: float | None
    duration_s: float
    in_watts: bool
    periods: tuple[Period, ...]

    @classmethod
    def parse(cls, connector: int, fields: dict[str, Any]) -> "Profile":
        """Raises KeyError, TypeError or ValueError if it is malformed."""
        schedule, kind = fields["chargingSchedule"], fields["chargingProfileKind"]
        if fields["chargingProfilePurpose"] not in (STATION_MAX, TX_DEFAULT, TX):
            raise ValueError("unknown purpose")
        anchored = kind != "Relative" and "startSchedule" in schedule
        return cls(
            id=int(fields["chargingProfileId"]),
            connector=connector,
            purpose=fields["chargingProfilePurpose"],
            level=int(fields["stackLevel"]),
            valid_from_s=_epoch_s(fields["validFrom"]) if "validFrom" in fields else -math.inf,
            valid_to_s=_epoch_s(fields["validTo"]) if "validTo" in fields else math.inf,
            start_s=_epoch_s(schedule["startSchedule"]) if anchored else None,
            repeats_s=RECURRENCE_S[fields["recurrencyKind"]] if kind == "Recurring" else None,
            duration_s=float(schedule.get("duration", math.inf)),
            in_watts={"A": False, "W": True}[schedule["chargingRateUnit"]],
            periods=tuple(
                Period(float(period["startPeriod"]), float(period["limit"]), max(1, period.get("numberPhases", 3)))
                for period in schedule["chargingSchedulePeriod"]
            ),
        )

    def limit_a(self, at_s: float, charging_since_s: float, outlet: Outlet) -> float | None:
        """None while it does not apply."""
        elapsed_s = at_s - self._origin_s(at_s, charging_since_s)
        if not (self.valid_from_s <= at_s < self.valid_to_s and elapsed_s < self.duration_s):
            return None
        for period in reversed(self.periods):
            if period.after_s <= elapsed_s:
                watts_per_amp = outlet.voltage_v * min(period.phases, len(outlet.phases))
                return period.limit / watts_per_amp if self.in_watts else period.limit
        return None

    def edges_s(self, at_s: float, charging_since_s: float) -> list[float]:
        """The instants at which its limit may change, with at least the next two."""
        origin_s = self._origin_s(at_s, charging_since_s)
        offsets_s = [self.duration_s, *(period.after_s for period in self.periods)]
        cycles_s = (0.0, self.repeats_s, 2 * self.repeats_s) if self.repeats_s else (0.0,)
        return [self.valid_from_s, self.valid_to_s, *(origin_s + cycle + s for cycle in cycles_s for s in offsets_s)]

    def _origin_s(self, at_s: float, charging_since_s: float) -> float:
        start_s = charging_since_s if self.start_s is None else self.start_s
        if self.repeats_s and at_s > start_s:
            return start_s + (at_s - start_s) // self.repeats_s * self.repeats_s
        return start_s


class ProfileStore:
    def __init__(self) -> None:
        self.profiles: list[Profile] = []

    def install(self, new: Profile) -> None:
        place = (new.connector, new.purpose, new.level)
        kept = [old for old in self.profiles if old.id != new.id and (old.connector, old.purpose, old.level) != place]
        # In order of precedence: a connector's own before the station's, then the highest level.
        self.profiles = sorted([*kept, new], key=lambda profile: (profile.connector == 0, -profile.level))

    def clear(self, **wanted: object) -> bool:
        """Remove the profiles with these attributes, and say whether there were any."""
        before = len(self.profiles)
        self.profiles = [old for old in self.profiles if any(getattr(old, key) != wanted[key] for key in wanted)]
        return len(self.profiles) < before

    def limit_a(self, connector: int, outlet: Outlet, at_s: float, charging_since_s: float, sharers: int) -> float:
        """`sharers` is how many connectors divide the station's maximum among them."""
        limits_a: dict[str, float] = {}
        for profile in self.profiles:
            applies = profile.connector in (0, connector) and profile.purpose not in limits_a
            if applies and (limit_a := profile.limit_a(at_s, charging_since_s, outlet)) is not None:
                limits_a[profile.purpose] = limit_a
        own_a = limits_a.get(TX, limits_a.get(TX_DEFAULT, math.inf))
        return min(outlet.max_a, own_a, limits_a.get(STATION_MAX, math.inf) / sharers)

    def changes_s(self, connector: int, after_s: float, charging_since_s: float) -> list[float]:
        relevant = (profile for profile in self.profiles if profile.connector in (0, connector))
        edges_s = {edge_s for profile in relevant for edge_s in profile.edges_s(after_s, charging_since_s)}
        return sorted(edge_s for edge_s in edges_s if after_s < edge_s < math.inf)


def _epoch_s(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
