"""The server that OCPP chargers connect to. Only `v16` knows message names and fields."""
