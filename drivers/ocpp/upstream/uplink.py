"""Keeps a socket open to the back office in one charger's name."""

import asyncio
import base64
import logging
import random
from urllib.parse import quote

import aiohttp

from drivers.ocpp.link import MAX_FRAME_BYTES, Link, NoAnswer
from drivers.ocpp.upstream.account import Account
from drivers.ocpp.upstream.courier import Courier
from drivers.ocpp.upstream.orders import Orders

CONNECT_TIMEOUT_S = 10.0
CALL_TIMEOUT_S = 30.0
PING_S = 30.0
FIRST_RETRY_S, LAST_RETRY_S = 0.5, 60.0

log = logging.getLogger("drivers.ocpp")


class Uplink:
    def __init__(self, account: Account, protocol: str, courier: Courier, orders: Orders) -> None:
        self._account, self._protocol, self._courier, self._orders = account, protocol, courier, orders

    async def run(self) -> None:
        account, clock, retry_s = self._account, self._account.station.clock, FIRST_RETRY_S
        timeout = aiohttp.ClientTimeout(total=CONNECT_TIMEOUT_S)
        async with account.one_socket, aiohttp.ClientSession(timeout=timeout) as session:
            while True:
                tried_s = clock.monotonic()
                account.note_away(await self._attempt(session))
                self._courier.went_away()
                if clock.monotonic() - tried_s > LAST_RETRY_S:
                    retry_s = FIRST_RETRY_S
                await asyncio.sleep(retry_s * random.uniform(0.5, 1))  # so that a site's chargers do not come at once
                retry_s = min(2 * retry_s, LAST_RETRY_S)

    async def _attempt(self, session: aiohttp.ClientSession) -> str:
        """Return why it ended."""
        address, name = self._account.address, self._account.station.settings.id
        credentials = base64.b64encode(f"{name}:{address.password}".encode()).decode()
        try:
            async with session.ws_connect(
                f"{address.url.rstrip('/')}/{quote(name, safe='')}",
                protocols=[self._protocol],
                headers={"Authorization": f"Basic {credentials}"} if address.password else {},
                ssl=address.tls or True,
                heartbeat=PING_S,
                decode_text=False,
                max_msg_size=MAX_FRAME_BYTES,
            ) as socket:
                if socket.protocol != self._protocol:
                    return f"does not speak {self._protocol}, as the charger does"
                log.info("charger %s: connected to the back office", name)
                await self._converse(Link(socket, self._account.station.clock, self._account.log, CALL_TIMEOUT_S))
        except aiohttp.WSServerHandshakeError as error:
            return f"answers HTTP {error.status}; check back_office.url, the password, and that it knows the charger"
        except aiohttp.ClientConnectorCertificateError:
            return "has a certificate that is not trusted; check back_office.ca_file"
        except (aiohttp.ClientError, OSError):
            return "cannot be reached"
        except Exception:  # load control must outlive anything that happens here
            self._account.log.warn("could not be served", traceback=True)
        return "lost the connection"

    async def _converse(self, link: Link) -> None:
        async with asyncio.TaskGroup() as tasks:
            helpers = [tasks.create_task(self._deliver(link)), tasks.create_task(self._obey(link))]
            await link.run()
            for task in helpers:
                task.cancel()

    async def _deliver(self, link: Link) -> None:
        try:
            await self._courier.deliver(link)
        except NoAnswer:
            link.close()

    async def _obey(self, link: Link) -> None:
        while call := await link.next_call():
            with self._courier.holding_notices():
                await link.reply(call.id, await self._orders.answer(call))
