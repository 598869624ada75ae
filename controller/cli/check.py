import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from controller.cli.shared import BAD_INPUT, AsJson, ConfigPath, fail, print_json
from controller.config import Config, ConfigError, load_config
from controller.config.advice import warnings_about
from controller.text import UnreadableFile
from controller.tls import broker_context, chargers_context


def check(config_path: ConfigPath, as_json: AsJson = False) -> None:
    """Validate the config and the files that it names. Exits 2 with the key, the value and the mend."""
    try:
        config = load_config(config_path)
        price_file, price_warnings = _read_prices(config)
        _read_policy(config)
        chargers_context(config.ocpp)
        if config.mqtt:
            broker_context(config.mqtt)
    except ConfigError as error:
        if as_json:
            print_json({"ok": False, "errors": str(error).splitlines()})
        fail(error, BAD_INPUT)
    warnings = [*warnings_about(config), *price_warnings]
    if as_json:
        print_json({"ok": True, "warnings": warnings, "price_file": price_file, "settings": config.without_secrets()})
        return
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    parts = {"circuit": config.circuit, "meter": config.meter, "charger": config.charger}
    counts = ", ".join(f"{len(each)} {name}{'s' * (len(each) != 1)}" for name, each in parts.items())
    print(f"{config_path} is valid: site {config.site.id} with {counts}")
    if price_file:
        print(price_file)


def _read_policy(config: Config) -> None:
    from controller.policy_file import UnfitPolicy, configured_policy
    from controller.quoting import trained_demand

    try:
        configured_policy(config)
        trained_demand(config)
    except UnfitPolicy as error:
        raise ConfigError(f"policy_file: {error}") from None


def _read_prices(config: Config) -> tuple[str | None, list[str]]:
    """How the file was understood, and warnings."""
    path = config.tariff.file
    if path is None:
        return None, []

    from controller.price_file import read_price_file, summary

    try:
        reading = read_price_file(path, config)
    except UnreadableFile as error:
        raise ConfigError(f"tariff.file: {error}") from None
    has_ended = reading.content.ends_s[-1] <= datetime.now(UTC).timestamp()
    warnings = ["the prices in tariff.file have ended, so a seasonal forecast will be used"] if has_ended else []
    return summary(path, reading, ZoneInfo(config.site.timezone)), warnings
