import json
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from controller.cli.shared import FAILURE, AsJson, ConfigPath, config_at, fail, print_json, print_table
from controller.config import Config
from controller.store.state_dir import local_address


def status(config_path: ConfigPath, as_json: AsJson = False) -> None:
    """Show the running site at a glance."""
    config = config_at(config_path)
    state = _fetch(config)
    if as_json:
        print_json(state)
        return
    print(
        f"{state['site']}: {state['cars']} plugged in, {state['power_kw']:.1f} of {state['limit_kw']:.1f} kW, "
        f"{state['price_per_kwh']:g} {state['currency']}/kWh\n"
    )
    zone = ZoneInfo(config.site.timezone)
    print(_tariff_line(state["tariff"], state["currency"], zone), end="\n\n")
    if cap := state["grid_limit"]:
        until = datetime.fromisoformat(cap["until"]).astimezone(zone)
        print(f"The grid operator limits charging to {cap['limit_kw']:g} kW until {until:%Y-%m-%d %H:%M}.\n")
    for each in state["solar"] + state["batteries"]:
        power = "no reading" if each["power_kw"] is None else f"{each['power_kw']:.1f} kW"
        charge = f", {each['soc']:.0%} full" if each.get("soc") is not None else ""
        print(f"{'Battery' if 'soc' in each else 'Solar'} {each['id']}: {power}{charge}", end="\n\n")
    print_table(["Circuit", ">L1 A", ">L2 A", ">L3 A", ">kW", "Limit"], map(_circuit_row, state["circuits"]))
    print()
    print_table(
        ["Connector", "Status", ">Limit A", ">kW", ">kWh", "Leaves", "Reason"],
        (_connector_row(connector, zone) for connector in state["connectors"]),
    )
    if state["mqtt_connected"] is False:
        print("\nThe MQTT broker is not connected.")
    for alarm in state["alarms"]:
        print(f"\nALARM {alarm['message']}")


def _fetch(config: Config) -> Any:
    from http.client import HTTPConnection, HTTPException

    address = local_address(config.site.state_dir, "http", config.http.listen)
    if address is None:
        fail("stationd is not running", FAILURE)
    token = config.http.token
    try:
        connection = HTTPConnection(address.host, address.port, timeout=5)
        connection.request(
            "GET", "/api/state", headers={"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}
        )
        state = json.load(connection.getresponse())
    except (OSError, HTTPException, ValueError) as error:
        fail(f"no stationd answers at {address} ({error}); start it with `stationd run`", FAILURE)
    if not isinstance(state, dict) or state.get("site") != config.site.id:
        fail(f"what answers at {address} is not site {config.site.id}, or has another http.token", FAILURE)
    return state


def _tariff_line(tariff: dict[str, Any], currency: str, zone: ZoneInfo) -> str:
    line = f"The site pays {tariff['energy_per_kwh'] + tariff['fee_per_kwh']:.4g} {currency}/kWh"
    if tariff["is_forecast"]:
        line += " by a seasonal forecast"
    if tariff["known_until"]:
        line += f"; known prices end at {datetime.fromisoformat(tariff['known_until']).astimezone(zone):%Y-%m-%d %H:%M}"
    return f"{line}."


def _circuit_row(circuit: dict[str, Any]) -> list[str]:
    limits = [f"{circuit[key]:g} {unit}" for key, unit in (("limit_a", "A"), ("limit_kw", "kW")) if circuit[key]]
    loads = [f"{value:.1f}" for value in (*circuit["currents_a"], circuit["power_kw"])]
    return [circuit["id"], *loads, ", ".join(limits)]


def _connector_row(connector: dict[str, Any], zone: ZoneInfo) -> list[str]:
    session, power_kw = connector["session"], connector["power_kw"]
    return [
        connector["id"],
        connector["status"],
        f"{connector['limit_a']:g}",
        "" if power_kw is None else f"{power_kw:.1f}",
        f"{session['energy_kwh']:.1f} of {session['need_kwh']:.0f}" if session else "",
        f"{datetime.fromisoformat(session['departure']).astimezone(zone):%a %H:%M}" if session else "",
        connector["reason"] or "",
    ]
