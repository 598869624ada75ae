"""One car's claim on the room, and what the allocation answers."""

from dataclasses import dataclass

from controller.core.site import Loads

UNSTOPPED = -1


@dataclass(slots=True, eq=False)
class Bid:
    remaining_kwh: float
    hours_left: float
    top_a: float  # the most that the car takes
    loads: Loads
    kw_per_a: float
    min_a: float
    max_a: float
    fallback_a: float = 0.0
    present_a: float = 0.0
    spare_a: float = 0.0  # an offer above max_a to leave in place while nobody else wants it
    priority: int = 0
    must_run: bool = False
    satisfied: bool = False
    dormant: bool = False
    untried: bool = False
    # The answer.
    share_a: float = 0.0
    stopped_by: int = UNSTOPPED  # the limit that has no further amp for it
    urgency_h: float = 0.0  # its laxity, as it is ranked
    fluid_a: float = 0.0  # its share if current came in any amount
