"""The part of docs/devices.md that comes from the maps. Running this module prints it."""

from collections.abc import Iterator

from drivers.modbus.maps import DeviceMap, Quantity, models


def table() -> str:
    return "\n".join(_lines()) + "\n"


def _lines() -> Iterator[str]:
    yield "| Model | Device | Link | Control | Watchdog | Pacing |"
    yield "| --- | --- | --- | --- | --- | --- |"
    devices = sorted(models().items(), key=lambda item: item[1].kind)
    for name, device in devices:
        cells = (f"`{name}`", device.title, device.link, _control(device), _watchdog(device), _pacing(device))
        yield f"| {' | '.join(cells)} |"
    yield ""
    for name, device in devices:
        yield f"- **`{name}`**"
        yield from (f"  - {caveat}" for caveat in device.caveats)
        for key, choice in device.choices.items():
            options = " or ".join(f'`"{option}"`' for option in choice.options)
            yield f"  - Setting `{key}`, {options}: {choice.about}"


def _control(device: DeviceMap) -> str:
    if device.kind == "meter":
        return "meter"
    unit = "watts" if device.setpoint is Quantity.SETPOINT_W else "amps"
    return unit + f", up to {device.connectors} connectors" * (device.connectors > 1)


def _watchdog(device: DeviceMap) -> str:
    if device.watchdog is None:
        return "none"
    setter = "the daemon" if Quantity.WATCHDOG_S in device.writes else "the installer"
    return f"{device.watchdog_s:g} s, set by {setter}" + "; reads may feed it" * device.watchdog.fed_by_reads


def _pacing(device: DeviceMap) -> str:
    rules = [f"{device.max_count} registers a request"] * (device.max_count < 125)
    rules += [f"{device.request_gap_s:g} s between requests"] * bool(device.request_gap_s)
    rules += [f"{device.raise_interval_s:g} s between raises"] * bool(device.raise_interval_s)
    return ", ".join(rules) or "none known"


if __name__ == "__main__":
    print(table(), end="")
