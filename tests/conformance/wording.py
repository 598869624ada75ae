"""The same story in the words of each version."""

from datetime import UTC, datetime

ACCEPTED = {"status": "Accepted"}


def now():
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def schedule(limit, unit):
    return {"chargingRateUnit": unit, "chargingSchedulePeriod": [{"startPeriod": 0, "limit": limit}]}


class V16:
    protocol, verdict_key = "ocpp1.6", "idTagInfo"
    bills = ("StartTransaction", "MeterValues", "StopTransaction")
    boot = "BootNotification", {"chargePointVendor": "Acme", "chargePointModel": "One"}
    redirect = "ChangeConfiguration", {"key": "BackOfficeURL", "value": "ws://127.0.0.1:1"}

    def charger_replies(self):
        simple = ("SetChargingProfile", "ClearChargingProfile", "ChangeConfiguration", "TriggerMessage")
        simple += ("DataTransfer", "RemoteStartTransaction", "RemoteStopTransaction", "GetCompositeSchedule")
        return dict.fromkeys(simple, ACCEPTED) | {"GetConfiguration": {"configurationKey": []}}

    def office_replies(self, status="Accepted"):
        verdict = {"idTagInfo": {"status": status}}
        return {"Authorize": verdict, "StartTransaction": verdict | {"transactionId": 77}, "StopTransaction": {}}

    def status(self, occupied):
        status = "Charging" if occupied else "Available"
        return "StatusNotification", {"connectorId": 1, "errorCode": "NoError", "status": status}

    def authorize(self, token):
        return "Authorize", {"idTag": token}

    def start(self, token, wh):
        return "StartTransaction", {"connectorId": 1, "idTag": token, "meterStart": wh, "timestamp": now()}

    def name(self, reply):
        return reply["transactionId"]

    def office_name(self, transaction):
        return 77

    def sample(self, transaction, wh):
        values = [{"timestamp": now(), "sampledValue": [{"value": str(wh)}]}]
        return "MeterValues", {"connectorId": 1, "transactionId": transaction, "meterValue": values}

    def stop(self, transaction, wh):
        return "StopTransaction", {"transactionId": transaction, "meterStop": wh, "timestamp": now()}

    def as_billed(self, payload):
        return payload | {"transactionId": 77} if "transactionId" in payload else payload

    def limit(self, transaction, limit, unit):
        profile = {"chargingProfileId": 1, "stackLevel": 9, "transactionId": transaction}
        profile |= {"chargingProfilePurpose": "TxProfile", "chargingProfileKind": "Relative"}
        profile["chargingSchedule"] = schedule(limit, unit)
        return "SetChargingProfile", {"connectorId": 1, "csChargingProfiles": profile}

    def profile(self, payload):
        profile = payload["csChargingProfiles"]
        return profile, profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"]

    def slow_metering(self):
        return "ChangeConfiguration", {"key": "MeterValueSampleInterval", "value": "900"}

    def remote_start(self, token, limit_a):
        profile = self.limit(None, limit_a, "A")[1]["csChargingProfiles"]
        del profile["transactionId"]
        return "RemoteStartTransaction", {"idTag": token, "chargingProfile": profile}

    def remote_stop(self, transaction):
        return "RemoteStopTransaction", {"transactionId": transaction}

    def cost(self, transaction):
        data = f'{{"transactionId": {transaction}, "cost": 1.75}}'
        return "DataTransfer", {"vendorId": "org.openchargealliance.costmsg", "messageId": "RunningCost", "data": data}


class V201:
    protocol, verdict_key = "ocpp2.0.1", "idTokenInfo"
    bills = ("TransactionEvent",)
    boot = "BootNotification", {"reason": "PowerUp", "chargingStation": {"vendorName": "Acme", "model": "Two"}}

    def __init__(self):
        self._transactions = self._sequence = 0
        self.redirect = _variable("OCPPCommCtrlr", "NetworkConfigurationPriority", "2")

    def charger_replies(self):
        simple = ("SetChargingProfile", "ClearChargingProfile", "TriggerMessage", "SetDisplayMessage", "GetBaseReport")
        simple += ("RequestStartTransaction", "RequestStopTransaction", "GetCompositeSchedule")
        result = {"attributeStatus": "Accepted", "component": {"name": "SmartChargingCtrlr"}}
        result["variable"] = {"name": "RateUnit"}
        return dict.fromkeys(simple, ACCEPTED) | {
            "CostUpdated": {},
            "SetVariables": {"setVariableResult": [result]},
            "GetVariables": {"getVariableResult": [result | {"attributeValue": "A"}]},
        }

    def office_replies(self, status="Accepted"):
        verdict = {"idTokenInfo": {"status": status}}
        return {"Authorize": verdict, "TransactionEvent": verdict}

    def status(self, occupied):
        status = "Occupied" if occupied else "Available"
        return "StatusNotification", {"timestamp": now(), "connectorStatus": status, "evseId": 1, "connectorId": 1}

    def authorize(self, token):
        return "Authorize", {"idToken": {"idToken": token, "type": "ISO14443"}}

    def start(self, token, wh):
        self._transactions, self._sequence = self._transactions + 1, -1
        action, event = self._event("Started", "Authorized", self.name({}), wh)
        event["transactionInfo"]["chargingState"] = "Charging"
        return action, event | self.authorize(token)[1] | {"evse": {"id": 1, "connectorId": 1}}

    def name(self, reply):
        return f"tx-{self._transactions}"

    def office_name(self, transaction):
        return transaction

    def sample(self, transaction, wh):
        return self._event("Updated", "MeterValuePeriodic", transaction, wh)

    def stop(self, transaction, wh):
        return self._event("Ended", "EVDeparted", transaction, wh)

    def _event(self, kind, trigger, transaction, wh):
        self._sequence += 1
        event = {"eventType": kind, "triggerReason": trigger, "seqNo": self._sequence, "timestamp": now()}
        event["meterValue"] = [{"timestamp": now(), "sampledValue": [{"value": wh}]}]
        return "TransactionEvent", event | {"transactionInfo": {"transactionId": transaction}}

    def as_billed(self, payload):
        return payload

    def limit(self, transaction, limit, unit):
        profile = {"id": 1, "stackLevel": 9, "transactionId": transaction}
        profile |= {"chargingProfilePurpose": "TxProfile", "chargingProfileKind": "Relative"}
        profile["chargingSchedule"] = [schedule(limit, unit) | {"id": 1}]
        return "SetChargingProfile", {"evseId": 1, "chargingProfile": profile}

    def profile(self, payload):
        profile = payload["chargingProfile"]
        return profile, profile["chargingSchedule"][0]["chargingSchedulePeriod"][0]["limit"]

    def slow_metering(self):
        return _variable("SampledDataCtrlr", "TxUpdatedInterval", "900")

    def remote_start(self, token, limit_a):
        profile = self.limit(None, limit_a, "A")[1]["chargingProfile"]
        del profile["transactionId"]
        return "RequestStartTransaction", self.authorize(token)[1] | {"remoteStartId": 5, "chargingProfile": profile}

    def remote_stop(self, transaction):
        return "RequestStopTransaction", {"transactionId": transaction}

    def cost(self, transaction):
        return "CostUpdated", {"transactionId": transaction, "totalCost": 1.75}


def _variable(component, variable, value):
    entry = {"component": {"name": component}, "variable": {"name": variable}, "attributeValue": value}
    return "SetVariables", {"setVariableData": [entry]}
