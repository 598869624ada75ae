"""A driver's phone without a browser."""

from urllib.parse import urlsplit


async def link(site, name, headers=None):
    codes = (await (await site.http.get("/api/codes", headers=headers)).json())["codes"]
    return next(urlsplit(code["url"]).path for code in codes if code["connector"] == name)


async def look(site, path, ticket=""):
    return await (await site.http.get(f"{path}/state", params={"ticket": ticket})).json()


async def ask(site, path, energy_kwh, by, ticket=None):
    ticket = ticket or (await look(site, path))["session"]["ticket"]
    return await site.http.post(f"{path}/need", json={"ticket": ticket, "energy_kwh": energy_kwh, "by": by})
