"""What the forms of a driver's page send."""

from datetime import UTC, datetime, time, timedelta
from http import HTTPStatus
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo

from aiohttp import web
from pydantic import Field, ValidationError

from controller.config.fields import Section
from controller.web.access import Denied

MAX_BYTES = 1024

TimeOfDay = Annotated[str, Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")]  # the site's, wherever the phone is from
Form = TypeVar("Form", bound=Section)


async def read_form(request: web.Request, form: type[Form], mend: str) -> Form:
    if (request.content_length or MAX_BYTES + 1) > MAX_BYTES:
        raise Denied(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"a request states its length, at most {MAX_BYTES} bytes")
    try:
        return form.model_validate_json(await request.read())
    except ValidationError:
        raise Denied(HTTPStatus.BAD_REQUEST, mend) from None


def moment_of(at: TimeOfDay, in_days: int, now: datetime, zone: ZoneInfo) -> datetime:
    day = now.astimezone(zone).date() + timedelta(days=in_days)
    return datetime.combine(day, time.fromisoformat(at), zone).astimezone(UTC)
