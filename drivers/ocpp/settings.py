"""What the server must know about a charger before it connects."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from decimal import Decimal


@dataclass(frozen=True, slots=True)
class StationSettings:
    id: str
    password: str | None = field(repr=False)  # None admits anyone who knows the id
    security_profile: int = 1
    certificate_name: str | None = None  # for profile 3, if it is not the id
    connectors: int = 1
    failsafe_a: float = 0.0  # for each connector
    failsafe_w: float = 0.0  # the same limit, for a charger that takes watts
    prefers_watts: bool = False  # a DC charger
    grant_s: float = 120.0  # how long a grant holds unless it is renewed
    meter_interval_s: float = 10.0
    heartbeat_s: float = 300.0
    voltage_v: float = 230.0
    phases: int = 3
    spreads_watts: bool = False  # over all its phases, whatever the car uses
    bare_time_zone: tzinfo = UTC  # of a timestamp that names none
    energy_scale: Decimal = Decimal(1)  # for the register in samples
    start_stop_scale: Decimal = Decimal(1)  # for meterStart and meterStop
    profile_kind: str = "auto"  # or "absolute", "relative"
    grant_profile: str = "auto"  # or "transaction", "default", "single"
    shows_prices: bool = False
    foreign_profiles: str = "clear_defaults"  # or "clear_all", "ignore"
