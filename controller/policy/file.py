"""A trained pricing policy as a file: data only, with what it was trained on and how it scored."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from controller.config import Config
from controller.core.advisor import Advisor, Choice
from controller.core.price_rules import PriceRules
from controller.core.site import Site
from controller.files.text import UnreadableFile, read_text
from policies.catalogue import PRICING

FORMAT, VERSION = "stationd-policy", 1
MAX_BYTES = 1_000_000
TOLERATED_RATIO = 1.25  # between a figure of the site that it was trained for and that of this one


class UnfitPolicy(Exception):
    """The text says why."""


class Kind(BaseModel):
    """What must be alike for a policy to suit a site."""

    model_config = ConfigDict(allow_inf_nan=False)

    currency: str
    steers: str
    base_price: float
    connectors: int
    connector_kw: float

    @classmethod
    def of(cls, config: Config) -> Self:
        rates_kw = [connector.max_kw for connector in Site(config).connectors.values()]
        return cls(
            currency=config.site.currency,
            steers=config.pricing.steered,
            base_price=PriceRules(config).range.base,
            connectors=len(rates_kw),
            connector_kw=round(sum(rates_kw) / max(1, len(rates_kw)), 2),
        )


def document_of(name: str, config: Config, learned: Mapping[str, Any], **about: Any) -> dict[str, Any]:
    head = {"format": FORMAT, "version": VERSION, "policy": name, "site": Kind.of(config).model_dump()}
    document = head | about | {"learned": learned}
    return document | {"sha256": _digest(document)}


def read_policy(path: Path, config: Config) -> Choice:
    try:
        if path.exists() and not path.is_file():
            raise UnfitPolicy("not a regular file")
        return choice_in(json.loads(read_text(path, MAX_BYTES)), config)
    except UnreadableFile as error:
        raise UnfitPolicy(str(error)) from None
    except (ValueError, RecursionError):
        raise UnfitPolicy(f"{path}: damaged: it is not whole JSON; copy it again") from None
    except (UnfitPolicy, OSError) as error:
        raise UnfitPolicy(f"{path}: {error}") from None


def configured_policy(config: Config) -> Choice | None:
    pricing = config.pricing
    if pricing.policy_file is None:
        return None
    choice = read_policy(pricing.policy_file, config)
    if pricing.policy not in ("flat", choice.name):
        raise UnfitPolicy(f'{pricing.policy_file}: it holds "{choice.name}", but pricing.policy is "{pricing.policy}"')
    return choice


def choice_in(document: object, config: Config) -> Choice:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise UnfitPolicy("not a policy file; make one with stationsim train")
    if document.get("version") != VERSION:
        raise UnfitPolicy(f"its version is {document.get('version')!r:.20}, and this release reads {VERSION}")
    if document.get("sha256") != _digest(document):
        raise UnfitPolicy("damaged: its checksum does not match; copy it again")
    name, learned = document.get("policy"), document.get("learned")
    if not isinstance(name, str) or name not in PRICING or not isinstance(learned, dict):
        raise UnfitPolicy(f"it holds no policy that this release has: {name!r:.50}")
    _check_kind(document.get("site"), Kind.of(config))
    choice = Choice(name, learned, document["sha256"])
    try:
        Advisor(config, choice)
    except (ValueError, KeyError) as error:
        raise UnfitPolicy(f"damaged: {error}") from None
    return choice


def _check_kind(stated: object, here: Kind) -> None:
    try:
        made_for = Kind.model_validate(stated)
    except ValidationError:
        raise UnfitPolicy("damaged: it does not say what kind of site it is for") from None
    for (name, theirs), (_, ours) in zip(made_for, here, strict=True):
        if theirs != ours and (isinstance(ours, str) or max(theirs, ours) > TOLERATED_RATIO * min(theirs, ours)):
            raise UnfitPolicy(f"made for another kind of site: {name} is {theirs!r:.20} there and {ours!r} here")


def _digest(document: Mapping[str, Any]) -> str:
    """Of the content, so that a program which passes the JSON on may lay it out anew."""
    try:
        content = json.loads(json.dumps({k: v for k, v in document.items() if k != "sha256"}), parse_int=float)
        text = json.dumps(content, sort_keys=True)
    except RecursionError:
        raise UnfitPolicy("damaged: it is nested too deeply") from None
    return hashlib.sha256(text.encode()).hexdigest()
