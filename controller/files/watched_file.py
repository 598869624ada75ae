"""A file of prices or forecasts: it is read off the event loop, and again whenever it changes."""

import asyncio
import logging
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.core.reasons import Alarm, Trouble
from controller.core.series import Series
from controller.files.reading import Reading
from controller.files.text import UnreadableFile, file_version, printable
from controller.host.worker import Worker

log = logging.getLogger(__name__)


@dataclass
class WatchedFile:
    title: str
    unit: str
    path: Path
    zone: ZoneInfo
    reader: Callable[[], Reading[Series]]
    _problem: str = ""
    _was_read: bool = False

    def read(self) -> tuple[Series, str]:
        """Its content, and how it was understood. Raises UnreadableFile."""
        if (version := file_version(self.path)) and not stat.S_ISREG(version[0]):  # reading a pipe might never end
            raise UnreadableFile(f"{self.path}: not a regular file")
        reading = self.reader()
        series = reading.content
        first, last = (datetime.fromtimestamp(at_s, self.zone) for at_s in (series.starts_s[0], series.ends_s[-1]))
        found = (
            f"{len(series.values)} {self.title}s from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, "
            f"{min(series.values):.4g} to {max(series.values):.4g} {self.unit}"
        )
        left_out = (f"{count} of {reading.rows} rows left out: {why}" for why, count in reading.left_out.items())
        return series, _one_line(f"{self.path}: {'; '.join((found, *left_out, *reading.notes))}")

    def alarms(self) -> Iterator[Alarm]:
        if self._problem:
            instead = f"its last good {self.title}s stay in use" if self._was_read else "the site goes without it"
            yield Alarm(Trouble.TARIFF, f"{self.title} file", f"{self.title} file {self._problem}; {instead}")

    async def run(self, every_s: float, use: Callable[[Series], None]) -> None:
        worker, loop = Worker("files"), asyncio.get_running_loop()
        try:
            loaded = seen = await loop.run_in_executor(worker, file_version, self.path)
            await self._load(worker, use)
            while True:
                await asyncio.sleep(every_s)
                earlier, seen = seen, await loop.run_in_executor(worker, file_version, self.path)
                if seen == earlier and seen != loaded:  # a file that is still changing may be half written
                    loaded = seen
                    await self._load(worker, use)
        finally:
            worker.shutdown()

    async def _load(self, worker: Worker, use: Callable[[Series], None]) -> None:
        try:
            series, told = await asyncio.get_running_loop().run_in_executor(worker, self.read)
        except UnreadableFile as error:
            self._problem = _one_line(str(error))
        except Exception as error:  # whatever a file does to the reader, load control must go on
            self._problem = _one_line(f"{self.path}: cannot be read: {error!r}")
        else:
            use(series)
            self._problem, self._was_read = "", True
            log.info("%s file %s", self.title, told)


def _one_line(text: str) -> str:
    return printable(text[:1000])
