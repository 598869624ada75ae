"""TLS contexts from the config's certificate files."""

import ssl
from pathlib import Path

from controller.config import ConfigError
from controller.config.settings import MqttConfig, OcppConfig


def broker_context(settings: MqttConfig) -> ssl.SSLContext | None:
    if not settings.url.startswith("mqtts"):
        return None
    return client_context("mqtt", settings.ca_file, settings.cert_file, settings.key_file)


def chargers_context(settings: OcppConfig) -> ssl.SSLContext | None:
    """A client certificate is optional here, since only some chargers may be on profile 3."""
    if settings.cert_file is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    load_certificate(context, "ocpp", settings.cert_file, settings.key_file)
    if authority := settings.client_ca_file:
        try:
            context.load_verify_locations(authority)
        except OSError as error:
            raise ConfigError(f'ocpp.client_ca_file = "{authority}": {error.strerror}; name a PEM file') from None
        context.verify_mode = ssl.CERT_OPTIONAL
    return context


def client_context(section: str, ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """Without `ca_file`, the system's authorities are trusted."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ConfigError(f'{section}.ca_file = "{ca_file}": {error.strerror}; name a PEM file') from None
    if cert_file:
        load_certificate(context, section, cert_file, key_file)
    return context


def load_certificate(context: ssl.SSLContext, section: str, cert_file: Path, key_file: Path | None) -> None:
    try:
        context.load_cert_chain(cert_file, key_file, password="")  # else OpenSSL would ask on the terminal
    except OSError as error:
        mend = "name a PEM certificate, and its unencrypted key as key_file"
        raise ConfigError(f'{section}.cert_file = "{cert_file}": {error.strerror}; {mend}') from None
