"""The whole config, and the sections that concern the daemon itself."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from controller.config.back_office import BackOfficeConfig
from controller.config.failsafes import check_failsafes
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
    check_host,
    one_of,
    plain,
    suggest,
)
from controller.config.money import PricingConfig
from controller.config.plant import BatteryConfig, ForecastConfig, SolarConfig, V2gConfig
from controller.config.reservations import ReservationsConfig
from controller.config.secrets import Secret, Secrets
from controller.config.tariff import TariffConfig
from controller.config.wiring import ChargerConfig, CircuitConfig, MeterConfig
from drivers.modbus.url import parse_url
from policies.catalogue import CHARGING
from policies.reservations.exact import TooLarge, check_size

PLANNER = "planner"

GX_MOST_W = 32_767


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


def _broker_url(text: str) -> str:
    mend = 'write it as "mqtt://host:1883", or "mqtts://host:8883" for TLS'
    try:
        url = urlsplit(text)
        usable = url.scheme in ("mqtt", "mqtts") and url.hostname and url.port != 0
    except ValueError:
        raise ValueError(mend) from None
    if not usable:
        raise ValueError(mend)
    check_host(url.hostname or "")
    if url.username or url.password:
        raise ValueError("put the credentials in mqtt.username and mqtt.password")
    return text


class MqttConfig(Section):
    url: Annotated[str, AfterValidator(_broker_url)]
    username: str | None = None
    password: Secret | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    home_assistant: bool = False

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.url.startswith("mqtts"):
            raise Mistake(("url",), self.url, 'certificates need TLS: start it with "mqtts://"')
        if self.key_file and not self.cert_file:
            raise Mistake(("cert_file",), None, "key_file needs its certificate")
        return self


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
        secrets: dict[str, Any] = {
            "http": {"token"},
            "mqtt": {"password"},
            "back_office": {"password"},
            "access": {"tokens"},
            "pricing": {"group": {"__all__": {"tokens"}}},
            "charger": {"__all__": {"password", "back_office_password"}},
        }
        return dict(plain(self.model_dump(exclude=secrets, exclude_none=True)))

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        _refuse_repeats("circuit", "id", ((i, circuit.id) for i, circuit in enumerate(self.circuit)))
        _refuse_repeats("circuit", "meter", ((i, c.meter) for i, c in enumerate(self.circuit) if c.meter))
        _refuse_repeats("meter", "id", ((i, meter.id) for i, meter in enumerate(self.meter)))
        names = ((i, name) for i, c in enumerate(self.charger) for name in {c.id, *c.connector_ids})
        _refuse_repeats("charger", "id", names)
        return self

    @model_validator(mode="after")
    def _references_resolve(self) -> Self:
        parents = {circuit.id: circuit.parent for circuit in self.circuit}
        meters = [meter.id for meter in self.meter]
        for index, circuit in enumerate(self.circuit):
            _refuse_unknown(("circuit", index, "parent"), circuit.parent, parents, "circuit")
            _refuse_unknown(("circuit", index, "meter"), circuit.meter, meters, "meter")
        for index, charger in enumerate(self.charger):
            _refuse_unknown(("charger", index, "circuit"), charger.circuit, parents, "circuit")
        for index, circuit in enumerate(self.circuit):
            passed, above = {circuit.id}, circuit.parent
            while above is not None:
                if above in passed:
                    raise Mistake(("circuit", index, "parent"), circuit.parent, "the parents form a loop; remove one")
                passed.add(above)
                above = parents[above]
        return self

    @model_validator(mode="after")
    def _security_profiles_have_their_certificates(self) -> Self:
        profile = max((charger.security_profile for charger in self.charger), default=1)
        if profile >= 2 and not self.ocpp.cert_file:
            raise Mistake(("ocpp", "cert_file"), None, f"security profile {profile} needs the gateway's certificate")
        if profile == 3 and not self.ocpp.client_ca_file:
            raise Mistake(("ocpp", "client_ca_file"), None, "security profile 3 needs the chargers' authority")
        return self

    @model_validator(mode="after")
    def _exact_prices_are_within_reach(self) -> Self:
        try:
            if self.reservations.policy == "exact":
                check_size(sum(charger.connectors for charger in self.charger), self.reservations.slots)
        except TooLarge as error:
            raise Mistake(("reservations", "policy"), "exact", f'{error}; use fewer slots, or "bid-price"') from None
        return self

    @model_validator(mode="after")
    def _plant_is_wired(self) -> Self:
        for section, devices in (("solar", self.solar), ("battery", self.battery)):
            _refuse_repeats(section, "id", ((index, device.id) for index, device in enumerate(devices)))
            for index, device in enumerate(devices):
                _refuse_unknown(
                    (section, index, "circuit"), device.circuit, [each.id for each in self.circuit], "circuit"
                )
        if self.v2g.min_soc >= self.v2g.max_soc:
            raise Mistake(("v2g", "min_soc"), self.v2g.min_soc, f"it must be below max_soc, {self.v2g.max_soc:g}")
        return self

    @model_validator(mode="after")
    def _one_party_authorises(self) -> Self:
        if self.back_office and self.access.mode != "open":
            raise Mistake(("access", "mode"), self.access.mode, "remove it: the back office decides who may charge")
        return self

    @model_validator(mode="after")
    def _meters_see_their_circuits(self) -> Self:
        meters, circuits = {each.id: each for each in self.meter}, {each.id: each for each in self.circuit}
        for index, charger in enumerate(self.charger):
            circuit = circuits.get(charger.circuit)
            while circuit:
                meter = meters.get(circuit.meter or "")
                if meter and meter.device and meter.device.is_single_phase and charger.phases != ("L1",):
                    mend = f'meter "{meter.id}" measures L1 only, so it cannot protect another phase'
                    raise Mistake(("charger", index, "phases"), list(charger.phases), mend)
                circuit = circuits.get(circuit.parent or "")
        for index, each in enumerate(self.circuit):
            most_a = each.limit_a or 1000 * (each.limit_kw or 0.0) / 3 / self.site.voltage_v
            if each.meter and meters[each.meter].model == "victron-gx" and most_a * self.site.voltage_v > GX_MOST_W:
                mend = f"a GX shows at most {GX_MOST_W} W a phase, less than this circuit carries; use another meter"
                raise Mistake(("circuit", index, "meter"), each.meter, mend)
        return self

    @model_validator(mode="after")
    def _failsafes_fit(self) -> Self:
        check_failsafes(self.circuit, self.charger, self.site.voltage_v, self.battery)
        return self

    @model_validator(mode="after")
    def _devices_have_their_own_addresses(self) -> Self:
        taken: dict[tuple[str, int], str] = {}
        lines: dict[str, object] = {}
        devices: list[tuple[str, int, MeterConfig | ChargerConfig, int]] = [
            *(("meter", i, meter, 1) for i, meter in enumerate(self.meter)),
            *(("charger", i, charger, charger.units) for i, charger in enumerate(self.charger)),
        ]
        for section, index, device, units in devices:
            if device.url is None:
                continue
            url = parse_url(device.url)
            if lines.setdefault(url.place, url) != url:
                raise Mistake((section, index, "url"), device.url, f"write it as the others there: {lines[url.place]}")
            if device.unit + units > 256:
                raise Mistake((section, index, "unit"), device.unit, "each connector takes a unit, and 255 is the last")
            for unit in range(device.unit, device.unit + units):
                if other := taken.get((url.place, unit)):
                    raise Mistake((section, index, "unit"), device.unit, f'"{other}" has this url and unit; change one')
                taken[url.place, unit] = device.id
        return self


def _refuse_repeats(section: str, key: str, values: Iterable[tuple[int, str]]) -> None:
    seen: set[str] = set()
    for index, value in values:
        if value in seen:
            raise Mistake((section, index, key), value, f"another {section} uses it; give each its own")
        seen.add(value)


def _refuse_unknown(key: tuple[str | int, ...], name: str | None, known: Iterable[str], kind: str) -> None:
    if name is not None and name not in known:
        raise Mistake(key, name, f"no [[{kind}]] has this id; {suggest(name, known)}")
