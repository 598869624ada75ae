"""Who may ask what, and how often."""

import hmac
from http import HTTPStatus
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from controller.commands.allowance import Allowance
from controller.config.fields import Address
from controller.config.settings import HttpConfig

SAFETY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Denied(Exception):
    def __init__(self, status: HTTPStatus, why: str) -> None:
        super().__init__(why)
        self.status = status


def check_origin(request: web.Request) -> None:
    origin = request.headers.get(hdrs.ORIGIN)
    if origin is not None and origin.partition("://")[2] != request.host:
        raise Denied(HTTPStatus.FORBIDDEN, "requests from other web origins are refused")


def check_operator(request: web.Request, settings: HttpConfig) -> None:
    check_origin(request)
    if token := settings.token and settings.token.get_secret_value():
        offered = request.headers.get(hdrs.AUTHORIZATION, "").encode(errors="replace")
        if not hmac.compare_digest(offered, f"Bearer {token}".encode()):
            raise Denied(HTTPStatus.UNAUTHORIZED, "send the header Authorization: Bearer <http.token>")
    elif not Address(_host_name(request), 0).is_loopback:  # a foreign page can point its own name at loopback
        raise Denied(HTTPStatus.FORBIDDEN, "without http.token, use a loopback address or localhost")


def check_rate(allowance: Allowance, now_s: float) -> None:
    if not allowance.admits(now_s):
        raise Denied(HTTPStatus.TOO_MANY_REQUESTS, "too many requests; try again in a moment")


def _host_name(request: web.Request) -> str:
    try:
        return urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        return ""
