"""Prometheus metrics, read from the daemon's state when they are scraped. Labels come from the config alone."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.alarms import Alarms
from controller.config.fields import PHASES
from controller.control_loop import ControlLoop
from controller.core.controller import Controller
from controller.core.reasons import Trouble
from controller.documents import site_document
from controller.mqtt.link import Mqtt
from controller.policy.runner import PolicyRunner
from controller.recorder import Recorder
from controller.store.outbox import Outbox


@dataclass(eq=False)
class Metrics(Collector):
    controller: Controller
    loop: ControlLoop
    alarms: Alarms
    recorder: Recorder
    outbox: Outbox
    policies: PolicyRunner
    mqtt: Mqtt | None

    def __post_init__(self) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterable[Metric]:
        yield from self._site()
        yield from self._tariff()
        yield from self._plant()
        yield from self._connectors()
        yield from self._daemon()

    def _site(self) -> Iterator[Metric]:
        site = site_document(self.controller, ())
        yield _gauge("site_info", "The site's id and currency", {(site["site"], site["currency"]): 1}, "id", "currency")
        yield _gauge("price_per_kwh", "The posted price", {(): site["price_per_kwh"]})
        yield _gauge("shadow_price", "What the policy in shadow mode would post", {(): site["shadow_price"]})
        yield _gauge("charging_power_watts", "What the chargers draw", {(): site["power_kw"] * 1000})
        yield _gauge("charging_limit_watts", "The most that the chargers can have", {(): site["limit_kw"] * 1000})
        cap = self.controller.grid_limit
        yield _gauge("grid_limit_watts", "The grid operator's limit", {(): cap.limit_kw * 1000 if cap else None})
        yield _gauge(
            "grid_limit_expiry_timestamp_seconds",
            "When the grid operator's limit ends",
            {(): cap.until.timestamp() if cap else None},
        )
        yield _gauge("sessions_open", "Cars plugged in", {(): site["cars"]})
        needs, sessions = self.controller.decision.demand.needs, self.controller.book.open
        # A boosted car has a made-up deadline, and a held one has none.
        late = sum(name in needs and needs[name].laxity_h < 0 for name, each in sessions.items() if not each.mode)
        yield _gauge("sessions_late", "Cars that cannot get their energy by their departure", {(): late})
        circuits = site["circuits"]
        metered = {(c["id"],): c["metered"] for c in circuits}
        yield _gauge("circuit_metered", "Whether a meter gives the load, and not the chargers", metered, "circuit")
        currents = {(c["id"], phase): a for c in circuits for phase, a in zip(PHASES, c["currents_a"], strict=True)}
        yield _gauge("circuit_current_amperes", "A circuit's current", currents, "circuit", "phase")
        powers = {(c["id"],): c["power_kw"] * 1000 for c in circuits}
        yield _gauge("circuit_power_watts", "A circuit's power", powers, "circuit")
        limits_a = {(c["id"],): c["limit_a"] for c in circuits}
        yield _gauge("circuit_limit_amperes", "A circuit's limit on each phase", limits_a, "circuit")
        limits_w = {(c["id"],): c["limit_kw"] and c["limit_kw"] * 1000 for c in circuits}
        yield _gauge("circuit_limit_watts", "A circuit's limit on power", limits_w, "circuit")

    def _plant(self) -> Iterator[Metric]:
        arrays, batteries = self.controller.arrays, self.controller.batteries.each.items()
        output_w = {(name,): kw and 1000 * kw for name, kw in arrays.power_kw.items()}
        yield _gauge("solar_power_watts", "What an array produces", output_w, "array")
        yield _gauge(
            "solar_limit_watts", "Its curtailment", {(n,): 1000 * kw for n, kw in arrays.limit_kw.items()}, "array"
        )
        powers_w = {(name,): each.power_kw and 1000 * each.power_kw for name, each in batteries}
        yield _gauge("battery_power_watts", "What a battery takes; negative as it discharges", powers_w, "battery")
        yield _gauge(
            "battery_charge_ratio", "Its state of charge", {(n,): each.soc for n, each in batteries}, "battery"
        )

    def _tariff(self) -> Iterator[Metric]:
        tariff, now = self.controller.tariff, self.controller.clock.now
        yield _gauge("tariff_per_kwh", "What the site pays, with fees", {(): tariff.price_at(now)})
        yield _gauge("tariff_is_forecast", "Whether the energy price is a forecast", {(): tariff.is_forecast(now)})
        until_s = tariff.known_until.timestamp() if tariff.known_until else None
        yield _gauge("tariff_known_until_timestamp_seconds", "The end of the last known price", {(): until_s})

    def _connectors(self) -> Iterator[Metric]:
        outlets = self.controller.cycle.outlets.items()
        reachable = {(name,): outlet.reachable for name, outlet in outlets}
        yield _gauge("connector_up", "Whether the charger answers", reachable, "connector")
        limits_a = {(name,): outlet.present_a for name, outlet in outlets}
        yield _gauge("connector_limit_amperes", "The limit on each phase", limits_a, "connector")
        powers_w = {(name,): outlet.power_kw and outlet.power_kw * 1000 for name, outlet in outlets}
        yield _gauge("connector_power_watts", "What the car draws", powers_w, "connector")

    def _daemon(self) -> Iterator[Metric]:
        standing = Counter(alarm.kind for alarm in self.alarms)
        yield _gauge("alarms", "Alarms that stand", {(kind.value,): standing[kind] for kind in Trouble}, "kind")
        yield _gauge(
            "mqtt_connected", "Whether the broker is connected", {(): self.mqtt.connected if self.mqtt else None}
        )
        yield _gauge("outbox_events", "Events that wait for the broker", {(): len(self.outbox)})
        for name, meaning, value in (
            ("outbox_dropped", "Events dropped from the full outbox", self.outbox.dropped),
            ("cycles", "Control cycles", self.loop.cycles),
            ("cycles_missed", "Control cycles left out for lack of time", self.loop.missed_cycles),
            ("cycle_seconds", "Time spent in control cycles", self.loop.busy_s),
            ("policy_failures", "Slots without usable advice", self.policies.failures),
            ("sessions", "Sessions billed", self.recorder.billed_sessions),
            ("billed_energy_joules", "Energy billed", self.recorder.billed_kwh * 3.6e6),
            ("billed_amount", "Money billed, in the site's currency", self.recorder.billed_amount),
        ):
            yield CounterMetricFamily(f"stationd_{name}", meaning, value)


def _gauge(name: str, meaning: str, values: Mapping[Any, float | None], *labels: str) -> Metric:
    family = GaugeMetricFamily(f"stationd_{name}", meaning, labels=labels)
    for label_values, value in values.items():
        if value is not None:
            family.add_metric(label_values, value)
    return family
