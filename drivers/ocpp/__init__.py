"""The server that OCPP chargers connect to. `v16` and `v201` hold what the versions differ in."""
