"""Checks that the config's sections agree with each other."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from controller.config.failsafes import check_failsafes
from controller.config.fields import Mistake, suggest
from controller.config.wiring import ChargerConfig, MeterConfig, path_to_grid
from drivers.modbus.url import parse_url

if TYPE_CHECKING:
    from controller.config.settings import Config

GX_MOST_W = 32_767


def check_consistency(config: "Config") -> None:
    """Raises the first Mistake. Each check relies on those before it."""
    _names_are_unique(config)
    _references_resolve(config)
    _security_profiles_have_their_certificates(config)
    _exact_prices_are_within_reach(config)
    _plant_is_wired(config)
    _one_party_authorises(config)
    _meters_see_their_circuits(config)
    check_failsafes(config.circuit, config.charger, config.site.voltage_v, config.battery)
    _devices_have_their_own_addresses(config)


def _names_are_unique(config: "Config") -> None:
    _refuse_repeats("circuit", "id", ((i, circuit.id) for i, circuit in enumerate(config.circuit)))
    _refuse_repeats("circuit", "meter", ((i, c.meter) for i, c in enumerate(config.circuit) if c.meter))
    _refuse_repeats("meter", "id", ((i, meter.id) for i, meter in enumerate(config.meter)))
    names = ((i, name) for i, c in enumerate(config.charger) for name in {c.id, *c.connector_ids})
    _refuse_repeats("charger", "id", names)


def _references_resolve(config: "Config") -> None:
    circuits = {circuit.id: circuit for circuit in config.circuit}
    meters = [meter.id for meter in config.meter]
    for index, circuit in enumerate(config.circuit):
        _refuse_unknown(("circuit", index, "parent"), circuit.parent, circuits, "circuit")
        _refuse_unknown(("circuit", index, "meter"), circuit.meter, meters, "meter")
    for index, charger in enumerate(config.charger):
        _refuse_unknown(("charger", index, "circuit"), charger.circuit, circuits, "circuit")
    for index, circuit in enumerate(config.circuit):
        if any(steps >= len(circuits) for steps, _ in enumerate(path_to_grid(circuit.id, circuits))):
            raise Mistake(("circuit", index, "parent"), circuit.parent, "the parents form a loop; remove one")


def _security_profiles_have_their_certificates(config: "Config") -> None:
    profile = max((charger.security_profile for charger in config.charger), default=1)
    if profile >= 2 and not config.ocpp.cert_file:
        raise Mistake(("ocpp", "cert_file"), None, f"security profile {profile} needs the gateway's certificate")
    if profile == 3 and not config.ocpp.client_ca_file:
        raise Mistake(("ocpp", "client_ca_file"), None, "security profile 3 needs the chargers' authority")


def _exact_prices_are_within_reach(config: "Config") -> None:
    if config.reservations.policy != "exact":
        return
    from policies.reservations.exact import TooLarge, check_size  # it loads numpy

    try:
        check_size(sum(charger.connectors for charger in config.charger), config.reservations.slots)
    except TooLarge as error:
        raise Mistake(("reservations", "policy"), "exact", f'{error}; use fewer slots, or "bid-price"') from None


def _plant_is_wired(config: "Config") -> None:
    for section, devices in (("solar", config.solar), ("battery", config.battery)):
        _refuse_repeats(section, "id", ((index, device.id) for index, device in enumerate(devices)))
        for index, device in enumerate(devices):
            _refuse_unknown(
                (section, index, "circuit"), device.circuit, [each.id for each in config.circuit], "circuit"
            )
    if config.v2g.min_soc >= config.v2g.max_soc:
        raise Mistake(("v2g", "min_soc"), config.v2g.min_soc, f"it must be below max_soc, {config.v2g.max_soc:g}")


def _one_party_authorises(config: "Config") -> None:
    if config.back_office and config.access.mode != "open":
        raise Mistake(("access", "mode"), config.access.mode, "remove it: the back office decides who may charge")


def _meters_see_their_circuits(config: "Config") -> None:
    meters, circuits = {each.id: each for each in config.meter}, {each.id: each for each in config.circuit}
    for index, charger in enumerate(config.charger):
        for circuit in path_to_grid(charger.circuit, circuits):
            meter = meters.get(circuit.meter or "")
            if meter and meter.device and meter.device.is_single_phase and charger.phases != ("L1",):
                mend = f'meter "{meter.id}" measures L1 only, so it cannot protect another phase'
                raise Mistake(("charger", index, "phases"), list(charger.phases), mend)
    for index, each in enumerate(config.circuit):
        most_a = each.limit_a or 1000 * (each.limit_kw or 0.0) / 3 / config.site.voltage_v
        if each.meter and meters[each.meter].model == "victron-gx" and most_a * config.site.voltage_v > GX_MOST_W:
            mend = f"a GX shows at most {GX_MOST_W} W a phase, less than this circuit carries; use another meter"
            raise Mistake(("circuit", index, "meter"), each.meter, mend)


def _devices_have_their_own_addresses(config: "Config") -> None:
    taken: dict[tuple[str, int], str] = {}
    lines: dict[str, object] = {}
    devices: list[tuple[str, int, MeterConfig | ChargerConfig, int]] = [
        *(("meter", i, meter, 1) for i, meter in enumerate(config.meter)),
        *(("charger", i, charger, charger.units) for i, charger in enumerate(config.charger)),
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


def _refuse_repeats(section: str, key: str, values: Iterable[tuple[int, str]]) -> None:
    seen: set[str] = set()
    for index, value in values:
        if value in seen:
            raise Mistake((section, index, key), value, f"another {section} uses it; give each its own")
        seen.add(value)


def _refuse_unknown(key: tuple[str | int, ...], name: str | None, known: Iterable[str], kind: str) -> None:
    if name is not None and name not in known:
        raise Mistake(key, name, f"no [[{kind}]] has this id; {suggest(name, known)}")
