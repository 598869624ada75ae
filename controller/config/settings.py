"""The whole config, and the sections that concern the daemon itself."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from controller.config.consistency import check_consistency
from controller.config.fields import (
    Address,
    Currency,
    Listen,
    LocalPath,
    Mistake,
    Name,
    NotNegative,
    Number,
    Positive,
    Section,
    Zone,
    one_of,
    plain,
)
from controller.config.money import PricingConfig
from controller.config.plant import BatteryConfig, ForecastConfig, SolarConfig, V2gConfig
from controller.config.reservations import ReservationsConfig
from controller.config.secrets import Secret, Secrets, remove_secrets
from controller.config.servers import BackOfficeConfig, MqttConfig
from controller.config.tariff import TariffConfig
from controller.config.wiring import ChargerConfig, CircuitConfig, MeterConfig, path_to_grid
from policies.catalogue import CHARGING

PLANNER = "planner"


class SiteConfig(Section):
    id: Name
    timezone: Zone = "UTC"
    currency: Currency = "EUR"
    voltage_v: Annotated[Number, Field(ge=90, le=600)] = 230
    state_dir: LocalPath = Path("/var/lib/stationd")


class HttpConfig(Section):
    listen: Listen = "127.0.0.1:8080"
    token: Secret | None = None

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if not Address.parse(self.listen).is_loopback and not (self.token and self.token.get_secret_value()):
            raise Mistake(("listen",), self.listen, "set http.token to listen beyond loopback")
        return self


class OcppConfig(Section):
    listen: Listen = "0.0.0.0:9000"
    tls_listen: Listen = "0.0.0.0:9443"  # once there is a certificate
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None
    client_ca_file: LocalPath | None = None
    meter_interval_s: Annotated[int, Field(ge=1, le=3600)] = 10
    heartbeat_s: Annotated[int, Field(ge=5, le=3600)] = 60


class AccessConfig(Section):
    mode: Literal["open", "tokens"] = "open"
    tokens: Secrets = ()


class ChargingConfig(Section):
    policy: Annotated[str, one_of(lambda: CHARGING)] = "llf"
    default_energy_kwh: Positive = 20
    default_stay_h: Annotated[Number, Field(gt=0, le=336)] = 6
    arrival_reserve: Annotated[Number, Field(ge=0, le=1)] = 0.3
    min_on_s: NotNegative = 600
    min_off_s: NotNegative = 120
    max_pauses: Annotated[int, Field(ge=0, le=1_000_000)] = 5
    solar_first: bool = False
    learn_needs: bool | None = None

    @property
    def learns_needs(self) -> bool:
        return self.policy == PLANNER if self.learn_needs is None else self.learn_needs


class ControlConfig(Section):
    cycle_s: Annotated[Number, Field(ge=0.05, le=30)] = 1
    slot_s: Annotated[Number, Field(ge=0.05, le=3600)] = 60
    price_period_s: Annotated[Number, Field(ge=0.05, le=86_400)] = 900
    policy_budget_s: Annotated[Number, Field(gt=0, le=600)] = 5


class LedgerConfig(Section):
    keep_days: Annotated[int, Field(ge=1, le=36_500, strict=True)] | None = None
    backups: Annotated[int, Field(ge=0, le=1000, strict=True)] = 7


class Config(Section):
    site: SiteConfig
    http: HttpConfig = HttpConfig()
    ocpp: OcppConfig = OcppConfig()
    back_office: BackOfficeConfig | None = None
    mqtt: MqttConfig | None = None
    access: AccessConfig = AccessConfig()
    tariff: TariffConfig = TariffConfig()
    pricing: PricingConfig = PricingConfig()
    charging: ChargingConfig = ChargingConfig()
    reservations: ReservationsConfig = ReservationsConfig()
    control: ControlConfig = ControlConfig()
    ledger: LedgerConfig = LedgerConfig()
    circuit: Annotated[tuple[CircuitConfig, ...], Field(min_length=1, max_length=1000)]
    meter: Annotated[tuple[MeterConfig, ...], Field(max_length=1000)] = ()
    charger: Annotated[tuple[ChargerConfig, ...], Field(max_length=5000)] = ()
    solar: Annotated[tuple[SolarConfig, ...], Field(max_length=100)] = ()
    battery: Annotated[tuple[BatteryConfig, ...], Field(max_length=100)] = ()
    forecast: ForecastConfig = ForecastConfig()
    v2g: V2gConfig = V2gConfig()

    def without_secrets(self) -> dict[str, Any]:
        settings: dict[str, Any] = plain(self.model_dump(exclude_none=True))
        remove_secrets(settings)
        return settings

    def is_behind(self, circuit_id: str, feeder_id: str) -> bool:
        """A circuit counts as behind itself."""
        circuits = {circuit.id: circuit for circuit in self.circuit}
        return any(circuit.id == feeder_id for circuit in path_to_grid(circuit_id, circuits))

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        check_consistency(self)
        return self
