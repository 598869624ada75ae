"""The installer's config file: its sections, how it is read, and how its faults are told."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Config", "ConfigError", "load_config", "parse_config"]

if TYPE_CHECKING:
    from controller.config.load import ConfigError, load_config, parse_config
    from controller.config.settings import Config
else:

    def __getattr__(name: str) -> object:
        """Late, because the file readers' options are built from `fields` and are also part of the config."""
        if name not in __all__:
            raise AttributeError(name)
        return getattr(import_module("controller.config.load"), name)
