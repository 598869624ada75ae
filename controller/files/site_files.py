"""The files of prices and forecasts that a config names, and where their content goes."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.config import Config
from controller.core.controller import Controller
from controller.core.reasons import Alarm
from controller.core.series import Series
from controller.core.utility_meter import Kind
from controller.files.reading import Reading
from controller.files.source import GATEWAY
from controller.files.text import UnreadableFile
from controller.files.watched_file import WatchedFile

LOOK_EVERY_CYCLES = 5
YEARS_AHEAD = 2  # over which a forecast without years is laid

log = logging.getLogger(__name__)


def files_of(config: Config) -> dict[str, WatchedFile]:
    """By their keys in the config."""
    zone, files = ZoneInfo(config.site.timezone), {}
    if path := config.tariff.file:
        files["tariff.file"] = WatchedFile("price", "per kWh", path, zone, partial(_prices, path, config))
    for kind in ("solar", "load"):
        if path := getattr(config.forecast, f"{kind}_file"):
            files[f"forecast.{kind}_file"] = WatchedFile(
                f"{kind} forecast", "kW", path, zone, partial(_power, path, kind, config)
            )
    return files


class SiteFiles:
    def __init__(self, controller: Controller) -> None:
        self._controller, self._files = controller, files_of(controller.config)
        self._is_forecasting = False

    def alarms(self) -> Iterator[Alarm]:
        for file in self._files.values():
            yield from file.alarms()

    async def run(self) -> None:
        uses: dict[str, Callable[[Series], None]] = {
            "tariff.file": self._controller.tariff.use_file,
            "forecast.solar_file": partial(self._use_forecast, "solar"),
            "forecast.load_file": partial(self._use_forecast, "load"),
        }
        every_s = LOOK_EVERY_CYCLES * self._controller.config.control.cycle_s
        await asyncio.gather(*(file.run(every_s, uses[key]) for key, file in self._files.items()))

    def tell_of_forecast(self) -> None:
        is_forecasting = self._controller.tariff.is_forecast(self._controller.clock.now)
        if is_forecasting and not self._is_forecasting:
            log.warning("tariff: no energy price is known for now, so a seasonal forecast is used")
        elif self._is_forecasting and not is_forecasting:
            log.info("tariff: the energy price is known again")
        self._is_forecasting = is_forecasting

    def _use_forecast(self, kind: Kind, series: Series) -> None:
        utility = self._controller.utility
        utility.files = {**utility.files, kind: series}


def _prices(path: Path, config: Config) -> Reading[Series]:
    from controller.files.prices import read_prices  # a site without files need not load their readers

    site = config.site
    reading = read_prices(
        path, ZoneInfo(site.timezone), config.tariff.file_options, "tariff.file_options.{}".format, GATEWAY
    )
    if reading.currency not in (None, site.currency):
        raise UnreadableFile(f"{path}: its prices are in {reading.currency}, but site.currency is {site.currency}")
    return reading


def _power(path: Path, kind: str, config: Config) -> Reading[Series]:
    from controller.files.power import read_power

    key, year = f"{kind}_file_options", datetime.now(UTC).year
    options, years = getattr(config.forecast, key), range(year, year + YEARS_AHEAD + 1)
    return read_power(path, ZoneInfo(config.site.timezone), options, f"forecast.{key}.{{}}".format, years, GATEWAY)
