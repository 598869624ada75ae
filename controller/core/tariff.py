"""What the site pays for its energy at any time."""

from datetime import UTC, datetime, time, timedelta
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

from controller.config.tariff import TariffConfig
from controller.core.market_prices import MarketPrices
from controller.core.series import Series
from controller.core.time_of_use import TimeOfUse
from policies.api import TARIFF_STEP_H

STEP = timedelta(hours=TARIFF_STEP_H)
STEPS_A_DAY = round(24 / TARIFF_STEP_H)
STEPS_A_WEEK = 7 * STEPS_A_DAY

Origin = Literal["command", "file", "forecast", "config"]


class Tariff:
    def __init__(self, config: TariffConfig, zone: ZoneInfo) -> None:
        self._config, self._zone = config, zone
        self._time_of_use = TimeOfUse(config)
        self._use(Series(), Series())

    def reconfigure(self, config: TariffConfig) -> None:
        if config != self._config:
            self._config, self._time_of_use = config, TimeOfUse(config)
            self._use(self.commanded, self._file)

    def use_file(self, series: Series) -> None:
        self._use(self.commanded, series)

    def use_commanded(self, series: Series) -> None:
        self._use(series, self._file)

    def price_at(self, at: datetime) -> float:
        return self.energy_at(at) + self.fee_at(at)

    def energy_at(self, at: datetime) -> float:
        return self._energy(at)[0]

    def fee_at(self, at: datetime) -> float:
        return self._time_of_use.fee_at(at.astimezone(self._zone))

    def origin_at(self, at: datetime) -> Origin:
        return self._energy(at)[1]

    def is_forecast(self, at: datetime) -> bool:
        return self.origin_at(at) == "forecast"

    @property
    def known_until(self) -> datetime | None:
        """The end of the last price from the file or a command."""
        end_s = self._market.last_end_s
        return None if end_s is None else datetime.fromtimestamp(end_s, UTC)

    def day_ahead(self, now: datetime) -> tuple[float, ...]:
        """The price of each quarter of an hour, from the one that holds `now`."""
        utc = now.astimezone(UTC)
        return self._prices(utc.replace(minute=utc.minute // 15 * 15, second=0, microsecond=0), STEPS_A_DAY)

    def week_ahead(self, now: datetime) -> tuple[float, ...]:
        """The price of each quarter of an hour that passes, from the site's last midnight."""
        midnight = datetime.combine(now.astimezone(self._zone).date(), time(), self._zone)
        return self._prices(midnight.astimezone(UTC), STEPS_A_WEEK)

    def _use(self, commanded: Series, file: Series) -> None:
        self.commanded, self._file = commanded, file
        self._market = MarketPrices((commanded, file), self._zone, self._time_of_use.counts_as)
        self._step_price = lru_cache(STEPS_A_WEEK + STEPS_A_DAY)(self.price_at)
        self._prices = lru_cache(4)(self._list_prices)

    def _list_prices(self, first: datetime, steps: int) -> tuple[float, ...]:
        return tuple(self._step_price(first + step * STEP) for step in range(steps))

    def _energy(self, at: datetime) -> tuple[float, Origin]:
        if (price := self.commanded.at(at)) is not None:
            return price, "command"
        if (price := self._file.at(at)) is not None:
            return price, "file"
        if (price := self._market.forecast_at(at)) is not None:
            return price, "forecast"
        # A config without an energy price does not mean that energy is free.
        if not self._config.prices_energy and (price := self._market.nearest(at)) is not None:
            return price, "forecast"
        return self._time_of_use.energy_at(at.astimezone(self._zone)), "config"
