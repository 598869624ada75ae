"""What a scenario can expect of the site at one instant. Each check names what is amiss, or returns nothing."""

import math
from collections.abc import Callable, Iterator, Mapping

from controller.config import Config
from simulator.outlet import Outlet
from simulator.world import ROUNDING, Feeder, World

PROMISED_SHARE = 0.9  # of the free capacity
SLACK_A = 0.01

Currents = Callable[[Outlet, int], float]  # of an outlet, on a grid phase


def _drawn_a(outlet: Outlet, phase: int) -> float:
    return outlet.draw_a * (phase in outlet.phases[: outlet.live_phases])


def _offered_a(outlet: Outlet, phase: int) -> float:
    """What its car will draw once it has followed the limit that is on the wire now."""
    return outlet.car.draw_a(outlet.offer_a) * (phase in outlet.phases[: outlet.live_phases]) if outlet.car else 0.0


class Physics:
    def __init__(self, config: Config, world: World) -> None:
        self._world = world
        self._failsafes_a: dict[str, float] = {}
        self._reserves_a: dict[str, float] = {}
        for charger in config.charger:
            _, max_a, failsafe_a = charger.currents_a(config.site.voltage_v)
            for name in charger.connector_ids:
                self._failsafes_a[name] = failsafe_a
                self._reserves_a[name] = max_a if charger.drops_limit_offline else failsafe_a

    def offers_a(self) -> dict[str, float]:
        return {name: outlet.offer_a for name, outlet in self._world.outlets.items() if outlet.car}

    def offers_beyond_a_limit(self) -> str | None:
        for feeder in self._world.feeders:
            for name, _, free_a, offered_a in self._limits(feeder, _offered_a):
                if offered_a > max(0.0, free_a) * (1 + ROUNDING):
                    return f"{offered_a:.1f} A are on offer on {name}, where {free_a:.1f} A are free"
        return None

    def offers_beyond(self, limit_kw: float) -> str | None:
        total_a = sum(_offered_a(outlet, phase) for outlet in self._world.outlets.values() for phase in range(3))
        offered_kw = total_a * self._world.voltage_v / 1000
        return f"{offered_kw:.1f} kW are on offer" if offered_kw > limit_kw * (1 + ROUNDING) else None

    def offer_above_failsafe(self, circuit: str | None) -> str | None:
        outlets = self._outlets(self._world.circuits[circuit]) if circuit else self._world.outlets.values()
        for outlet in outlets:
            if outlet.offer_a > self._failsafes_a[outlet.id] + SLACK_A:
                return f"{outlet.id} offers {outlet.offer_a:g} A"
        return None

    def offer_raised(self, before_a: Mapping[str, float]) -> str | None:
        """A rise to the failsafe needs no grant."""
        for name, offer_a in self.offers_a().items():
            if offer_a > max(before_a.get(name, 0.0), self._failsafes_a[name]) + SLACK_A:
                return f"{name} went up to {offer_a:g} A"
        return None

    def car_kept_waiting(self) -> str | None:
        """A car that gets less than it could take, though none of the limits above it is nearly used up."""
        held_back: set[str] = set()
        for feeder in self._world.feeders:
            limits = zip(self._limits(feeder, _drawn_a), self._limits(feeder, self._reserved_a), strict=True)
            for (_, phases, free_a, drawn_a), (*_, reserved_a) in limits:
                if drawn_a >= PROMISED_SHARE * (free_a - reserved_a):
                    using = (each for each in self._outlets(feeder) if set(each.phases[: each.live_phases]) & phases)
                    held_back.update(outlet.id for outlet in using)
        for name, outlet in self._world.outlets.items():
            if (
                outlet.car
                and name not in held_back
                and outlet.draw_a < PROMISED_SHARE * outlet.car.draw_a(outlet.max_a)
            ):
                return f"{name} draws {outlet.draw_a:g} A while there is room for more"
        return None

    def _reserved_a(self, outlet: Outlet, phase: int) -> float:
        """What must stay free for its failsafe where no car of its own could use that."""
        unused = phase in outlet.phases[outlet.live_phases :]
        return self._reserves_a[outlet.id] * unused

    def _outlets(self, feeder: Feeder) -> list[Outlet]:
        return [outlet for below in self._world.feeders if feeder.feeds(below) for outlet in below.outlets]

    def _limits(self, feeder: Feeder, currents: Currents) -> Iterator[tuple[str, set[int], float, float]]:
        """Each limit's name and phases, the amps that the building leaves of it, and the outlets' sum."""
        below = [each for each in self._world.feeders if feeder.feeds(each)]
        limits = [(f"{feeder.id} L{phase + 1}", {phase}, feeder.limit_a) for phase in range(3)]
        limits.append((f"all phases of {feeder.id}", {0, 1, 2}, feeder.limit_kw * 1000 / self._world.voltage_v))
        for name, phases, most_a in limits:
            if math.isfinite(most_a):
                building_a = sum(each.building_a[phase] for each in below for phase in phases)
                total_a = sum(currents(outlet, phase) for each in below for outlet in each.outlets for phase in phases)
                yield name, phases, most_a - building_a, total_a
