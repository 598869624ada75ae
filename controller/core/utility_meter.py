"""What the utility's meter sees: the month's highest quarter of an hour, and forecasts of the building and the sun."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal

from controller.core.series import Series

QUARTER_S = 900
QUARTERS_A_DAY = 96
LONGEST_GAP_S = 600.0  # a longer silence says nothing about the load
LEARNING_RATE = 0.25  # a day
_SLOTS = 2 * QUARTERS_A_DAY  # a weekday's, then a weekend day's

Kind = Literal["solar", "load"]
Usual = tuple[float | None, ...]


@dataclass(frozen=True, slots=True)
class LoadRecord:
    month: tuple[int, int] = (0, 0)
    peak_kw: float = 0.0
    usual_other_kw: Usual = (None,) * _SLOTS  # of the building
    usual_solar_kw: Usual = (None,) * QUARTERS_A_DAY


class UtilityMeter:
    """Times are in the site's zone. A forecast is from a command, or else a file, or else the site's own history."""

    def __init__(self, record: LoadRecord, commanded: Mapping[Kind, Series] | None = None) -> None:
        self.record = record
        self.commanded: Mapping[Kind, Series] = commanded or {}
        self.files: Mapping[Kind, Series] = {}
        self.other_kw = 0.0  # the building less the sun
        self.quarter_kwh = 0.0
        self._last: datetime | None = None
        self._import_kw = self._solar_kw = self._other_kwh = self._solar_kwh = self._watched_h = 0.0
        self._curtailed = False
        self._week: tuple[object, tuple[float, ...]] = (None, ())

    def observe(
        self, now: datetime, steered_kw: float, other_kw: float, solar_kw: float = 0.0, curtailed: bool = False
    ) -> None:
        """The load that flows from now on. `steered_kw` is that of the chargers and batteries."""
        self._catch_up(now)
        self._import_kw, self.other_kw, self._solar_kw = max(0.0, steered_kw + other_kw), other_kw, solar_kw
        self._curtailed |= curtailed

    def week_other_kw(self, now: datetime) -> tuple[float, ...]:
        """Seven days of quarters from the last midnight. What has never been seen is taken to be as it is now."""
        made_for = now.date(), now.hour, self.commanded, self.files
        if self._week[0] != made_for:
            usual, building_kw = self.record.usual_other_kw, self.other_kw + self._solar_kw
            either = [
                next((kw for kw in (usual[slot], usual[slot - QUARTERS_A_DAY]) if kw is not None), building_kw)
                for slot in range(_SLOTS)
            ]
            days = (QUARTERS_A_DAY * ((now.weekday() + ahead) % 7 >= 5) for ahead in range(7))
            load = self._foretold("load", [kw for first in days for kw in either[first : first + QUARTERS_A_DAY]], now)
            solar = self._foretold("solar", [kw or 0.0 for kw in self.record.usual_solar_kw] * 7, now)
            self._week = made_for, tuple(load_kw - solar_kw for load_kw, solar_kw in zip(load, solar, strict=True))
        return self._week[1]

    def _foretold(self, kind: Kind, week_kw: list[float], now: datetime) -> list[float]:
        first = now.replace(hour=0, minute=7, second=0, microsecond=0).astimezone(UTC)
        for series in filter(None, (self.files.get(kind), self.commanded.get(kind))):
            told = (series.at(first + timedelta(seconds=QUARTER_S * quarter)) for quarter in range(len(week_kw)))
            week_kw = [
                usual_kw if told_kw is None else told_kw for usual_kw, told_kw in zip(week_kw, told, strict=True)
            ]
        return week_kw

    def _catch_up(self, now: datetime) -> None:
        last, self._last = self._last or now, now
        from_s, to_s = last.timestamp(), now.timestamp()
        known = 0 <= to_s - from_s <= LONGEST_GAP_S
        if to_s // QUARTER_S != from_s // QUARTER_S:
            edge_s = (from_s // QUARTER_S + 1) * QUARTER_S
            self._count(known * (edge_s - from_s))
            self._close_quarter(last)
            from_s = to_s // QUARTER_S * QUARTER_S
        self._count(known * (to_s - from_s))
        if self.record.month != (now.year, now.month):
            self.record = replace(self.record, month=(now.year, now.month), peak_kw=0.0)

    def _count(self, for_s: float) -> None:
        self.quarter_kwh += self._import_kw * for_s / 3600
        self._other_kwh += self.other_kw * for_s / 3600
        self._solar_kwh += self._solar_kw * for_s / 3600
        self._watched_h += for_s / 3600

    def _close_quarter(self, within: datetime) -> None:
        record, quarter = self.record, within.hour * 4 + within.minute // 15
        building, solar = record.usual_other_kw, record.usual_solar_kw
        if self._watched_h:
            seen_kw, sun_kw = (self._other_kwh + self._solar_kwh) / self._watched_h, self._solar_kwh / self._watched_h
            building = _learned(building, QUARTERS_A_DAY * (within.weekday() >= 5) + quarter, seen_kw)
            # A curtailed array could have given more.
            solar = _learned(solar, quarter, max(sun_kw, solar[quarter] or 0.0) if self._curtailed else sun_kw)
        self.record = LoadRecord(
            record.month, max(record.peak_kw, self.quarter_kwh * 3600 / QUARTER_S), building, solar
        )
        self.quarter_kwh = self._other_kwh = self._solar_kwh = self._watched_h = 0.0
        self._curtailed = False


def _learned(usual: Usual, slot: int, seen_kw: float) -> Usual:
    before_kw = usual[slot]
    after_kw = seen_kw if before_kw is None else before_kw + LEARNING_RATE * (seen_kw - before_kw)
    return (*usual[:slot], round(after_kw, 2), *usual[slot + 1 :])
