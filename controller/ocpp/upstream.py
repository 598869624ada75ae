"""Sets up local controller mode from the config, and tells of its troubles."""

import asyncio
import sqlite3
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

from controller.config import Config, ConfigError
from controller.config.servers import BackOfficeConfig
from controller.config.wiring import OCPP
from controller.core.reasons import Alarm, Trouble
from controller.host.tls import client_context
from controller.host.worker import Worker
from controller.store.state_dir import CannotStart
from drivers.clock import Clock
from drivers.ocpp.server import OcppServer
from drivers.ocpp.upstream.account import Account, Address
from drivers.ocpp.upstream.journal import Journal
from drivers.ocpp.upstream.spool import NewerSpool, Spool
from drivers.ocpp.upstream.tokens import Tokens

FILE_NAME = "back-office.sqlite"
WHOLE_SITE = ""  # no charger has this id
NAMED_CHARGERS = 3


class Upstream:
    def __init__(self, config: Config, server: OcppServer, clock: Clock) -> None:
        self._config, self._server, self._clock = config, server, clock
        self._damaged: Path | None = None

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        if (settings := self._config.back_office) is None:
            yield
            return
        thread, path = Worker("back office"), self._config.site.state_dir / FILE_NAME
        try:
            try:
                spool = await asyncio.get_running_loop().run_in_executor(thread, self._open, path)
                await self._open_accounts(settings, spool, thread)
            except (NewerSpool, ConfigError) as error:
                raise CannotStart(str(error)) from None
            except (sqlite3.Error, OSError) as error:
                raise CannotStart(f"{path}: {error}; the back office's messages need a disk that works") from None
            try:
                yield
            finally:
                for account in self._server.accounts.values():
                    await account.journal.save()
                await asyncio.get_running_loop().run_in_executor(thread, spool.close)
        finally:
            thread.shutdown()

    def _open(self, path: Path) -> Spool:
        try:
            return Spool(path)
        except sqlite3.OperationalError:  # the disk's fault, not the file's
            raise
        except sqlite3.DatabaseError:
            self._damaged = path.with_name(f"{path.name}.damaged-{self._clock.now():%Y%m%dT%H%M%S}")
            for suffix in ("", "-wal", "-shm"):
                if (each := Path(f"{path}{suffix}")).exists():
                    each.rename(f"{self._damaged}{suffix}")
            return Spool(path)

    async def _open_accounts(self, settings: BackOfficeConfig, spool: Spool, thread: Worker) -> None:
        in_thread = partial(asyncio.get_running_loop().run_in_executor, thread)

        async def journal(owner: str) -> Journal:
            return Journal(owner, spool, thread, await in_thread(spool.contents, owner))

        tls = client_context(settings)
        tokens = Tokens(settings.offline, await journal(WHOLE_SITE), self._clock)
        for charger in self._config.charger:
            if charger.model == OCPP:
                station, password = self._server.station(charger.id), charger.back_office_password or settings.password
                address = Address(settings.url, password.get_secret_value() if password else None, tls)
                account = self._server.accounts[charger.id] = Account(
                    station, address, await journal(charger.id), tokens
                )
                station.cap_a = account.limits.cap_a

    def alarms(self) -> Iterator[Alarm]:
        """One for all chargers, since they mostly lose the back office together."""
        if self._damaged:
            message = f"messages for the back office may be lost: their file was damaged, and is now {self._damaged}"
            yield Alarm(Trouble.BACK_OFFICE, "file", message)
        accounts = self._server.accounts.items()
        troubles = [f"the back office of {name} {trouble}" for name, each in accounts for trouble in each.troubles()]
        if troubles:
            more = [f"and {len(troubles) - NAMED_CHARGERS} more"] if len(troubles) > NAMED_CHARGERS else []
            yield Alarm(Trouble.BACK_OFFICE, "back_office", "; ".join(troubles[:NAMED_CHARGERS] + more))
