"""The papers' experiments, repeated. Each module's `run` takes a `Setting` and returns `Findings`."""

EXPERIMENTS = {
    "sarsa": "simulator.paper.sarsa",
    "fast-charging": "simulator.paper.fast_charging",
    "reservations": "simulator.paper.reservations",
    "storage": "simulator.paper.storage",
    "sharing": "simulator.paper.sharing",
}
