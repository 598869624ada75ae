"""Energy prices from the file and from commands, and a seasonal forecast where both are silent."""

from bisect import bisect_right
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from controller.config.calendar import Day
from controller.core.series import Series

LOOK_BACK_DAYS = 28
HALF_LIFE_DAYS = 7
WEEKEND = ("sat", "sun")


class MarketPrices:
    """Costs nothing to make, however long the series are. Where they overlap, the first counts."""

    def __init__(self, sources: tuple[Series, ...], zone: ZoneInfo, counts_as: Callable[[date], Day]) -> None:
        self._sources = [series for series in sources if series.values]
        self._zone, self._counts_as = zone, counts_as
        self._usual = lru_cache(1024)(self._mean_of_like_days)

    @property
    def last_end_s(self) -> float | None:
        return max((series.ends_s[-1] for series in self._sources), default=None)

    def known_at(self, at: datetime) -> float | None:
        return next((price for series in self._sources if (price := series.at(at)) is not None), None)

    def forecast_at(self, at: datetime) -> float | None:
        """From earlier prices alone, so a gap learns nothing from what follows it. None without this time of day."""
        before = self._last_before(at)
        if before is None:
            return None
        local, last_day = at.astimezone(self._zone), datetime.fromtimestamp(before[0] - 1, self._zone).date()
        return self._usual(last_day, self._counts_as(local.date()) in WEEKEND, time(local.hour, local.minute))

    def nearest(self, at: datetime) -> float | None:
        """The last price before `at`, or else the first of all."""
        firsts = ((series.starts_s[0], series.values[0]) for series in self._sources)
        found = self._last_before(at) or min(firsts, default=None)
        return found[1] if found else None

    def _last_before(self, at: datetime) -> tuple[float, float] | None:
        """The end and the price of the last stretch that is over."""
        counts = ((series, bisect_right(series.ends_s, at.timestamp())) for series in self._sources)
        lasts = ((series.ends_s[count - 1], series.values[count - 1]) for series, count in counts if count)
        return max(lasts, key=lambda last: last[0], default=None)

    def _mean_of_like_days(self, last_day: date, is_weekend: bool, clock: time) -> float | None:
        days = [(last_day - timedelta(days=age), 0.5 ** (age / HALF_LIFE_DAYS)) for age in range(LOOK_BACK_DAYS)]
        alike = [(day, weight) for day, weight in days if (self._counts_as(day) in WEEKEND) == is_weekend]
        for choice in (alike, days):
            prices = ((self.known_at(datetime.combine(day, clock, self._zone)), weight) for day, weight in choice)
            if known := [(price, weight) for price, weight in prices if price is not None]:
                # Rounded, so that equal prices stay equal and no plan chases the noise between them.
                return round(sum(price * weight for price, weight in known) / sum(weight for _, weight in known), 6)
        return None
