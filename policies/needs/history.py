"""The visits that a site has seen. It imports no arithmetic, since a site keeps them whether or not it learns."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from policies.api import PastVisit

MOST_VISITS = 3000


@dataclass(frozen=True, slots=True)
class Arrival:
    at: datetime  # in the site's zone
    stated_kwh: float | None = None
    stated_h: float | None = None
    driver: str | None = None
    connector: str | None = None


class History:
    def __init__(self, visits: Iterable[PastVisit] = ()) -> None:
        self._visits: deque[PastVisit] = deque(maxlen=MOST_VISITS)
        self._frozen: tuple[PastVisit, ...] | None = None
        self.added = 0
        for visit in visits:
            self.add(visit)

    @property
    def visits(self) -> tuple[PastVisit, ...]:
        """Oldest first."""
        if self._frozen is None:
            self._frozen = tuple(self._visits)
        return self._frozen

    def add(self, visit: PastVisit) -> None:
        if visit.energy_kwh > 0 and visit.stay_h > 0:
            self._visits.append(visit)
            self._frozen, self.added = None, self.added + 1
