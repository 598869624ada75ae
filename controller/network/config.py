"""The coordinator's config."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from controller.config.fields import Listen, LocalPath, Mistake, Name, NotNegative, Number, Positive, Section, Zone
from controller.config.file_options import FileOptions
from controller.config.load import load_file
from controller.config.servers import MqttConfig
from controller.files.trips import station_name
from policies.network.fleet import Terms
from policies.network.prices import MOST_NEIGHBOURS

Elasticity = Annotated[Number, Field(ge=-5, le=0)]
Connector = Annotated[str, Field(pattern=r"^\w[\w .:*=@|-]{0,63}$")]  # it becomes a level of a topic
PATH_KEYS = (
    ("network", "state_dir"),
    ("network", "forecast_file"),
    ("fleet", "trips_file"),
    *(("mqtt", key) for key in ("ca_file", "cert_file", "key_file")),
)


class CoordinatorConfig(Section):
    id: Name
    timezone: Zone = "UTC"
    state_dir: LocalPath = Path("/var/lib/stationd-network")
    listen: Listen = "127.0.0.1:8081"
    period_s: Annotated[Number, Field(ge=1, le=3600)] = 300
    site_prefix: str = ""
    forecast_file: LocalPath | None = None

    @property
    def plan_s(self) -> float:
        return 3 * self.period_s


class GroupConfig(Section):
    sites: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MOST_NEIGHBOURS)]


class StationConfig(Section):
    id: Annotated[str, Field(min_length=1, max_length=100), AfterValidator(station_name)]  # as in the file of trips
    site: Name
    connectors: Annotated[tuple[Connector, ...], Field(min_length=1, max_length=1000)]


class FleetConfig(Section):
    trips_file: LocalPath
    trips_file_options: FileOptions = FileOptions()
    price_per_minute: Positive = Terms.price_per_minute
    upkeep_per_minute: NotNegative = Terms.upkeep_per_minute
    demand_elasticity: Elasticity = Terms.demand_elasticity
    time_elasticity: Elasticity = Terms.time_elasticity
    lendable_kw: NotNegative = Terms.lendable_kw
    capacity_per_kw_h: NotNegative = Terms.capacity_per_kw_h
    regulation_share: Annotated[Number, Field(ge=0, le=1)] = Terms.regulation_share
    unserved_cost: NotNegative = Terms.unserved_cost
    cars_a_trip: Annotated[Number, Field(ge=1, le=10)] = Terms.cars_a_trip
    trip_kwh: Annotated[Number, Field(gt=0, le=2000)] = 10
    time_limit_s: Annotated[Number, Field(ge=1, le=1800)] = 60
    station: Annotated[tuple[StationConfig, ...], Field(min_length=1, max_length=200)]

    @property
    def terms(self) -> Terms:
        return Terms(**self.model_dump(include=set(Terms.__dataclass_fields__)))


class NetworkConfig(Section):
    network: CoordinatorConfig
    mqtt: MqttConfig
    group: tuple[GroupConfig, ...] = ()
    fleet: FleetConfig | None = None

    @model_validator(mode="after")
    def _each_site_has_one_group(self) -> Self:
        seen: set[str] = set()
        for number, group in enumerate(self.group):
            for site in group.sites:
                if site in seen:
                    raise Mistake(("group", number, "sites"), site, "a site belongs to one group, once")
                if not site.startswith(self.network.site_prefix):
                    raise Mistake(("group", number, "sites"), site, "it does not begin with network.site_prefix")
                seen.add(site)
        return self

    @model_validator(mode="after")
    def _each_space_is_heard_once(self) -> Self:
        stations: set[str] = set()
        spaces: set[tuple[str, str]] = set()
        for number, station in enumerate(self.fleet.station if self.fleet else ()):
            at = ("fleet", "station", number)
            if station.id in stations:
                raise Mistake((*at, "id"), station.id, "another station has this id")
            if not station.site.startswith(self.network.site_prefix):
                raise Mistake((*at, "site"), station.site, "it does not begin with network.site_prefix")
            stations.add(station.id)
            for connector in station.connectors:
                if (station.site, connector) in spaces:
                    raise Mistake((*at, "connectors"), connector, "a connector belongs to one station, once")
                spaces.add((station.site, connector))
        return self


def load_network_config(path: Path) -> NetworkConfig:
    return load_file(NetworkConfig, path, PATH_KEYS)
