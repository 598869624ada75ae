"""The tariff's price file: reads it, and reads it again whenever it changes."""

import asyncio
import logging
import stat
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.config import Config
from controller.core.reasons import Alarm, Trouble
from controller.core.series import Series
from controller.core.tariff import Tariff
from controller.files.prices import read_prices
from controller.files.reading import Reading
from controller.text import UnreadableFile, file_version
from controller.worker import Worker

LOOK_EVERY_CYCLES = 5

log = logging.getLogger(__name__)


def read_price_file(path: Path, config: Config) -> Reading[Series]:
    if (version := file_version(path)) and not stat.S_ISREG(version[0]):  # reading a pipe might never end
        raise UnreadableFile(f"{path}: not a regular file")
    site = config.site
    reading = read_prices(path, ZoneInfo(site.timezone), config.tariff.file_options, "tariff.file_options.{}".format)
    if reading.currency not in (None, site.currency):
        raise UnreadableFile(f"{path}: its prices are in {reading.currency}, but site.currency is {site.currency}")
    return reading


def summary(path: Path, reading: Reading[Series], zone: ZoneInfo) -> str:
    prices = reading.content
    first, last = (datetime.fromtimestamp(at_s, zone) for at_s in (prices.starts_s[0], prices.ends_s[-1]))
    found = (
        f"{len(prices.values)} prices from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, "
        f"{min(prices.values):.4g} to {max(prices.values):.4g} per kWh"
    )
    left_out = (f"{count} of {reading.rows} rows left out: {why}" for why, count in reading.left_out.items())
    return _one_line(f"{path}: {'; '.join((found, *left_out, *reading.notes))}")


class PriceFile:
    def __init__(self, path: Path, config: Config, tariff: Tariff) -> None:
        self._path, self._config, self._tariff = path, config, tariff
        self._problem = ""
        self._has_prices = False

    def alarms(self) -> Iterator[Alarm]:
        if self._problem:
            instead = "its last good prices stay in use" if self._has_prices else "the tariff goes without it"
            yield Alarm(Trouble.TARIFF, "file", f"price file {self._problem}; {instead}")

    async def run(self) -> None:
        worker, loop = Worker("prices"), asyncio.get_running_loop()
        try:
            loaded = seen = await loop.run_in_executor(worker, file_version, self._path)
            await self._load(worker)
            while True:
                await asyncio.sleep(LOOK_EVERY_CYCLES * self._config.control.cycle_s)
                earlier, seen = seen, await loop.run_in_executor(worker, file_version, self._path)
                if seen == earlier and seen != loaded:  # a file that is still changing may be half written
                    loaded = seen
                    await self._load(worker)
        finally:
            worker.shutdown()

    async def _load(self, worker: Worker) -> None:
        try:
            reading, told = await asyncio.get_running_loop().run_in_executor(worker, self._read)
        except UnreadableFile as error:
            self._problem = _one_line(str(error))
        except Exception as error:  # whatever a file does to the reader, load control must go on
            self._problem = _one_line(f"{self._path}: cannot be read: {error!r}")
        else:
            self._tariff.use_file(reading.content)
            self._problem, self._has_prices = "", True
            log.info("price file %s", told)

    def _read(self) -> tuple[Reading[Series], str]:
        reading = read_price_file(self._path, self._config)
        return reading, summary(self._path, reading, ZoneInfo(self._config.site.timezone))


def _one_line(text: str) -> str:
    """Messages quote the file, and go to logs and terminals."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:1000])
