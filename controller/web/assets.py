"""The files of the pages, read once."""

from http import HTTPStatus
from pathlib import Path

from aiohttp import web

TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
FOLDER = Path(__file__).with_name("static")


class Assets:
    def __init__(self) -> None:
        self._files = {
            path.relative_to(FOLDER).as_posix(): (path.read_bytes(), TYPES[path.suffix])
            for path in FOLDER.rglob("*")
            if path.suffix in TYPES
        }

    def response(self, name: str, status: HTTPStatus = HTTPStatus.OK) -> web.Response:
        if name not in self._files:
            raise web.HTTPNotFound
        body, content_type = self._files[name]
        return web.Response(body=body, status=status, content_type=content_type, charset="utf-8")
