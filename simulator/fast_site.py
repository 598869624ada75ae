"""A fast-charging site: arrivals follow real road traffic, and each takes after a real session at EPFL's station."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import numpy as np

from controller.config import Config, parse_config
from controller.config.file_options import FileOptions
from policies.arrays import Floats
from simulator.files.sessions import read_visits
from simulator.forecourt import Forecourt
from simulator.outside_data import OutsideData
from simulator.visits import Visit

SESSIONS = "dc-fast/desl_epfl_Session_data.xlsx"
PLUG_KW, PER_MINUTE = 150, 0.50
MOST_DEMAND = 1.75  # times that at the base price; so many pass by, and the price decides who stops
FIRST_MONDAY = datetime(2024, 1, 1, tzinfo=UTC)


def epfl_sessions(data: OutsideData) -> list[Visit]:
    return read_visits(data.path(SESSIONS), ZoneInfo("Europe/Zurich"), FileOptions(), str).content


def fast_config(plugs: int) -> Config:
    """It sells by the minute, and pays nothing for energy, so that profit is revenue as in Fang's paper."""
    charger = {"model": "ocpp", "password": "simulated", "circuit": "main", "max_kw": PLUG_KW}
    return parse_config(
        {
            "site": {"id": "fast"},
            "pricing": {"per_minute": PER_MINUTE, "max_step": 0.4},
            "charging": {"default_stay_h": 0.5, "default_energy_kwh": 30},
            "circuit": [{"id": "main", "limit_kw": plugs * PLUG_KW}],
            "charger": [{"id": f"DC{number + 1}"} | charger for number in range(plugs)],
        }
    )


def fast_site(
    arrivals: Floats, sessions: list[Visit], plugs: int, elasticity: float, backlog: float, seed: int
) -> Forecourt:
    """`arrivals` has a row for each weekday, of the hours' mean arrivals at the base price."""
    random = np.random.default_rng(seed)
    visits: list[Visit] = []
    for (day, hour), count in np.ndenumerate(random.poisson(MOST_DEMAND * arrivals)):
        for share in sorted(random.random(int(count))):
            like = sessions[random.integers(len(sessions))]
            at = FIRST_MONDAY + timedelta(days=day + 2 * (day // 5), hours=hour + share)
            visits.append(
                replace(like, id=f"{seed}/{len(visits)}", arrival=at, departure=at + timedelta(hours=like.stay_h))
            )

    def respond(visit: Visit, per_kwh: float, most_kw: float) -> Visit | None:
        demand = 1 + elasticity * (per_kwh / PER_MINUTE - 1)  # a kWh counts as a minute here
        return visit if MOST_DEMAND * Random(visit.id).random() < demand else None

    return Forecourt(fast_config(plugs), visits, respond, backlog)
