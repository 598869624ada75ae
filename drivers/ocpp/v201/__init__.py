"""The messages of OCPP 2.0.1. Each EVSE is one connector to the controller."""
