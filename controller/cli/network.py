import asyncio
import logging
import signal
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, fail
from controller.config import ConfigError
from controller.files.text import UnreadableFile
from controller.host import systemd
from controller.host.background_log import UNLIMITED_LOGGER, start_logging
from controller.host.tls import client_context
from controller.store.state_dir import CannotStart

log = logging.getLogger(UNLIMITED_LOGGER)


def network(
    config_path: Annotated[Path, typer.Argument(metavar="CONFIG", help="The network's TOML file.", show_default=False)],
) -> None:
    """Price several sites and a shared fleet together, until SIGTERM or Ctrl-C."""
    start_logging()
    try:
        asyncio.run(_coordinate(config_path))
    except (ConfigError, UnreadableFile) as error:
        fail(error, BAD_INPUT)
    except CannotStart as error:
        fail(error, FAILURE)


async def _coordinate(path: Path) -> None:
    from controller.network.config import load_network_config
    from controller.network.service import coordinating
    from drivers.clock import SystemClock

    config, stop = load_network_config(path), asyncio.Event()
    client_context(config.mqtt)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with coordinating(config, SystemClock()) as (_, address):
        log.info("network %s is ready: http://%s/metrics", config.network.id, address)
        systemd.ready(f"network {config.network.id}")
        await stop.wait()
