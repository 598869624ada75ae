"""Decisions as pure functions of numbers: no I/O, no asyncio, no clock, seeded randomness."""
