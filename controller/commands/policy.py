"""Another pricing policy, without a restart."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from controller.commands.handler import Parts, Request
from controller.config.fields import suggest
from controller.core.advisor import Choice
from controller.core.refused import Refused
from controller.documents import Document
from controller.policy.file import UnfitPolicy, choice_in
from policies.catalogue import PRICING


class ChoosePolicy(Request):
    policy: dict[str, Any] | str | None  # a policy file's content, a name, or null for the config's


def choose_policy(parts: Parts, request: ChoosePolicy, now: datetime) -> Document:
    controller = parts.controller
    chosen = request.policy
    if isinstance(chosen, str) and chosen not in PRICING:
        raise Refused(f"unknown policy; {suggest(chosen[:64], PRICING)}")
    try:
        choice = choice_in(chosen, controller.config) if isinstance(chosen, dict) else chosen and Choice(chosen)
    except UnfitPolicy as error:
        raise Refused(f"{error}; {controller.pricing_policy} runs on") from None
    controller.policy = replace(choice, overrides=controller.configured_mark) if choice else controller.configured
    controller.prices.start_over(now)
    return {"policy": controller.pricing_policy}
