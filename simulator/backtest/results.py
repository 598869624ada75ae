"""What a backtest finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from policies.arrays import Floats
from simulator.visits import Visit

STEP_S = 300
SHORT_KWH = 0.1  # a car that misses more has left short
NO_CONTROL, EQUAL_SHARES, HINDSIGHT = "no control", "equal shares", "hindsight"


@dataclass(frozen=True)
class Outcome:
    """One method over the whole range. Money is in major units."""

    name: str
    charging_kw: Floats  # in each step
    grid_kw: Floats  # the same with the battery, less solar; negative is export
    battery_kw: Floats  # charging is positive
    wanted_kwh: Floats  # for each visit
    delivered_kwh: Floats
    peak_kw: float  # the highest 15-minute average
    over_limit_h: float
    energy_cost: float  # less pay for feed-in, with the battery's wear
    grid_fees: float
    demand_charge: float
    revenue: float
    lost_revenue: float  # on energy that was wanted and not delivered, and through prices other than the base

    @property
    def delivered_share(self) -> float:
        wanted_kwh = float(self.wanted_kwh.sum())
        return float(self.delivered_kwh.sum()) / wanted_kwh if wanted_kwh else 1.0

    @property
    def bill(self) -> float:
        return self.energy_cost + self.grid_fees + self.demand_charge

    @property
    def total_cost(self) -> float:
        """What methods are compared by, so that an undelivered kWh is never a saving."""
        return self.bill + self.lost_revenue


@dataclass(frozen=True)
class Backtest:
    site: str
    currency: str
    start: datetime  # of the first step, in the site's zone
    limit_kw: float
    price_per_kwh: Floats  # what the site pays in each step
    visits: Sequence[Visit]
    outcomes: Sequence[Outcome]  # the policies that were asked for, then NO_CONTROL, EQUAL_SHARES and HINDSIGHT
    sizing: Mapping[str, Sequence[tuple[float, float]]]  # by method: connection sizes in kW and the shares delivered
    solar_kw: Floats
    v2g_estimate: float  # what parked cars might earn with regulation
    notes: Sequence[str]  # how the files were read, what was left out, and what is assumed
