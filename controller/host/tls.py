"""TLS contexts from the config's certificate files."""

import ssl
from pathlib import Path

from controller.config import Config, ConfigError
from controller.config.servers import ServerConfig
from controller.config.settings import OcppConfig


def check_certificates(config: Config) -> None:
    """Raises ConfigError for a file that cannot be used."""
    chargers_context(config.ocpp)
    for server in filter(None, (config.mqtt, config.back_office)):
        client_context(server)


def chargers_context(settings: OcppConfig) -> ssl.SSLContext | None:
    """A client certificate is optional here, since only some chargers may be on profile 3."""
    if settings.cert_file is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    _load_certificate(context, "ocpp", settings.cert_file, settings.key_file)
    if authority := settings.client_ca_file:
        try:
            context.load_verify_locations(authority)
        except OSError as error:
            raise ConfigError(f'ocpp.client_ca_file = "{authority}": {error.strerror}; name a PEM file') from None
        context.verify_mode = ssl.CERT_OPTIONAL
    return context


def client_context(server: ServerConfig) -> ssl.SSLContext | None:
    """Without `ca_file`, the system's authorities are trusted."""
    if not server.uses_tls:
        return None
    try:
        context = ssl.create_default_context(cafile=server.ca_file)
    except OSError as error:
        raise ConfigError(f'{server.SECTION}.ca_file = "{server.ca_file}": {error.strerror}; name a PEM file') from None
    if server.cert_file:
        _load_certificate(context, server.SECTION, server.cert_file, server.key_file)
    return context


def _load_certificate(context: ssl.SSLContext, section: str, cert_file: Path, key_file: Path | None) -> None:
    try:
        context.load_cert_chain(cert_file, key_file, password="")  # else OpenSSL would ask on the terminal
    except OSError as error:
        mend = "name a PEM certificate, and its unencrypted key as key_file"
        raise ConfigError(f'{section}.cert_file = "{cert_file}": {error.strerror}; {mend}') from None
