import asyncio
import logging
import signal
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, ConfigPath
from controller.config import Config, ConfigError, load_config
from controller.config.advice import warnings_about
from controller.host import systemd
from controller.host.background_log import UNLIMITED_LOGGER, start_logging
from controller.host.interpreter import settle_interpreter
from controller.host.tls import check_certificates
from controller.host.worker import Worker
from controller.store.state_dir import CannotStart

if TYPE_CHECKING:
    from controller.daemon import Daemon

READ_WITHIN_S = 10

log = logging.getLogger(UNLIMITED_LOGGER)


def run(config_path: ConfigPath) -> None:
    """Control the site until SIGTERM or Ctrl-C. SIGHUP reads the config again."""
    start_logging()
    try:
        asyncio.run(_Service(config_path).run())
    except (ConfigError, CannotStart) as error:
        log.error("%s", error)
        systemd.failed(str(error))
        raise typer.Exit(BAD_INPUT if isinstance(error, ConfigError) else FAILURE) from None
    except Exception:
        log.critical("stopped by a fault", exc_info=True)
        raise typer.Exit(FAILURE) from None
    log.info("stopped")


class _Service:
    """Runs one daemon after another, since changed wiring needs a new one."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._config = load_config(path)  # the last one that worked
        self._reader = Worker("config")
        self._signalled = asyncio.Event()
        self._is_stopping = False

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, self._hear, number)
        _warn_about(self._config)
        config: Config | None = self._config
        while config:
            try:
                config = await self._serve(config)
            except (CannotStart, ConfigError) as error:
                if config is self._config:
                    raise
                log.error("the new config cannot start, so the earlier one stays in force: %s", error)
                config = self._config

    def _hear(self, number: int) -> None:
        self._is_stopping |= number != signal.SIGHUP
        self._signalled.set()

    async def _serve(self, config: Config) -> Config | None:
        """Returns the config to start again with, or None to stop."""
        from controller.daemon import Daemon
        from drivers.clock import SystemClock

        daemon = Daemon(config, SystemClock())
        async with daemon.running(), asyncio.TaskGroup() as group:
            self._config = config
            settle_interpreter()
            watchdog = group.create_task(systemd.feed_watchdog(daemon.loop, lambda: _status(daemon)))
            log.info("site %s is ready: http://%s, ws://%s", config.site.id, daemon.http_address, daemon.ocpp_address)
            following = await self._follow_signals(daemon)
            watchdog.cancel()
        return following

    async def _follow_signals(self, daemon: "Daemon") -> Config | None:
        while True:
            systemd.ready(_status(daemon))
            await self._signalled.wait()
            self._signalled.clear()
            if self._is_stopping:
                systemd.stopping()
                return None
            systemd.reloading()
            try:
                config = await self._read_again()
                if not await daemon.reload(config):
                    log.info("starting again, since %s has changes that cannot be applied live", self._path)
                    return config
            except ConfigError as error:
                log.error("not reloaded, and nothing has changed: %s", error)
            else:
                self._config = config
                log.info("reloaded %s", self._path)

    async def _read_again(self) -> Config:
        try:
            async with asyncio.timeout(READ_WITHIN_S):
                config = await asyncio.wrap_future(self._reader.submit(_load_with_certificates, self._path))
        except TimeoutError:
            raise ConfigError(f"{self._path}: not read within {READ_WITHIN_S} s") from None
        _warn_about(config)
        return config


def _load_with_certificates(path: Path) -> Config:
    config = load_config(path)
    check_certificates(config)
    return config


def _warn_about(config: Config) -> None:
    for warning in warnings_about(config):
        log.warning("%s", warning)


def _status(daemon: "Daemon") -> str:
    controller = daemon.controller
    return f"site {controller.config.site.id}: {len(controller.book.open)} plugged in"
