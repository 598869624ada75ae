"""What the site pays for its energy at any time."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from controller.config.money import DAYS, PeriodConfig, TariffConfig
from policies.api import TARIFF_STEP_H

STEP = timedelta(hours=TARIFF_STEP_H)
STEPS_A_DAY = round(24 / TARIFF_STEP_H)


class Tariff:
    def __init__(self, config: TariffConfig, zone: ZoneInfo) -> None:
        self._config = config
        self._zone = zone
        self._ahead: tuple[datetime, tuple[float, ...]] | None = None

    def price_at(self, at: datetime) -> float:
        local = at.astimezone(self._zone)
        periods = (period.energy_per_kwh for period in self._config.period if _holds(period, local))
        return next(periods, self._config.energy_per_kwh)

    def day_ahead(self, now: datetime) -> tuple[float, ...]:
        """The price of each quarter of an hour, from the one that holds `now`."""
        first = now.astimezone(UTC).replace(minute=now.astimezone(UTC).minute // 15 * 15, second=0, microsecond=0)
        if self._ahead is None or self._ahead[0] != first:
            self._ahead = first, tuple(self.price_at(first + step * STEP) for step in range(STEPS_A_DAY))
        return self._ahead[1]


def _holds(period: PeriodConfig, local: datetime) -> bool:
    if local.month not in period.months or DAYS[local.weekday()] not in period.days:
        return False
    clock = local.time()
    if period.start < period.end:
        return period.start <= clock < period.end
    return clock >= period.start or clock < period.end
