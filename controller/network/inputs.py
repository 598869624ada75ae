"""The files that the coordinator's config names."""

import json
import logging
from zoneinfo import ZoneInfo

from controller.files.text import UnreadableFile, read_text
from controller.files.trips import read_trips
from controller.network.config import FleetConfig, NetworkConfig
from policies.network.forecast import Forecaster
from policies.network.trips import Trip

MAX_BYTES = 2_000_000

log = logging.getLogger(__name__)


def forecaster_of(config: NetworkConfig) -> Forecaster:
    if (path := config.network.forecast_file) is None:
        return Forecaster()
    try:
        return Forecaster.restored(json.loads(read_text(path, MAX_BYTES)))
    except (ValueError, RecursionError) as error:
        raise UnreadableFile(f"{path}: {error}") from None


def trips_of(fleet: FleetConfig, zone: ZoneInfo) -> list[Trip]:
    path, options = fleet.trips_file, fleet.trips_file_options
    trips = read_trips(path, zone, options, lambda name: f"fleet.trips_file_options.{name}").content
    names = {name for trip in trips for name in (trip.origin, trip.destination)}
    if not any(station.id in names for station in fleet.station):
        raise UnreadableFile(f"{path}: no trip starts or ends at a fleet.station; it has {min(names)!r:.80} and others")
    if unknown := [station.id for station in fleet.station if station.id not in names]:
        log.warning("%s: no trip starts or ends at %.200r, so no car there is sent a need", path, unknown)
    return trips
