import sys
from datetime import UTC, datetime

from controller.cli.shared import BAD_INPUT, AsJson, ConfigPath, fail, print_json
from controller.config import Config, ConfigError, load_config
from controller.config.advice import warnings_about
from controller.files.text import UnreadableFile
from controller.host.tls import check_certificates


def check(config_path: ConfigPath, as_json: AsJson = False) -> None:
    """Validate the config and the files that it names. Exits 2 with the key, the value and the mend."""
    try:
        config = load_config(config_path)
        files, file_warnings = _read_files(config)
        _read_policy(config)
        check_certificates(config)
    except ConfigError as error:
        if as_json:
            print_json({"ok": False, "errors": str(error).splitlines()})
        fail(error, BAD_INPUT)
    warnings = [*warnings_about(config), *file_warnings]
    if as_json:
        print_json({"ok": True, "warnings": warnings, "files": files, "settings": config.without_secrets()})
        return
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    parts = {"circuit": config.circuit, "meter": config.meter, "charger": config.charger}
    counts = ", ".join(f"{len(each)} {name}{'s' * (len(each) != 1)}" for name, each in parts.items())
    print(f"{config_path} is valid: site {config.site.id} with {counts}")
    for file in files:
        print(file)


def _read_policy(config: Config) -> None:
    from controller.policy.file import UnfitPolicy, configured_policy
    from controller.reservations.quoting import trained_demand

    try:
        configured_policy(config)
        trained_demand(config)
    except UnfitPolicy as error:
        raise ConfigError(f"policy_file: {error}") from None


def _read_files(config: Config) -> tuple[list[str], list[str]]:
    """How each file was understood, and warnings."""
    from controller.files.site_files import files_of

    told, warnings = [], []
    for key, file in files_of(config).items():
        try:
            series, summary = file.read()
        except UnreadableFile as error:
            raise ConfigError(f"{key}: {error}") from None
        told.append(summary)
        if series.ends_s[-1] <= datetime.now(UTC).timestamp():
            instead = "a seasonal forecast" if key == "tariff.file" else "the site's own history"
            warnings.append(f"the {file.title}s in {key} have ended, so {instead} will be used")
    return told, warnings
