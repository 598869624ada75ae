"""Answers a charger for the back office. Load control hears every message first."""

import asyncio
import json
import math
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager

from drivers.ocpp import values
from drivers.ocpp.dialect import Answers
from drivers.ocpp.frames import Call, CallError, Payload
from drivers.ocpp.link import Link
from drivers.ocpp.upstream.account import Account
from drivers.ocpp.upstream.courier import Courier
from drivers.ocpp.upstream.orders import Orders
from drivers.ocpp.upstream.reports import VERDICT_KEYS, Report, read_report, sendable, token_in
from drivers.ocpp.upstream.tokens import digest
from drivers.ocpp.upstream.uplink import Uplink
from drivers.ocpp.upstream.variables import SAMPLE_INTERVAL

QUESTIONS = {"DataTransfer", "Get15118EVCertificate", "GetCertificateStatus"}
KEPT_HERE = {"ReportChargingProfiles", "SignCertificate"}
DEFAULT_SAMPLE_INTERVAL_S = 60
EARLY_S = 1.0  # a sample that comes this much before its time is not made to wait for the next


@asynccontextmanager
async def relayed(account: Account, protocol: str, charger: Link, local: Answers) -> AsyncIterator[Answers]:
    """The back office sees the charger as connected for as long as the block runs."""
    courier = Courier(account, VERDICT_KEYS[protocol])
    orders = Orders(account, charger, courier.notify)
    async with asyncio.TaskGroup() as tasks:
        uplink = tasks.create_task(Uplink(account, protocol, courier, orders).run())
        account.left_s = None
        try:
            yield Relay(account, VERDICT_KEYS[protocol], local, courier, orders)
        finally:
            account.left_s = account.station.clock.monotonic()
        uplink.cancel()
    account.note_back()  # a charger that is away has an alarm of its own


class Relay:
    def __init__(self, account: Account, verdict_key: str, local: Answers, courier: Courier, orders: Orders) -> None:
        self._account, self._journal, self._verdict_key = account, account.journal, verdict_key
        self._local, self._courier, self._orders = local, courier, orders
        self._sampled_s: dict[int | None, float] = {}

    def is_boot(self, call: Call) -> bool:
        return self._local.is_boot(call)

    async def answer(self, call: Call, after_reply: ExitStack) -> Payload:
        action, payload = call.action, sendable(call.payload)
        if action == "Authorize":
            return await self._authorize(payload)
        if action in QUESTIONS and (theirs := await self._courier.ask(action, payload)) is not None:
            return dict(sendable(theirs))
        ours = await self._local.answer(call, after_reply)
        if report := read_report(action, payload):
            return await self._report(action, payload, report, ours)
        if self.is_boot(call):
            self._account.statuses.clear()
            self._courier.booted(payload)
            await self._journal.save()
        elif self._is_news(action, payload):
            self._courier.notify(action, payload)
        return ours

    def _is_news(self, action: str, payload: Payload) -> bool:
        connector = values.integer(payload.get("evseId", payload.get("connectorId")))
        if action == "StatusNotification" and connector in (0, *self._account.station.connectors):
            self._account.statuses[connector or 0] = payload
        if action == "NotifyReport":
            return payload.get("requestId") in self._orders.report_ids
        if action == "MeterValues":
            return self._courier.online and self._sample_is_due(connector, payload)
        return self._courier.online if action == "Heartbeat" else action not in QUESTIONS | KEPT_HERE

    async def _authorize(self, payload: Payload) -> Payload:
        token, reply = token_in(payload), await self._courier.ask("Authorize", payload)
        if reply is None or not (verdict := values.part(reply, self._verdict_key)):
            return self._verdict(token is not None and self._admits(token))
        if token:
            await self._account.tokens.learn(token, verdict)
        return dict(sendable(reply))

    async def _report(self, action: str, payload: Payload, report: Report, ours: Payload) -> Payload:
        """Of our own reply only the transaction's id is kept: verdict and price are the back office's."""
        named = {"transactionId": ours["transactionId"]} if action == "StartTransaction" else {}
        transaction, token = report.transaction or str(named.get("transactionId", "")), token_in(payload)
        if report.stage == "sampled":
            self._follow(transaction, report, payload)
            due = action != "MeterValues" or self._sample_is_due(report.connector, payload)
            if due and self._journal.takes_samples:
                await self._journal.append(action, payload, None)
                self._courier.wake.set()
            return {}
        theirs, mark = None, digest(json.dumps([action, payload], sort_keys=True))
        if mark not in self._journal.notes["seen"]:
            self._follow(transaction, report, payload)
            if token and report.stage != "ended":
                self._account.judge(transaction, token, self._admits(token))
            if (number := await self._journal.append(action, payload | named, mark)) is None:
                raise CallError("InternalError", "The message was not stored")
            self._courier.wake.set()
            if token or report.stage != "updated":
                theirs = await self._courier.answer_to(number)
        notes = self._journal.notes
        if token and notes["presented"].get(transaction) not in (None, digest(token)):
            accepted = self._account.tokens.admits(token)
        else:
            accepted = report.stage == "ended" or transaction not in notes["refused"]
        return (self._verdict(accepted) if token or named else {}) | dict(sendable(theirs or {})) | named

    def _follow(self, transaction: str, report: Report, payload: Payload) -> None:
        station, limits = self._account.station, self._account.limits
        held_at = next((each.number for each in station.connectors.values() if each.transaction == transaction), None)
        if report.stage == "started" and held_at:  # some chargers count their ids from 1 after every boot
            for topic in ("ended", "presented", "refused"):
                self._journal.note(topic, transaction, None)
        if report.stage == "ended":
            limits.ended(transaction)
            self._journal.note("ended", transaction, True)
        elif transaction not in self._journal.notes["ended"]:
            at = station.instant(payload.get("timestamp"))
            began_s = at.timestamp() - station.own_clock.offset_s if at else math.inf
            limits.runs(
                transaction,
                report.connector or held_at,
                began_s if report.stage == "started" else None,
                token_in(payload),
            )

    def _admits(self, token: str) -> bool:
        """While the back office gives no verdict. Nobody starts whose bill might find no room."""
        return self._account.tokens.admits(token) and self._journal.takes_bills

    def _verdict(self, accepted: bool) -> Payload:
        return {self._verdict_key: {"status": "Accepted" if accepted else "Invalid"}}

    def _sample_is_due(self, connector: int | None, payload: Payload) -> bool:
        """Load control has the charger sample faster than the back office asked for."""
        entries = values.objects(payload.get("meterValue"))
        samples = [sample for entry in entries for sample in values.objects(entry.get("sampledValue"))]
        contexts = {values.word(sample.get("context"), "sample.periodic") for sample in samples}
        if self._orders.sample_wanted or not contexts <= {"sample.periodic", "trigger"}:
            self._orders.sample_wanted = False
            return True
        station = self._account.station
        place = connector if connector in station.connectors else None
        at_s = ((station.instant(entries[0].get("timestamp")) if entries else None) or station.clock.now()).timestamp()
        interval_s = self._journal.notes["settings"].get(SAMPLE_INTERVAL, DEFAULT_SAMPLE_INTERVAL_S)
        if interval_s == 0 or abs(at_s - self._sampled_s.get(place, -math.inf)) < interval_s - EARLY_S:
            return False
        self._sampled_s[place] = at_s
        return True
