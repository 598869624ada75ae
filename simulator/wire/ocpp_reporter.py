"""The calls that a simulated OCPP 1.6 charger makes, one at a time, for as long as a link lasts."""

import asyncio

from simulator.wire.ocpp_firmware import Connector, Firmware, Queued
from simulator.wire.ocpp_link import ChargerLink, Fields, Refused, Unanswered

TRANSACTION_MESSAGE_ATTEMPTS = 3  # only errors count: silence is tried again for ever
RETRY_S = 10.0


class Reporter:
    def __init__(self, firmware: Firmware, link: ChargerLink) -> None:
        self._firmware, self._link = firmware, link
        self._loop = asyncio.get_running_loop()
        self._statuses: dict[int, str] = {}
        self._sent_s = self._loop.time()

    async def boot(self) -> None:
        """Return once the server has accepted the charger."""
        while True:
            try:
                reply = await self._call("BootNotification", self._identity())
            except (Unanswered, Refused):
                reply = {}
            if reply.get("status") == "Accepted":
                self._firmware.heartbeat_s = reply.get("interval") or self._firmware.heartbeat_s
                self._firmware.requested["StatusNotification", 0] = None
                return
            await asyncio.sleep(reply.get("interval") or RETRY_S)

    async def run(self) -> None:
        firmware = self._firmware
        alarm: asyncio.TimerHandle | None = None
        try:
            while True:
                try:
                    if await self._send_next():
                        continue
                except Unanswered:
                    firmware.carry_on_alone()
                    continue
                except Refused:
                    await asyncio.sleep(RETRY_S)
                    continue
                # An alarm that rings early does no harm, and is cheaper than a new one after every message.
                due_s = self._sent_s + firmware.heartbeat_s
                if alarm is None or not self._loop.time() + 1e-3 < alarm.when() <= due_s:
                    if alarm:
                        alarm.cancel()
                    alarm = self._loop.call_at(due_s, firmware.news.set)
                firmware.news.clear()
                await firmware.news.wait()
        finally:
            if alarm:
                alarm.cancel()

    async def _send_next(self) -> bool:
        """Send the most pressing message, and say whether there was one."""
        firmware = self._firmware
        if firmware.requested:
            action, number = request = next(iter(firmware.requested))
            del firmware.requested[request]
            await self._send_requested(action, number)
            return True
        if firmware.queue:
            await self._deliver(firmware.queue[0])
            return True
        for connector in firmware.connectors.values():
            if self._statuses.get(connector.number) != connector.status:
                await self._send_change(connector)
                return True
            if connector.needs_authorising:
                await self._authorise(connector)
                return True
        if self._loop.time() + 1e-3 >= self._sent_s + firmware.heartbeat_s:
            await self._call("Heartbeat", {})
            return True
        return False

    async def _call(self, action: str, fields: Fields) -> Fields:
        self._sent_s = self._loop.time()
        reply = await self._link.call(action, fields)
        self._firmware.on_its_own = False
        return reply

    async def _send_requested(self, action: str, number: int) -> None:
        if action == "StatusNotification":
            await self._send_status(number)
        elif action == "MeterValues":
            await self._send_meter_values(number)
        else:
            await self._call(action, self._identity() if action == "BootNotification" else {})

    def _identity(self) -> Fields:
        return {"chargePointVendor": "stationd", "chargePointModel": "Simulated"}

    async def _send_meter_values(self, number: int) -> None:
        await self._call("MeterValues", self._firmware.meter_values(self._firmware.connectors[number], "Trigger"))

    async def _send_change(self, connector: Connector) -> None:
        await self._send_status(connector.number)

    async def _send_status(self, number: int) -> None:
        status = self._firmware.connectors[number].status if number else "Available"
        fields = {"connectorId": number, "status": status, "errorCode": "NoError"}
        await self._call("StatusNotification", fields | {"timestamp": self._firmware.timestamp()})
        self._statuses[number] = status

    async def _authorise(self, connector: Connector) -> None:
        car = connector.car
        accepted = await self._is_authorised(connector.tag)
        if connector.car is car and connector.needs_authorising:
            connector.needs_authorising = False
            if accepted:
                self._firmware.start(connector)

    async def _is_authorised(self, tag: str) -> bool:
        return _is_accepted(await self._call("Authorize", {"idTag": tag}))

    async def _deliver(self, message: Queued) -> None:
        firmware = self._firmware
        try:
            may_go_on = await self._send_queued(message)
        except Refused:
            message.errors += 1
            if message.errors >= TRANSACTION_MESSAGE_ATTEMPTS:
                firmware.queue.popleft()
            raise
        firmware.queue.popleft()
        if not may_go_on and message.connector.transaction is message.transaction:
            firmware.stop(message.connector, "DeAuthorized")

    async def _send_queued(self, message: Queued) -> bool:
        """Say whether the transaction may go on."""
        if message.action != "StartTransaction":
            await self._call(message.action, message.fields | {"transactionId": message.transaction.id})
            return True
        reply = await self._call(message.action, message.fields)
        message.transaction.id = reply.get("transactionId", -1)
        return _is_accepted(reply)


def _is_accepted(reply: Fields) -> bool:
    return bool(reply.get("idTagInfo", {}).get("status") == "Accepted")
