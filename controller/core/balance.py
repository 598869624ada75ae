"""The site's power as a whole: what the batteries and arrays are told, and what a policy may plan with."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from controller.config import Config
from controller.core.batteries import Batteries
from controller.core.cycle import Cycle, Decision
from controller.core.demand import Demand
from controller.core.solar import Arrays
from controller.core.tariff import Tariff
from controller.core.utility_meter import UtilityMeter
from policies.api import Supply

PROBING_SHARE = 0.03  # of the batteries' power


class PlantOrders(NamedTuple):
    """Only what has to be sent, by device."""

    batteries_kw: Mapping[str, float]
    curtailments_kw: Mapping[str, float]


class Balance:
    def __init__(self, arrays: Arrays, batteries: Batteries, utility: UtilityMeter, zone: ZoneInfo) -> None:
        self._arrays, self._batteries, self._utility, self._zone = arrays, batteries, utility, zone
        self.is_capped = False  # by the grid operator
        self.orders = PlantOrders({}, {})

    def follow(self, cycle: Cycle, decision: Decision, now: datetime, now_s: float) -> None:
        """The cars have had their turn."""
        guard, batteries, arrays = cycle.guard, self._batteries, self._arrays
        charging_kw, other_kw = guard.site_load_kw
        other_kw = other_kw - batteries.power_kw if guard.sees_the_site else -arrays.total_kw
        self._utility.observe(
            now.astimezone(self._zone), charging_kw + batteries.power_kw, other_kw, arrays.total_kw, arrays.held_back
        )
        if batteries.each:
            batteries.make_room(guard, guard.spare(cycle.outlets.values()), set(decision.reasons.values()))
        if batteries.each or arrays.power_kw:
            self.orders = PlantOrders(self.dispatch(charging_kw, other_kw, now_s), arrays.curtail(guard, now_s))

    def dispatch(self, charging_kw: float, other_kw: float, now_s: float) -> dict[str, float]:
        """The batteries' setpoints, for what the chargers draw and for the building less the sun."""
        low_kw, high_kw = self._batteries.band_kw
        if self._arrays.held_back:  # a little import lets the arrays show what more they have
            low_kw = max(low_kw, PROBING_SHARE * sum(each.config.max_kw for each in self._batteries.each.values()))
        if self.is_capped:
            low_kw = min(low_kw, 0.0)
        return self._batteries.dispatch(charging_kw + other_kw, (low_kw, high_kw), now_s)

    def supply(self, config: Config, tariff: Tariff, demand: Demand, now: datetime) -> Supply:
        utility, limits = self._utility, list(demand.capacity)
        for battery in self._batteries.each.values():  # the plan decides anew what the batteries take
            for number, weight in battery.loads:
                limits[number] += weight * battery.charge_kw * (battery.power_kw is not None)
        return Supply(
            limits=tuple(limits),
            usual_loads=demand.site.usual_loads_per_kw,
            week_per_kwh=tariff.week_ahead(now),
            week_other_kw=utility.week_other_kw(now.astimezone(self._zone)),
            other_kw=utility.other_kw,
            feed_in_per_kwh=config.tariff.feed_in_per_kwh,
            demand_per_kw=config.tariff.demand_per_kw,
            paid_peak_kw=utility.record.peak_kw,
            quarter_kwh=utility.quarter_kwh,
            store=self._batteries.store,
            solar_first=config.charging.solar_first,
        )
