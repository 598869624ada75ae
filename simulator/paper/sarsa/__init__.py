"""`stationsim paper sarsa`: the experiments of Wang, Bi and Zhang."""

from simulator.paper.sarsa.report import run

__all__ = ["run"]
