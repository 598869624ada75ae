"""Opens the daemon's ports."""

import ssl
from contextlib import AsyncExitStack

from aiohttp import web

from controller.config.fields import Address
from controller.store.state_dir import CannotStart

SHUTDOWN_S = 1.0


async def serving(stack: AsyncExitStack, app: web.Application) -> web.AppRunner:
    # A small compressed body could cost seconds to unpack, even after it has been refused.
    runner = web.AppRunner(app, auto_decompress=False, access_log=None, shutdown_timeout=SHUTDOWN_S)
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    return runner


async def listen(runner: web.AppRunner, key: str, wanted: str, tls: ssl.SSLContext | None = None) -> Address:
    address, earlier = Address.parse(wanted), len(runner.addresses)
    try:
        await web.TCPSite(runner, address.host, address.port, backlog=1024, ssl_context=tls).start()
    except OSError as error:
        raise CannotStart(f'{key} = "{wanted}": {error.strerror}; choose a free port on this machine') from None
    return Address(address.host, runner.addresses[earlier][1])
