"""What the drivers of solar inverters and batteries offer the controller, and what it may ask of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

# A battery's settings as they were before we took control, by the driver's own names. It survives JSON.
SavedSettings = Mapping[str, float]


@dataclass(frozen=True, slots=True)
class InverterReading:
    at_s: float
    power_kw: float | None  # produced; None is unknown, never zero
    limit_kw: float | None = None  # the curtailment that the device confirms; None if it confirms none
    energy_wh: int | None = None  # produced in its lifetime


@dataclass(frozen=True, slots=True)
class BatteryReading:
    at_s: float
    soc: float | None  # from 0 to 1; None is unknown, never zero
    power_kw: float | None  # charging is positive
    obeys: bool | None = None  # whether that is the power last set; None without one, and while it settles


class Inverter(Protocol):
    def reading(self) -> InverterReading | None:
        """The latest, or None before the first. Never waits on the wire."""

    async def curtail(self, limit_kw: float | None, lapses: bool) -> None:
        """Produce at most `limit_kw`; None lifts the limit. Return once confirmed, or raise NotConfirmed.

        A limit that `lapses` gives way to full power unless it is repeated. Any other never times out.
        """


class Battery(Protocol):
    @property
    def has_watchdog(self) -> bool:
        """Whether a setpoint is known to expire on the device. Without that it outlives the controller."""

    @property
    def saved_settings(self) -> SavedSettings | None:
        """What `hand_back` will restore; None until a poll has shown valid settings.

        Store it before taking control with `set_power`, give it to the driver's constructor after a crash, and
        forget it after `hand_back`.
        """

    def reading(self) -> BatteryReading | None:
        """The latest, or None before the first. Never waits on the wire."""

    async def set_power(self, power_kw: float) -> None:
        """Charge, or discharge if negative. Return once confirmed, or raise NotConfirmed in bounded time.

        A driver never renews a setpoint by itself, so a control cycle that hangs lets it expire.
        """

    async def hand_back(self) -> None:
        """Restore the settings found before taking control, or raise NotConfirmed."""
