"""The prices and fees that the config gives to each time of day, week and year."""

from datetime import date, datetime, time
from functools import lru_cache

from controller.config.calendar import DAYS, Day, falls_on, month_and_day
from controller.config.tariff import PeriodConfig, TariffConfig

REMEMBERED_DAYS = 64


class TimeOfUse:
    """Takes times in the site's zone."""

    def __init__(self, config: TariffConfig) -> None:
        self._config = config
        self.counts_as = lru_cache(REMEMBERED_DAYS)(self._counts_as)
        self._periods_on = lru_cache(REMEMBERED_DAYS)(self._find_periods)

    def energy_at(self, local: datetime) -> float:
        prices = (period.energy_per_kwh for period in self._periods_at(local))
        return next((price for price in prices if price is not None), self._config.energy_per_kwh)

    def fee_at(self, local: datetime) -> float:
        fees = (period.fee_per_kwh for period in self._periods_at(local))
        return next((fee for fee in fees if fee is not None), self._config.fee_per_kwh)

    def _counts_as(self, day: date) -> Day:
        return "sun" if any(falls_on(holiday, day) for holiday in self._config.holidays) else DAYS[day.weekday()]

    def _find_periods(self, day: date) -> list[PeriodConfig]:
        weekday = self.counts_as(day)
        return [period for period in self._config.period if weekday in period.days and _is_in_season(period, day)]

    def _periods_at(self, local: datetime) -> list[PeriodConfig]:
        return [period for period in self._periods_on(local.date()) if _is_in_hours(period, local.time())]


def _is_in_season(period: PeriodConfig, day: date) -> bool:
    has_begun, has_not_ended = period.first_day <= month_and_day(day), month_and_day(day) <= period.last_day
    is_within = has_begun and has_not_ended if period.first_day <= period.last_day else has_begun or has_not_ended
    return is_within and day.month in period.months


def _is_in_hours(period: PeriodConfig, clock: time) -> bool:
    if period.start < period.end:
        return period.start <= clock < period.end
    return clock >= period.start or clock < period.end
