"""`stationsim paper reservations`."""

from simulator.paper.reservations.experiments import run

__all__ = ["run"]
