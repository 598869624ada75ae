"""Prices on a 2.0.1 charger's display. A driver's own price and the final cost travel in replies."""

import contextlib

from drivers.api import Cost, NotConfirmed, Offer
from drivers.ocpp.common_commands import demand, fitting
from drivers.ocpp.display import Display
from drivers.ocpp.frames import Payload
from drivers.ocpp.v201.commands import ID_LENGTH
from drivers.ocpp.v201.device_model import CURRENCY, FALLBACK_PRICE, DeviceModel

PRICE_MESSAGE_ID = 1  # a message with the same id is replaced
MESSAGE_LENGTH = 512


def message(text: str) -> Payload:
    return {"format": "ASCII", "content": text[:MESSAGE_LENGTH]}


class Display201(Display):
    async def _prepare(self) -> bool:
        model, currency = DeviceModel(self._station, self._link), self._desk.offer(None).currency
        with contextlib.suppress(NotConfirmed):
            if await model.get(CURRENCY) not in (None, currency):
                await model.set(CURRENCY, currency)
        return True

    async def _show_offer(self, offer: Offer) -> None:
        shown = {"id": PRICE_MESSAGE_ID, "priority": "NormalCycle", "state": "Idle", "message": message(offer.text)}
        try:
            await demand(self._link, "SetDisplayMessage", {"message": shown})
        except NotConfirmed:
            await DeviceModel(self._station, self._link).set(FALLBACK_PRICE, offer.text[:MESSAGE_LENGTH])

    async def _show_cost(self, cost: Cost) -> None:
        transaction = fitting(cost.transaction, ID_LENGTH, "transaction id")
        await self._link.call("CostUpdated", {"totalCost": float(cost.amount), "transactionId": transaction})
