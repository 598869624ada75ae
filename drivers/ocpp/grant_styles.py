"""The forms that a grant can take, and the search for one that a charger accepts."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from drivers.api import NotConfirmed
from drivers.clock import Clock
from drivers.ocpp.link import NoAnswer
from drivers.ocpp.settings import StationSettings

REFUSALS_UNTIL_SEARCH = 3


@dataclass(frozen=True, slots=True)
class Style:
    profile: str  # "transaction", "default" for one connector, or "single" in the failsafe's own place
    level: int
    relative: bool = False

    @property
    def outlives_transaction(self) -> bool:
        """Such a grant may displace the failsafe, so it never expires: its second period is the failsafe."""
        return self.profile != "transaction"


STYLES = (  # the best first
    Style("transaction", 1),
    Style("transaction", 0),
    Style("transaction", 1, relative=True),
    Style("transaction", 0, relative=True),
    Style("default", 1),
    Style("default", 0),
    Style("single", 0),
)


def allowed(settings: StationSettings) -> list[Style]:
    return [
        style
        for style in STYLES
        if settings.grant_profile in ("auto", style.profile)
        and settings.profile_kind in ("auto", "relative" if style.relative else "absolute")
        and (style.profile != "single" or settings.connectors == 1)
    ]


class GrantStyles:
    def __init__(self, settings: StationSettings, clock: Clock) -> None:
        self._allowed, self._clock = allowed(settings), clock
        self.proven: Style | None = None
        self._refusals = 0
        self._in_force_until_s = clock.monotonic() + settings.grant_s  # at first, a grant of the run before

    @property
    def outlive_transactions(self) -> bool:
        return self.proven is not None and self.proven.outlives_transaction

    def recall(self, style: Style | None) -> None:
        self.proven = style if style in self._allowed else None

    async def send(self, offer: Callable[[Style], Awaitable[None]], lapsed_by_s: float, *, may_search: bool) -> None:
        """Offer one style after another. Silence ends the search, since the charger may have taken that one."""
        refusal = NotConfirmed("its settings allow no form of profile")
        for style in self._candidates(may_search):
            try:
                await offer(style)
            except NoAnswer:
                raise
            except NotConfirmed as error:
                refusal = error
            else:
                self.proven, self._refusals = style, 0
                self._in_force_until_s = max(self._in_force_until_s, lapsed_by_s)
                return
        self._refusals += 1
        raise refusal

    def _candidates(self, may_search: bool) -> list[Style]:
        if self.proven is None:
            return self._allowed if may_search else self._allowed[:1]
        # A refusal may only mean "not so often", and a grant that is still in force could outrank another style.
        hopeless = self._refusals >= REFUSALS_UNTIL_SEARCH and self._clock.monotonic() >= self._in_force_until_s
        others = [style for style in self._allowed if style != self.proven]
        return [self.proven, *others] if hopeless and may_search else [self.proven]
