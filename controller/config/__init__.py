"""The installer's config file: its sections, how it is read, and how its faults are told."""

from controller.config.load import ConfigError, load_config, parse_config
from controller.config.settings import Config

__all__ = ["Config", "ConfigError", "load_config", "parse_config"]
