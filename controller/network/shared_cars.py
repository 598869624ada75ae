"""The shared fleet: where its cars stand, its plan as a price matrix, and each car's next departure as a need."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from pydantic import Field

from controller.network.config import FleetConfig
from controller.network.sites import Amount, Heard
from policies.network.fleet import Fleet, FleetPlan
from policies.network.trips import HOURS, Trip, expected_routes

SOONEST = timedelta(minutes=15)


class Stay(Heard):
    id: str = Field(max_length=100)
    started_at: datetime
    energy_kwh: Amount


class ConnectorState(Heard):
    session: Stay | None = None


@dataclass(frozen=True)
class DayPlan:
    start: datetime
    stations: Sequence[str]
    fleet: Fleet
    plan: FleetPlan

    def rows(self) -> Iterator[dict[str, Any]]:
        routes, reference = self.fleet.routes, self.fleet.terms.price_per_minute
        for number, (first, second) in enumerate(self.plan.levels.tolist()):
            yield {
                "start": (self.start + timedelta(hours=int(routes.interval[number]))).isoformat(),
                "origin": self.stations[routes.origin[number]],
                "destination": self.stations[routes.destination[number]],
                "demand_level": first,
                "time_level": second,
                "price_per_minute": round(reference * first * second, 4),
                "trips": round(abs(float(self.plan.served[number])), 3),
            }

    def departures(self, station: int) -> list[datetime]:
        """The start of the hour in which its first, second, ... car is more likely than not to have left."""
        routes = self.fleet.routes
        asked = self.fleet.outcomes(np.arange(len(routes.trips)), self.plan.levels)[0]
        gone = np.bincount(routes.interval, asked * (routes.origin == station), HOURS).cumsum()
        hours = np.searchsorted(gone, np.arange(0.5, gone[-1]))
        return [self.start + timedelta(hours=int(hour)) for hour in hours]


class SharedCars:
    def __init__(self, config: FleetConfig, trips: Sequence[Trip]) -> None:
        self.config, self.trips = config, trips
        self.stays: dict[tuple[str, str], Stay | None] = {
            (station.site, connector): None for station in config.station for connector in station.connectors
        }
        self.day: DayPlan | None = None

    @property
    def stations(self) -> list[str]:
        return [station.id for station in self.config.station]

    def fleet(self, start: datetime, energy_per_kwh: float) -> Fleet:
        spaces = [[self.stays[each.site, name] for name in each.connectors] for each in self.config.station]
        return Fleet(
            expected_routes(self.trips, self.stations, start),
            spaces=np.array([len(stays) for stays in spaces], dtype=np.float64),
            cars=np.array([sum(map(bool, stays)) for stays in spaces], dtype=np.float64),
            energy_per_kwh=np.full(HOURS, energy_per_kwh),
            terms=self.config.terms,
        )

    def needs(self, now: datetime) -> Iterator[tuple[str, dict[str, Any]]]:
        """By site. The car that has stood longest leaves first. An id makes the site ignore a repeat."""
        for number, station in enumerate(self.config.station if self.day else ()):
            assert self.day is not None
            parked = [(stay, name) for name in station.connectors if (stay := self.stays[station.site, name])]
            parked.sort(key=lambda each: each[0].started_at.timestamp())
            for (stay, connector), departure in zip(parked, self.day.departures(number), strict=False):
                # With the plan's start, since a later plan may return to a departure that the site has heard before.
                need = {"id": f"{stay.id}/{self.day.start:%dT%H}/{departure:%dT%H}", "connector": connector}
                energy_kwh = max(0.0, self.config.trip_kwh - stay.energy_kwh)
                yield (
                    station.site,
                    need | {"energy_kwh": energy_kwh, "departure": max(departure, now + SOONEST).isoformat()},
                )
