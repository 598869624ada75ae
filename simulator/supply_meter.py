"""The utility's meter: what a site's load costs under its tariff."""

from collections import defaultdict
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from controller.config import Config
from controller.core.tariff import Tariff

QUARTER_S = 900


class SupplyMeter:
    def __init__(self, config: Config) -> None:
        self._tariff = Tariff(config.tariff, ZoneInfo(config.site.timezone))
        self._quarters_kwh: dict[int, float] = defaultdict(float)

    def record(self, since: datetime, power_kw: float, for_s: float) -> None:
        self._quarters_kwh[int(since.timestamp() // QUARTER_S)] += power_kw * for_s / 3600

    @property
    def load_kw(self) -> list[float]:
        """The average of each quarter of an hour."""
        return [energy_kwh * 3600 / QUARTER_S for energy_kwh in self._quarters_kwh.values()]

    @property
    def energy_cost(self) -> float:
        return sum(
            energy_kwh * self._tariff.price_at(datetime.fromtimestamp(quarter * QUARTER_S, UTC))
            for quarter, energy_kwh in self._quarters_kwh.items()
        )
