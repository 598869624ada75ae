"""NotifyEVChargingNeeds: what an ISO 15118 car asks for."""

from drivers.api import CarNeed
from drivers.ocpp import values
from drivers.ocpp.frames import Payload
from drivers.ocpp.station import Station

LARGEST_BATTERY_WH = 2_000_000


def car_need(station: Station, evse: int, payload: Payload) -> CarNeed:
    needs = values.part(payload, "chargingNeeds")
    asked = values.part(needs, "acChargingParameters") | values.part(needs, "dcChargingParameters")
    return CarNeed(
        station.settings.id,
        evse,
        energy_kwh=_kwh(asked.get("energyAmount")),
        departure=station.instant(needs.get("departureTime")),
        soc=values.share(asked.get("stateOfCharge")),
        target_soc=values.share(asked.get("fullSoC")),
        battery_kwh=_kwh(asked.get("evEnergyCapacity")),
    )


def _kwh(value: object) -> float | None:
    energy_wh = values.number(value)  # the field is required, so a car that does not know sends 0
    return float(energy_wh / 1000) if energy_wh is not None and 0 < energy_wh <= LARGEST_BATTERY_WH else None
