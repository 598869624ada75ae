"""The commands, which MQTT and HTTP share. Each group has a module, and `table.py` gives them their names."""

from controller.commands.dispatcher import MAX_BYTES, Commands

__all__ = ["MAX_BYTES", "Commands"]
