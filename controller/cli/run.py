import asyncio
import logging
import signal

from controller.background_log import BackgroundLog
from controller.cli.shared import FAILURE, ConfigPath, config_at, fail
from controller.config import Config
from controller.config.advice import warnings_about

log = logging.getLogger("stationd")


def run(config_path: ConfigPath) -> None:
    """Control the site until SIGTERM or Ctrl-C."""
    config = config_at(config_path)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", handlers=[BackgroundLog()])
    for warning in warnings_about(config):
        log.warning("%s", warning)
    asyncio.run(_serve(config))


async def _serve(config: Config) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)

    from controller.daemon import Daemon
    from controller.store.state_dir import CannotStart
    from drivers.clock import SystemClock

    daemon = Daemon(config, SystemClock())
    try:
        async with daemon.running():
            log.info("site %s is ready: http://%s, ws://%s", config.site.id, daemon.http_address, daemon.ocpp_address)
            await stop.wait()
    except CannotStart as error:
        fail(error, FAILURE)
    log.info("stopped")
