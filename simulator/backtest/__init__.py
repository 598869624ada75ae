"""Replays recorded sessions through the core, and compares the outcome with what else could have been done."""
