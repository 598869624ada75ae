"""A driver's visit to a site, recorded or made up."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Visit:
    id: str
    arrival: datetime
    departure: datetime
    energy_kwh: float  # what the car takes if it can
    station: str | None = None
    # What the driver tells the site, which is often wrong and more often nothing.
    stated_kwh: float | None = None
    stated_departure: datetime | None = None
    token: str | None = None
    max_kw: float | None = None  # the most that the car drew
    price_per_kwh: float | None = None  # that the driver paid

    @property
    def stay_h(self) -> float:
        return (self.departure - self.arrival).total_seconds() / 3600
