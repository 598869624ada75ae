"""Reads the files that only the simulator needs."""
