"""Wires to typed readings and commands. Knows no prices or policies."""
