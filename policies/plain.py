"""The policy with no opinion, which is also what a site falls back to."""

from policies.api import Advice, Situation


class Plain:
    """The base price, and as much power as the limits allow."""

    def advise(self, situation: Situation) -> Advice:
        return Advice()
