"""What a simulated driver does with a phone: look up the price, and state a need, over the daemon's HTTP API."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import aiohttp

from controller.config import Config
from simulator.car_park import Stay

TIMEOUT_S = 1.0
RETRY_S, TRIES = 2.0, 60  # the session must have begun, which takes a poll at a Modbus charger


class DriverApp:
    def __init__(self, http: aiohttp.ClientSession, base_per_kwh: float) -> None:
        self._http, self._base_per_kwh = http, base_per_kwh

    async def price_per_kwh(self) -> float:
        state = await self.ask("GET", "state")
        return float(state.get("price_per_kwh", self._base_per_kwh))

    async def state_need(self, stay: Stay) -> None:
        visit = stay.visit
        if visit.stated_kwh is None and visit.stated_departure is None:
            return
        departure = visit.stated_departure and visit.stated_departure.isoformat()
        for _ in range(TRIES):
            await asyncio.sleep(RETRY_S)
            energy_kwh = visit.stated_kwh and max(0.0, visit.stated_kwh - stay.car.delivered_kwh)
            need = {"connector": stay.outlet.id, "energy_kwh": energy_kwh, "departure": departure}
            if stay.outlet.car is not stay.car or (await self.ask("POST", "need", need)).get("ok"):
                return

    async def ask(self, method: str, name: str, fields: dict[str, Any] | None = None) -> dict[str, Any]:
        """The daemon's answer, or nothing if it is away."""
        try:
            async with self._http.request(method, f"/api/{name}", json=fields) as response:
                return dict(await response.json())
        except (aiohttp.ClientError, OSError, ValueError, TypeError):
            return {}


@asynccontextmanager
async def driver_app(config: Config, url: str) -> AsyncIterator[DriverApp]:
    token = config.http.token
    headers = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}
    async with aiohttp.ClientSession(url, headers=headers, timeout=aiohttp.ClientTimeout(TIMEOUT_S)) as http:
        yield DriverApp(http, float(config.pricing.base_per_kwh))
