"""Reads a Victron GX's tables, which are at fixed addresses."""

from drivers.api import PerPhase
from drivers.modbus.energy.catalogue import tables
from drivers.modbus.energy.link import Link
from drivers.modbus.energy.points import Sample
from drivers.modbus.turns import Urgency


class VictronLink(Link):
    IF_SILENT = "Modbus TCP is on and the unit is 100"
    TRIES = 1

    async def read(self, name: str, urgency: Urgency = Urgency.POLL) -> Sample:
        table = tables("victron")[name]
        data, at_s = await self._registers(table.start, table.end - table.start, urgency)
        return Sample(table, 0, table.start, data, at_s)

    async def identity(self) -> dict[str, str]:
        await self.read("grid")
        return {"maker": "Victron Energy", "model": "GX"}


def grid_powers_w(grid: Sample) -> PerPhase | None:
    """A GX sends 0 for a value that it lacks, so 0 on every phase is a grid meter that it has lost."""
    first_w, second_w, third_w = (grid.number(name) for name in grid.table.points)
    if first_w is None or second_w is None or third_w is None or not (first_w or second_w or third_w):
        return None
    return first_w, second_w, third_w
