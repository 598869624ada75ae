"""Every command by its name."""

from collections.abc import Mapping
from typing import Any

from controller.commands import drivers, grid, policy, tariff
from controller.commands.handler import Handler

HANDLERS: Mapping[str, Handler[Any]] = {
    "need": Handler(drivers.StateNeed, drivers.state_need),
    "limit": Handler(grid.LimitGrid, grid.limit_grid),
    "policy": Handler(policy.ChoosePolicy, policy.choose_policy),
    "tariff": Handler(tariff.SendPrices, tariff.send_prices),
}
