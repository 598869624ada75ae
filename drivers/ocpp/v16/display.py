"""Prices on a 1.6 charger's display, by the Open Charge Alliance's "California pricing" messages."""

from functools import partial

from drivers.api import Cost, NotConfirmed, Offer
from drivers.ocpp import frames, values
from drivers.ocpp.common_commands import demand
from drivers.ocpp.display import Display, Showing
from drivers.ocpp.frames import Call, Payload

COST_VENDOR = "org.openchargealliance.costmsg"
SUPPORT_KEY = "CustomDisplayCostAndPrice"
TEXT_LENGTH = 300  # a configuration value holds 500 characters


class Display16(Display):
    async def _prepare(self) -> bool:
        try:
            reply = await self._link.call("GetConfiguration", {"key": [SUPPORT_KEY]})
        except NotConfirmed:
            return False
        return any(
            values.word(entry.get("key")) == SUPPORT_KEY.lower() and str(entry.get("value")).lower() == "true"
            for entry in values.objects(reply.get("configurationKey"))
        )

    async def _show_offer(self, offer: Offer) -> None:
        price = {"priceText": offer.text[:TEXT_LENGTH], "chargingPrice": _charging_price(offer)}
        await demand(self._link, "ChangeConfiguration", {"key": "DefaultPrice", "value": frames.encode(price)})

    async def _show_cost(self, cost: Cost) -> None:
        running = _cost(cost) | {
            "timestamp": values.timestamp(self._station.clock.now()),
            "state": "Idle" if cost.is_idle else "Charging",
            "chargingPrice": _charging_price(cost.offer),
        }
        if cost.meter_wh is not None:
            running["meterValue"] = cost.meter_wh
        if idle := cost.offer.idle_per_minute:
            running["idlePrice"] = {"graceMinutes": round(cost.offer.idle_grace_s / 60), "hourPrice": float(60 * idle)}
        await self._send("RunningCost", running)

    def _notice_after(self, call: Call, reply: Payload) -> Showing | None:
        if call.action == "Authorize" and reply["idTagInfo"]["status"] == "Accepted":
            return partial(self._show_user_price, values.text(call.payload.get("idTag")))
        if call.action == "StopTransaction":
            return partial(self._show_final_cost, str(values.integer(call.payload.get("transactionId"))))
        return None

    async def _show_user_price(self, token: str | None) -> None:
        await self._send("SetUserPrice", {"idToken": token, "priceText": self._desk.offer(token).text})

    async def _show_final_cost(self, transaction: str) -> None:
        if cost := self._desk.cost(self._station.settings.id, transaction):
            await self._send("FinalCost", _cost(cost) | {"priceText": cost.text})

    async def _send(self, message_id: str, data: Payload) -> None:
        await demand(
            self._link, "DataTransfer", {"vendorId": COST_VENDOR, "messageId": message_id, "data": frames.encode(data)}
        )


def _cost(cost: Cost) -> Payload:
    return {"transactionId": values.integer(cost.transaction), "cost": float(cost.amount)}


def _charging_price(offer: Offer) -> Payload:
    return {
        "kWhPrice": float(offer.per_kwh),
        "hourPrice": float(60 * offer.per_minute),
        "flatFee": float(offer.start_fee),
    }
