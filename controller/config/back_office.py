"""The back office that a site's OCPP chargers are passed through to."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, model_validator

from controller.config.fields import LocalPath, Mistake, Section, check_host
from controller.config.secrets import Secret


def _socket_url(text: str) -> str:
    mend = 'write it as "wss://host/path", or "ws://host/path" without TLS; each charger\'s id is added to it'
    try:
        url = urlsplit(text)
        usable = text.startswith(("ws://", "wss://")) and url.hostname and url.port != 0
    except ValueError:
        raise ValueError(mend) from None
    if not usable or url.query or url.fragment:
        raise ValueError(mend)
    check_host(url.hostname or "")
    if url.username or url.password:
        raise ValueError("put the password in back_office.password; the user name is each charger's id")
    return text


class BackOfficeConfig(Section):
    url: Annotated[str, AfterValidator(_socket_url)]
    password: Secret | None = None
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None
    offline: Literal["known", "everyone", "nobody"] = "known"

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.url.startswith("wss"):
            raise Mistake(("url",), self.url, 'certificates need TLS: start it with "wss://"')
        if self.key_file and not self.cert_file:
            raise Mistake(("cert_file",), None, "key_file needs its certificate")
        return self
