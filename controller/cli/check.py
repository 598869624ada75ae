import sys

from controller.cli.shared import BAD_INPUT, AsJson, ConfigPath, fail, print_json
from controller.config import ConfigError, load_config
from controller.config.advice import warnings_about


def check(config_path: ConfigPath, as_json: AsJson = False) -> None:
    """Validate the config. Exits 2 with the key, the value and the mend."""
    try:
        config = load_config(config_path)
    except ConfigError as error:
        if as_json:
            print_json({"ok": False, "errors": str(error).splitlines()})
        fail(error, BAD_INPUT)
    warnings = list(warnings_about(config))
    if as_json:
        print_json({"ok": True, "warnings": warnings, "settings": config.without_secrets()})
        return
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    parts = {"circuit": config.circuit, "meter": config.meter, "charger": config.charger}
    counts = ", ".join(f"{len(each)} {name}{'s' * (len(each) != 1)}" for name, each in parts.items())
    print(f"{config_path} is valid: site {config.site.id} with {counts}")
