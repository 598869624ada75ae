"""TransactionEvent. Every event goes to the bill; only the newest, and only if it is live, steers current."""

from datetime import datetime

from drivers.api import CarNeed, Desk, Receipt, Register, Status, TransactionEvent
from drivers.ocpp import values
from drivers.ocpp.charger_clock import LIVE_S
from drivers.ocpp.frames import Payload
from drivers.ocpp.meter_values import Sample, charge_level, samples
from drivers.ocpp.station import Connector, Station
from drivers.ocpp.v201.meter_values import BEGIN, END, plain

UNDER_WAY = {"charging": Status.CHARGING, "suspendedev": Status.PLUGGED, "suspendedevse": Status.PLUGGED}
STATUSES = UNDER_WAY | {"evconnected": Status.PLUGGED}


def token_in(payload: Payload) -> str | None:
    return values.text(values.part(payload, "idToken").get("idToken"))


class Transactions:
    def __init__(self, station: Station, desk: Desk) -> None:
        self._station, self._desk = station, desk

    def evse(self, named: object) -> int | None:
        """None if it is not named, and the charger has several."""
        number, configured = values.integer(named), self._station.settings.connectors
        if number is None or number < 1:
            return 1 if configured == 1 else None
        if number > configured:
            self._station.log.warn(f"reports an EVSE {number}, but is configured with {configured}")
        return number

    async def take(self, payload: Payload) -> Receipt | None:
        station, order = self._station, self._station.event_order
        info, evse = values.part(payload, "transactionInfo"), values.part(payload, "evse")
        if (transaction := values.text(info.get("transactionId"))) is None:
            station.log.warn("sent a TransactionEvent without a transactionId")
            return None
        sequence, state = values.integer(payload.get("seqNo")), values.word(info.get("chargingState"))
        kind, at = values.word(payload.get("eventType")), station.instant(payload.get("timestamp"))
        # What was recorded offline says nothing about the charger's clock, or about the present.
        is_recent = payload.get("offline") not in (True, "true") and order.ahead_by(transaction, sequence) > 0
        written_s = station.written_s(at) if is_recent else None
        metered = plain(payload.get("meterValue"))
        sampled = samples(metered, station.settings)
        registers = _registers(sampled, at)
        begin, end = (self._marked(payload, context, at) for context in (BEGIN, END))
        receipt = await self._desk.report(
            TransactionEvent(
                station.settings.id,
                transaction,
                self.evse(evse.get("id")),
                at,
                token_in(payload),
                is_first=kind == "started",
                is_last=kind == "ended",
                under_way=state in UNDER_WAY,
                start=begin or (registers[0] if kind == "started" and registers else None),
                registers=(*(each for each in registers if each != end), *filter(None, [end])),
            )
        )
        if kind == "started" and receipt.is_new:  # some chargers count their ids from 1 after every boot
            order.forget(transaction)
        ahead_by = order.ahead_by(transaction, sequence)
        order.note(transaction, sequence)
        if ahead_by > 1:
            station.log.warn("left a gap in the events of a transaction; they are taken if they come later")
        if connector := station.connectors.get(receipt.connector or 0):
            if receipt.is_over:
                self._end(connector, transaction)
            elif receipt.is_current and ahead_by > 0:
                connector.transaction = transaction
                station.plugs.use(connector.number, values.integer(evse.get("connectorId")))
                self._follow(connector, STATUSES.get(state), sampled, at, written_s)
                if (soc := charge_level(metered)) is not None:
                    self._desk.need(CarNeed(station.settings.id, connector.number, soc=soc))
        return receipt

    def _marked(self, payload: Payload, context: str, at: datetime | None) -> Register | None:
        marked = _registers(samples(plain(payload.get("meterValue"), context), self._station.settings), at)
        return marked[0] if marked else None

    def _end(self, connector: Connector, transaction: str) -> None:
        if connector.transaction == transaction and connector.status is Status.CHARGING:
            connector.set_status(Status.PLUGGED)
        connector.end_transaction(transaction)

    def _follow(
        self,
        connector: Connector,
        status: Status | None,
        sampled: list[Sample],
        at: datetime | None,
        at_s: float | None,
    ) -> None:
        is_occupied = connector.status in (Status.PLUGGED, Status.CHARGING)
        if status and (is_occupied or (at_s is not None and connector.status is not Status.FAULTED)):
            connector.set_status(status)
        for sample in sampled:
            age_s = max(0.0, (at - sample.at).total_seconds()) if at and sample.at else 0.0
            if at_s is not None and age_s <= LIVE_S:
                connector.take_live(sample, at_s - age_s)


def _registers(sampled: list[Sample], at: datetime | None) -> list[Register]:
    """Oldest first."""
    found = [Register(each.at or at, each.energy_wh, each.power_kw) for each in sampled if each.energy_wh is not None]
    return sorted(found, key=lambda register: register.at.timestamp() if register.at else 0.0)
