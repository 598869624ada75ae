"""`stationsim paper sharing`."""

from simulator.paper.sharing.experiments import run

__all__ = ["run"]
