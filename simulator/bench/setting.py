"""What a measurement is given."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulator.bench.processes import CannotMeasure
from simulator.outside_data import OutsideData

PEER = Path(__file__).with_name("acnportal_peer.py")


@dataclass(frozen=True)
class Setting:
    data: OutsideData
    acnportal: Path | None = None  # the Python of its environment
    folder: Path = Path()  # empty, and removed afterwards

    def ask_acnportal(self, task: str, job: dict[str, Any]) -> dict[str, float] | None:
        if self.acnportal is None:
            return None
        try:
            done = subprocess.run(
                [self.acnportal, "-I", PEER, task], input=json.dumps(job), capture_output=True, text=True
            )
        except OSError as error:
            raise CannotMeasure(f"{self.acnportal} cannot be run: {error.strerror}") from None
        if done.returncode or not done.stdout:
            cause = done.stderr.strip().rpartition("\n")[2]
            raise CannotMeasure(f"{self.acnportal} did not run acnportal ({cause}); make bench installs it")
        return dict(json.loads(done.stdout))
