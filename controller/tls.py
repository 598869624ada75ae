"""TLS contexts from the config's certificate files."""

import ssl
from pathlib import Path

from controller.config import ConfigError
from controller.config.settings import MqttConfig


def broker_context(settings: MqttConfig) -> ssl.SSLContext | None:
    if not settings.url.startswith("mqtts"):
        return None
    return client_context("mqtt", settings.ca_file, settings.cert_file, settings.key_file)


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
