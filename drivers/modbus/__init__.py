"""Chargers and meters on Modbus TCP and RTU, driven by register maps that are kept as data."""
