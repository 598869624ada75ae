"""Checks that what the chargers draw without the daemon fits every limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from controller.config.fields import PHASES, Mistake
from controller.config.plant import BatteryConfig
from controller.config.wiring import ChargerConfig, CircuitConfig, path_to_grid

ROUNDING = 1e-6


@dataclass(frozen=True)
class _Limit:
    owner: str
    unit: str
    most: float
    other: float
    loads: dict[int, float]  # by the charger's place in the config
    phase: str = ""

    def total(self, without: Sequence[int] = ()) -> float:
        return self.other + sum(self.loads.values()) - sum(self.loads.get(index, 0.0) for index in without)

    def exceeded(self, without: Sequence[int] = ()) -> bool:
        # Other load that is too much on its own is not the chargers' doing.
        return self.total(without) > max(self.most, self.other) + ROUNDING

    def describe(self, without: Sequence[int] = ()) -> str:
        phase = f" on {self.phase}" if self.phase else ""
        other = f" with {self.other:g} {self.unit} of other load" if self.other else ""
        load = f"{self.total(without):g} {self.unit}{phase}{other}"
        return f"{self.owner} would carry {load}, above its {self.most:g} {self.unit}"


def check_failsafes(
    circuits: Sequence[CircuitConfig],
    chargers: Sequence[ChargerConfig],
    voltage_v: float,
    batteries: Sequence[BatteryConfig] = (),
) -> None:
    circuits = _with_batteries(circuits, batteries, voltage_v)
    zeroed: list[int] = []
    faults: dict[str, str] = {}
    for limit in _limits(circuits, chargers, voltage_v):
        if not limit.exceeded():
            continue
        faults.setdefault(limit.owner, limit.describe())
        tame = [index for index in limit.loads if not chargers[index].drops_limit_offline]
        if limit.exceeded(without=tame):
            wild = [index for index in limit.loads if chargers[index].drops_limit_offline]
            raise Mistake(
                ("charger", wild[-1], "drops_limit_offline"),
                True,
                f"offline, {_names(chargers, wild)} may draw the maximum, and {limit.describe(without=tame)} "
                "even with every failsafe at 0; lower that maximum on the device and here, or use another circuit",
            )
        for index in sorted(tame, key=lambda index: (chargers[index].priority, -index)):
            if index not in zeroed and limit.exceeded(without=zeroed):
                zeroed.append(index)
    if zeroed:
        zeroed.sort()
        by_key: dict[str, list[int]] = {}
        for index in zeroed:
            by_key.setdefault("failsafe_kw" if chargers[index].is_dc else "failsafe_a", []).append(index)
        mend = " and ".join(f"{key} = 0 on {_names(chargers, indices)}" for key, indices in by_key.items())
        key = next(iter(by_key))
        raise Mistake(
            ("charger", zeroed[0], key),
            getattr(chargers[zeroed[0]], key),
            f"with every charger at its failsafe, {', and '.join(faults.values())}; set {mend}",
        )


def _with_batteries(
    circuits: Sequence[CircuitConfig], batteries: Sequence[BatteryConfig], voltage_v: float
) -> list[CircuitConfig]:
    """A battery without a watchdog may go on charging at full power, and so counts as other load."""
    by_id, a_per_kw = {circuit.id: circuit for circuit in circuits}, 1000 / 3 / voltage_v
    for index, battery in enumerate(batteries):
        for circuit in () if battery.has_watchdog else path_to_grid(battery.circuit, by_id):
            name = circuit.id
            other_a = (circuit.other_load_a or 0.0) + battery.max_kw * a_per_kw
            if other_a > min(circuit.limit_a or other_a, (circuit.limit_kw or 1e9) * a_per_kw) + ROUNDING:
                mend = f'without a watchdog, that and the other load overload circuit "{name}"; lower it on the device'
                raise Mistake(("battery", index, "max_kw"), battery.max_kw, f"{mend} and here")
            by_id[name] = circuit.model_copy(update={"other_load_a": other_a})
    return list(by_id.values())


def _names(chargers: Sequence[ChargerConfig], indices: Sequence[int]) -> str:
    return ", ".join(f'"{chargers[index].id}"' for index in indices)


def _limits(circuits: Sequence[CircuitConfig], chargers: Sequence[ChargerConfig], voltage_v: float) -> Iterator[_Limit]:
    """From the chargers towards the grid, since what is set to 0 for an inner limit relieves the outer ones too."""
    by_id = {circuit.id: circuit for circuit in circuits}
    behind: dict[str, dict[int, float]] = {circuit.id: {} for circuit in circuits}

    def of(kind: str, owner: CircuitConfig | ChargerConfig, other_a: float, amps: dict[int, float]) -> Iterator[_Limit]:
        name, kw_per_a = f'{kind} "{owner.id}"', voltage_v / 1000
        if owner.limit_a is not None:
            for phase in PHASES:
                loads = {index: load_a for index, load_a in amps.items() if phase in chargers[index].phases}
                yield _Limit(name, "A", owner.limit_a, other_a, loads, phase)
        if owner.limit_kw is not None:
            loads = {index: load_a * len(chargers[index].phases) * kw_per_a for index, load_a in amps.items()}
            yield _Limit(name, "kW", owner.limit_kw, other_a * len(PHASES) * kw_per_a, loads)

    for index, charger in enumerate(chargers):
        _, max_a, failsafe_a = charger.currents_a(voltage_v)
        if load_a := charger.connectors * (max_a if charger.drops_limit_offline else failsafe_a):
            yield from of("charger", charger, 0.0, {index: load_a})
            for circuit in path_to_grid(charger.circuit, by_id):
                behind[circuit.id][index] = load_a
    other_below_a = dict.fromkeys(by_id, 0.0)
    for circuit in sorted(circuits, key=lambda circuit: -len(list(path_to_grid(circuit.id, by_id)))):
        other_a = max(circuit.other_load_a or 0.0, other_below_a[circuit.id])
        if circuit.parent:
            other_below_a[circuit.parent] += other_a
        yield from of("circuit", circuit, other_a, behind[circuit.id])
