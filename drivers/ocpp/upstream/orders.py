"""Answers the back office's calls: passes them to the charger, unless they touch load control or its connection."""

from collections import deque
from collections.abc import Awaitable, Callable

from drivers.api import NotConfirmed
from drivers.ocpp import values
from drivers.ocpp.frames import Call, CallError, Payload
from drivers.ocpp.link import Link, NoAnswer
from drivers.ocpp.upstream.account import Account
from drivers.ocpp.upstream.reports import sendable, token_in
from drivers.ocpp.upstream.variables import Variables

PASSED = {
    *("CancelReservation", "ChangeAvailability", "ClearCache", "DataTransfer", "ExtendedTriggerMessage"),
    *("GetDiagnostics", "GetInstalledCertificateIds", "GetLocalListVersion", "GetLog", "RemoteStopTransaction"),
    *("ReserveNow", "Reset", "SendLocalList", "SignedUpdateFirmware", "TriggerMessage", "UnlockConnector"),
    *("UpdateFirmware", "ClearDisplayMessage", "ClearVariableMonitoring", "CostUpdated", "CustomerInformation"),
    *("GetBaseReport", "GetDisplayMessages", "GetMonitoringReport", "GetReport", "PublishFirmware"),
    *("RequestStopTransaction", "SetDisplayMessage", "SetMonitoringBase", "SetMonitoringLevel"),
    *("SetVariableMonitoring", "UnpublishFirmware"),
}
REFUSED = {
    "CertificateSigned": "Rejected",
    "DeleteCertificate": "Failed",
    "GetCompositeSchedule": "Rejected",  # the charger would show our grant, which lapses in minutes
    "InstallCertificate": "Rejected",
    "SetNetworkProfile": "Rejected",
}


class Orders:
    def __init__(self, account: Account, charger: Link, notify: Callable[[str, Payload], None]) -> None:
        self._account, self._charger, self._notify = account, charger, notify
        self.report_ids: deque[object] = deque(maxlen=16)
        self.sample_wanted = False
        variables = Variables(account.journal, charger)
        self._handlers: dict[str, Callable[[Payload], Awaitable[Payload]]] = {
            "ChangeConfiguration": variables.change_configuration,
            "GetConfiguration": variables.get_configuration,
            "SetVariables": variables.set_variables,
            "GetVariables": variables.get_variables,
            "SetChargingProfile": self._set_profile,
            "ClearChargingProfile": self._clear_profiles,
            "GetChargingProfiles": self._report_profiles,
            "GetTransactionStatus": self._transaction_status,
        }

    async def answer(self, call: Call) -> Payload | CallError:
        try:
            reply = await self._carry_out(call.action, sendable(call.payload))
        except CallError as error:
            return error
        except NoAnswer:
            return CallError("GenericError", "The charger did not answer")
        except NotConfirmed:
            return CallError("GenericError", "The charger answered with an error")
        await self._account.journal.save()
        return dict(sendable(reply))

    async def _carry_out(self, action: str, payload: Payload) -> Payload:
        if handler := self._handlers.get(action):
            return await handler(payload)
        if action in ("RemoteStartTransaction", "RequestStartTransaction"):
            return await self._start(action, payload)
        if action in REFUSED:
            return {"status": REFUSED[action]}
        if action not in PASSED:
            raise CallError("NotImplemented", "The local controller does not pass this call on")
        if action in ("GetBaseReport", "GetReport"):
            self.report_ids.append(payload.get("requestId"))
        self.sample_wanted |= payload.get("requestedMessage") == "MeterValues"
        return await self._charger.call(action, self._account.ids.downward(payload))

    async def _start(self, action: str, payload: Payload) -> Payload:
        profile, token = values.part(payload, "chargingProfile"), token_in(payload)
        if profile and token:
            try:
                self._account.limits.promise(token, profile)
            except ValueError as error:
                return self._rejected(error)
        payload.pop("chargingProfile", None)
        return await self._charger.call(action, payload)

    async def _set_profile(self, payload: Payload) -> Payload:
        profile = self._account.ids.downward(
            values.part(payload, "csChargingProfiles") or values.part(payload, "chargingProfile")
        )
        try:
            self._account.limits.set(_connector(payload), profile)
        except ValueError as error:
            return self._rejected(error)
        return {"status": "Accepted"}

    def _rejected(self, error: ValueError) -> Payload:
        self._account.log.warn(f"a charging profile is rejected: {error}")
        return {"status": "Rejected"}

    async def _clear_profiles(self, payload: Payload) -> Payload:
        limits, wanted = self._account.limits, values.part(payload, "chargingProfileCriteria") or payload
        number = values.integer(payload.get("id", payload.get("chargingProfileId")))
        found = (
            limits.matching(wanted, [], _connector(wanted)) if number is None else limits.matching({}, [number], None)
        )
        limits.remove(found)
        return {"status": "Accepted" if found else "Unknown"}

    async def _report_profiles(self, payload: Payload) -> Payload:
        limits, wanted = self._account.limits, values.part(payload, "chargingProfile")
        ids = wanted.get("chargingProfileId")
        found = limits.matching(
            wanted, list(map(values.integer, ids)) if isinstance(ids, list) else [], _connector(payload)
        )
        for profile in found:
            report = {"requestId": payload.get("requestId"), "chargingLimitSource": "CSO", "evseId": profile.connector}
            more = {"chargingProfile": [limits.as_sent(profile)], "tbc": profile is not found[-1]}
            self._notify("ReportChargingProfiles", report | more)
        return {"status": "Accepted" if found else "NoProfiles"}

    async def _transaction_status(self, payload: Payload) -> Payload:
        reply = await self._charger.call("GetTransactionStatus", payload)
        return reply | {"messagesInQueue": True} if self._account.journal.waiting else reply


def _connector(payload: Payload) -> int | None:
    return values.integer(payload.get("connectorId", payload.get("evseId")))
