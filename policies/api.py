"""What a policy is told each slot, and what it may answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Protocol, runtime_checkable

TARIFF_STEP_H = 0.25

Loads = tuple[tuple[int, float], ...]  # places in `Supply.limits`, and how much of each one kW uses


@dataclass(frozen=True, slots=True)
class Need:
    """What the controller believes that a car still needs."""

    remaining_kwh: float
    hours_left: float
    max_kw: float
    loads: Loads = ()
    possible_kw: float = 0.0  # a rate above `max_kw` that it has not been seen to refuse
    doubtful_h: float = 0.0  # the last of `hours_left`, in which it may well have gone
    # Of a car whose driver lets the site draw on it: how much, how fast, and what the site pays for a kWh.
    spare_kwh: float = 0.0
    discharge_kw: float = 0.0
    credit_per_kwh: float = 0.0

    @property
    def laxity_h(self) -> float:
        """Hours this car can still wait and be full on time."""
        return self.hours_left - self.remaining_kwh / self.max_kw


@dataclass(frozen=True, slots=True)
class Sale:
    """A change in the energy that a driver is believed to buy: all of it on arrival, corrections later."""

    energy_kwh: float  # negative when a car turns out to take less
    price_per_kwh: float  # the session's fixed price
    arrival: bool


@dataclass(frozen=True, slots=True)
class PriceRange:
    base: float
    floor: float
    ceiling: float


@dataclass(frozen=True, slots=True)
class PastVisit:
    arrival: datetime  # in the site's zone
    stay_h: float
    energy_kwh: float
    max_kw: float
    stated_kwh: float | None = None
    stated_h: float | None = None
    driver: str | None = field(default=None, repr=False)
    connector: str | None = None


@dataclass(frozen=True, slots=True)
class Store:
    """The site's batteries as one. Energies are those that may be used."""

    capacity_kwh: float
    stored_kwh: float
    max_kw: float
    efficiency: float  # one way
    wear_per_kwh: float = 0.0  # on what it gives out
    loads: Loads = ()


@dataclass(frozen=True, slots=True)
class Aims:
    """Besides profit. Each is a share of the base price."""

    satisfaction: float = 0.0  # for the first kWh sold in an hour, falling to 0 at twice the usual peak
    evenness: float = 0.0  # on a kWh bought at twice the usual rate
    holding: float = 0.0  # on a kWh stored for an hour


@dataclass(frozen=True, slots=True)
class Supply:
    """The site's connection, and what the utility charges for it."""

    limits: tuple[float, ...] = ()  # what the chargers may use of each circuit's phases and power
    usual_loads: Loads = ()  # of a car whose connector is not known yet
    # Seven days in steps of TARIFF_STEP_H, from the last midnight. Other load is a forecast, and negative for export.
    week_per_kwh: tuple[float, ...] = ()
    week_other_kw: tuple[float, ...] = ()
    other_kw: float = 0.0  # as it is now
    feed_in_per_kwh: float = 0.0
    demand_per_kw: float = 0.0
    paid_peak_kw: float = 0.0  # this month's highest 15-minute average
    quarter_kwh: float = 0.0  # bought so far in this quarter of an hour
    store: Store | None = None
    solar_first: bool = False  # cars wait for surplus as long as their deadlines allow


@dataclass(frozen=True, slots=True)
class Situation:
    now: datetime  # in the site's zone
    slot_h: float
    needs: tuple[Need, ...]  # of the cars that still want energy
    free_connectors: int
    limit_kw: float  # the most that the chargers can have together now
    least_kw: float  # the lowest total that keeps the deadlines; lower advice is raised to it
    # What the site pays per kWh, in steps of TARIFF_STEP_H from the one that holds `now`, for 24 hours.
    tariff_per_kwh: tuple[float, ...]
    prices: PriceRange
    posted_per_kwh: float
    price_due: bool  # a price advised now will be posted; otherwise the posted one stays
    sales: tuple[Sale, ...]  # since the slot before
    delivered_kwh: float  # since the slot before
    supply: Supply = Supply()
    history: tuple[PastVisit, ...] = ()  # the latest ended sessions, oldest first
    connectors: int = 0
    aims: Aims = Aims()


@dataclass(frozen=True, slots=True)
class Advice:
    price_per_kwh: float | None = None  # None: the base price
    total_kw: float | None = None  # None: as much as the limits allow
    plan_kw: tuple[tuple[float, float], ...] = ()  # for display: hours from now, and the total intended from then
    best_per_kwh: float | None = None  # if the price is an experiment, the one that the policy thinks best
    # The battery charges to keep the import above the first, and discharges to keep it below the second.
    import_band_kw: tuple[float, float] | None = None  # None: (0, 0), which is self-consumption
    discharges_kw: tuple[float, ...] = ()  # of the cars, in the order of the needs


class Diverged(Exception):
    """What a learner has learned is no longer fit for use. It is then restored to an earlier state."""


class Policy(Protocol):
    def advise(self, situation: Situation) -> Advice: ...


@runtime_checkable
class Learner(Protocol):
    """A policy whose knowledge outlives a restart."""

    def learned(self) -> dict[str, Any]:
        """JSON data with a `version`."""

    def restore(self, learned: Mapping[str, Any]) -> None:
        """Raise ValueError, changing nothing, if the data is damaged or of an unknown version."""
