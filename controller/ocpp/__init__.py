"""The daemon's side of OCPP: answers to chargers' transactions, prices for their displays, and the back office."""
