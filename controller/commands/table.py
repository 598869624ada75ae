"""Every command by its name."""

from collections.abc import Mapping
from typing import Any

from controller.commands import bookings, connectors, drivers, grid, plan, policy, price, settings, tariff
from controller.commands.handler import AtConnector, Handler

HANDLERS: Mapping[str, Handler[Any]] = {
    "need": Handler(drivers.StateNeed, drivers.state_need),
    "limit": Handler(grid.LimitGrid, grid.limit_grid),
    "policy": Handler(policy.ChoosePolicy, policy.choose_policy),
    "plan": Handler(plan.FollowPlan, plan.follow_plan),
    "price": Handler(price.OverridePrice, price.override_price),
    "config": Handler(settings.Configure, settings.configure),
    "rollback": Handler(settings.RollBack, settings.roll_back),
    "tokens": Handler(settings.ChangeTokens, settings.change_tokens),
    "start": Handler(connectors.Start, connectors.start),
    "stop": Handler(AtConnector, connectors.stop),
    "pause": Handler(connectors.Switch, connectors.pause),
    "boost": Handler(connectors.Switch, connectors.boost),
    "unlock": Handler(AtConnector, connectors.unlock),
    "quote": Handler(bookings.AskQuote, bookings.quote),
    "book": Handler(bookings.Book, bookings.book),
    "cancel": Handler(bookings.Cancel, bookings.cancel),
    "claim": Handler(bookings.Claim, bookings.claim),
    "forecast": Handler(tariff.SendForecast, tariff.send_forecast),
    "tariff": Handler(tariff.SendPrices, tariff.send_prices),
}
