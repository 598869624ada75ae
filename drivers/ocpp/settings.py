"""What the server must know about a charger before it connects."""

from dataclasses import dataclass, field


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
