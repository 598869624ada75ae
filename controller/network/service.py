"""Puts the coordinator together: its state directory, its metrics and its task."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, closing

from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.config.fields import Address
from controller.host.listeners import listen, serving
from controller.network.config import NetworkConfig
from controller.network.coordinator import Coordinator
from controller.network.history import History
from controller.store.state_dir import CannotStart, claim, publish_addresses
from drivers.clock import Clock

PREFIX = "stationd_network_"


class Metrics(Collector):
    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator = coordinator

    def collect(self) -> Iterator[Metric]:
        it = self._coordinator
        sites = GaugeMetricFamily(PREFIX + "sites", "Known sites", labels=["condition"])
        counts = Counter(map(it.condition, it.sites.values()))
        for condition in ("online", "silent", "offline"):
            sites.add_metric([condition], counts[condition])
        yield sites
        yield GaugeMetricFamily(PREFIX + "mqtt_connected", "1 while the broker is connected", it.connected)
        yield GaugeMetricFamily(PREFIX + "round_seconds", "Time to make and send the last plans", it.round_s)
        yield CounterMetricFamily(PREFIX + "plans", "Plans sent to sites", it.plans_sent)
        yield CounterMetricFamily(
            PREFIX + "failures", "Problems left unsolved", it.pricing.failures + it.fleet_failures
        )
        yield CounterMetricFamily(PREFIX + "refused_messages", "Messages that could not be used", it.refused_messages)
        if it.cars and it.cars.day:
            yield GaugeMetricFamily(PREFIX + "fleet_gap_ratio", "Proven gap of the fleet's plan", it.cars.day.plan.gap)


@asynccontextmanager
async def coordinating(config: NetworkConfig, clock: Clock) -> AsyncIterator[tuple[Coordinator, Address]]:
    state_dir = config.network.state_dir
    async with AsyncExitStack() as stack:
        try:
            stack.enter_context(claim(state_dir))
        except OSError as error:
            raise CannotStart(f"network.state_dir: {state_dir}: {error.strerror}") from None
        coordinator = Coordinator(config, stack.enter_context(closing(History(state_dir))), clock)
        address = await listen(await serving(stack, _app(coordinator)), "network.listen", config.network.listen)
        publish_addresses(state_dir, http=address)
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(coordinator.run())
            yield coordinator, address
            running.cancel()


def _app(coordinator: Coordinator) -> web.Application:
    registry = CollectorRegistry()
    registry.register(Metrics(coordinator))

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(text=generate_latest(registry).decode())

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if coordinator.connected else web.Response(status=503, text="no broker\n")

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/healthz", health)])
    return app
