"""The servers that the daemon connects to: the MQTT broker and the chargers' back office."""

from typing import Annotated, ClassVar, Literal, Self
from urllib.parse import SplitResult, urlsplit

from pydantic import AfterValidator, model_validator

from controller.config.fields import LocalPath, Mistake, Section, check_host
from controller.config.secrets import Secret


def _with_host(text: str, mend: str) -> SplitResult:
    try:
        url = urlsplit(text)
        if url.hostname and url.port != 0:
            return url
    except ValueError:
        pass
    raise ValueError(mend)


def _broker_url(text: str) -> str:
    mend = 'write it as "mqtt://host:1883", or "mqtts://host:8883" for TLS'
    url = _with_host(text, mend)
    if url.scheme not in ("mqtt", "mqtts"):
        raise ValueError(mend)
    check_host(url.hostname or "")
    if url.username or url.password:
        raise ValueError("put the credentials in mqtt.username and mqtt.password")
    return text


def _socket_url(text: str) -> str:
    mend = 'write it as "wss://host/path", or "ws://host/path" without TLS; each charger\'s id is added to it'
    url = _with_host(text, mend)
    if not text.startswith(("ws://", "wss://")) or url.query or url.fragment:
        raise ValueError(mend)
    check_host(url.hostname or "")
    if url.username or url.password:
        raise ValueError("put the password in back_office.password; the user name is each charger's id")
    return text


class ServerConfig(Section):
    SECTION: ClassVar[str]
    TLS_SCHEME: ClassVar[str]

    url: str
    password: Secret | None = None
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None

    @property
    def uses_tls(self) -> bool:
        return self.url.startswith(self.TLS_SCHEME)

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise Mistake(("url",), self.url, f'certificates need TLS: start it with "{self.TLS_SCHEME}://"')
        if self.key_file and not self.cert_file:
            raise Mistake(("cert_file",), None, "key_file needs its certificate")
        return self


class MqttConfig(ServerConfig):
    SECTION = "mqtt"
    TLS_SCHEME = "mqtts"

    url: Annotated[str, AfterValidator(_broker_url)]
    username: str | None = None
    home_assistant: bool = False


class BackOfficeConfig(ServerConfig):
    SECTION = "back_office"
    TLS_SCHEME = "wss"

    url: Annotated[str, AfterValidator(_socket_url)]
    offline: Literal["known", "everyone", "nobody"] = "known"
