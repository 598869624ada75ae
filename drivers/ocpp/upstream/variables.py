"""Which of a charger's settings the back office may change. Any other might cost us control of it."""

from drivers.ocpp import values
from drivers.ocpp.frames import Payload
from drivers.ocpp.link import Link
from drivers.ocpp.upstream.journal import Journal
from drivers.ocpp.v201.device_model import variable_name

SAMPLE_INTERVAL = "metervaluesampleinterval"
# Accepted and read back as set, while the charger keeps our value.
SHADOWED = {
    SAMPLE_INTERVAL,
    "heartbeatinterval",
    "sampleddatactrlr.txupdatedinterval",
    "ocppcommctrlr.heartbeatinterval",
}
MEASURANDS = {"metervaluessampleddata", "sampleddatactrlr.txupdatedmeasurands"}
OUR_MEASURANDS = {"energy.active.import.register", "power.active.import", "current.import"}
OPEN_PREFIXES = (
    *("allowofflinetxforunknownid", "authorizationcacheenabled", "authorizeremotetxrequests", "localauth"),
    *("localpreauthorize", "maxenergyoninvalidid", "stoptransactionon", "stoptxn", "unlockconnectoronevsidedisconnect"),
    *("blinkrepeat", "lightintensity", "connectiontimeout", "resetretries", "transactionmessage"),
    *("clockaligneddatainterval", "metervaluesaligneddata"),
    *("defaultprice", "customidlefeeafterstop", "language", "timeoffset", "nexttimeoffset", "waitforsetuserprice"),
    *("authctrlr.", "authcachectrlr.", "aligneddatactrlr.", "tariffcostctrlr.", "displaymessagectrlr."),
    *("reservationctrlr.", "monitoringctrlr.", "sampleddatactrlr.txended", "sampleddatactrlr.txstarted"),
    *(
        "txctrlr.evconnectiontimeout",
        "txctrlr.stoptxon",
        "txctrlr.maxenergyoninvalidid",
        "ocppcommctrlr.messageattempt",
    ),
)


class Variables:
    def __init__(self, journal: Journal, charger: Link) -> None:
        self._journal, self._charger, self._shadows = journal, charger, journal.notes["settings"]

    async def change_configuration(self, payload: Payload) -> Payload:
        status = self._decide(values.word(payload.get("key")), payload.get("value"))
        return {"status": status} if status else await self._charger.call("ChangeConfiguration", payload)

    async def get_configuration(self, payload: Payload) -> Payload:
        reply = await self._charger.call("GetConfiguration", payload)
        for entry in values.objects(reply.get("configurationKey")):
            if (shadow := self._shadows.get(values.word(entry.get("key")))) is not None:
                entry["value"] = str(shadow)
        return reply

    async def set_variables(self, payload: Payload) -> Payload:
        results, passed = [], []
        for entry in values.objects(payload.get("setVariableData")):
            if status := self._decide(variable_name(entry), entry.get("attributeValue")):
                named = {key: entry[key] for key in ("component", "variable", "attributeType") if key in entry}
                results.append(named | {"attributeStatus": status})
            else:
                passed.append(entry)
        if passed:
            reply = await self._charger.call("SetVariables", {"setVariableData": passed})
            results += values.objects(reply.get("setVariableResult"))
        return {"setVariableResult": results}

    async def get_variables(self, payload: Payload) -> Payload:
        reply = await self._charger.call("GetVariables", payload)
        for entry in values.objects(reply.get("getVariableResult")):
            if "attributeValue" in entry and (shadow := self._shadows.get(variable_name(entry))) is not None:
                entry["attributeValue"] = str(shadow)
        return reply

    def _decide(self, name: str, value: object) -> str | None:
        """Our answer, or None if it is for the charger to give."""
        if name in SHADOWED and (seconds := values.integer(value)) is not None and seconds >= 0:
            self._journal.note("settings", name, seconds)
            return "Accepted"
        if name in MEASURANDS and {each.strip() for each in values.word(value).split(",")} <= OUR_MEASURANDS:
            return "Accepted"
        return None if name.startswith(OPEN_PREFIXES) else "Rejected"
