"""Changes to the settings."""

from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import Field, SecretStr, StrictInt, model_validator

from controller.commands.handler import Parts, Request
from controller.config.fields import folded, plain
from controller.core.refused import Refused
from controller.documents import Document

Tokens = tuple[Annotated[SecretStr, Field(min_length=1, max_length=64)], ...]


class Configure(Request):
    revision: StrictInt  # the one that the patch is against
    patch: dict[str, Any]


class RollBack(Request):
    revision: StrictInt  # the one to return to


class ChangeTokens(Request):
    tokens: Tokens | None = None  # the whole list
    add: Tokens = ()
    remove: Tokens = ()

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.tokens is None and not self.add and not self.remove:
            raise ValueError("give a list as tokens, add or remove")
        return self


def configure(parts: Parts, request: Configure, now: datetime) -> Document:
    revisions = parts.revisions
    if request.revision != revisions.latest.number:
        raise Refused(f"revision {request.revision} is stale; the present one is {revisions.latest.number}")
    revisions.patch(request.patch, now, "config", request.id)
    return _answer(parts)


def roll_back(parts: Parts, request: RollBack, now: datetime) -> Document:
    parts.revisions.roll_back(request.revision, now, "rollback", request.id)
    return _answer(parts)


def change_tokens(parts: Parts, request: ChangeTokens, now: datetime) -> Document:
    listed = parts.revisions.config.access.tokens if request.tokens is None else request.tokens
    removed = set(map(folded, request.remove))
    tokens = {folded(token): token for token in (*listed, *request.add) if folded(token) not in removed}
    parts.revisions.patch({"access": {"tokens": plain(list(tokens.values()))}}, now, "tokens", request.id)
    return _answer(parts) | {"count": len(tokens)}


def _answer(parts: Parts) -> Document:
    return {"revision": parts.revisions.latest.number}
