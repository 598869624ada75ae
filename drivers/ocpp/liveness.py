"""Closing a socket whose other end has gone without a word."""

import asyncio
import contextlib

from drivers.ocpp.link import Link
from drivers.ocpp.station import Station

SLACK_S = 5.0  # for a message that is due, and again for a pong
MISSED_HEARTBEATS = 3


async def wait_at_most(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


async def close_when_silent(link: Link, station: Station) -> None:
    """Pings only when a message is overdue, so a healthy charger costs nothing."""
    settings, clock = station.settings, station.clock
    await link.ping()  # to learn whether a missing pong will mean anything
    while True:
        heard_s = link.heard_s
        silent_s = clock.monotonic() - heard_s
        if station.vacant and (left_s := settings.heartbeat_s + SLACK_S - silent_s) > 0.01:
            station.became_occupied.clear()
            await wait_at_most(station.became_occupied, left_s)
        elif (left_s := min(settings.meter_interval_s, settings.heartbeat_s) + SLACK_S - silent_s) > 0.01:
            await asyncio.sleep(left_s)
        else:
            await link.ping()
            await asyncio.sleep(SLACK_S)
            hopeless = link.answers_pings or silent_s + SLACK_S >= MISSED_HEARTBEATS * settings.heartbeat_s
            if link.heard_s == heard_s and hopeless:
                station.log.warn("has gone silent; closing its socket")
                link.close()
                return
