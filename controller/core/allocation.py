"""Shares the room among the cars, least laxity first, in whole amps and never between 0 and a car's minimum.

1. Cars that may not be paused now keep their minimum.
2. By priority: the cars whose deadlines press on some limit are levelled by laxity. Then all others get their minimum,
   and are levelled with what is left.
3. The same for cars that have had what they asked for.
4. What nobody wants stays on offer to the cars that do not use it, and lets a new car show its top rate.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from controller.core.room import EPSILON, Room
from controller.core.site import POLICY_RATE, Loads
from policies.api import Need
from policies.deadlines import crunch_h

LEVELLING_H = 0.5  # cars share when their laxities are within this of each other
RUNNING_BONUS_H = 0.15  # a running car is not paused for one that is barely more urgent
CRUNCH_MARGIN_H = 0.5
DEAD_BAND_A = 2.0


@dataclass(slots=True, eq=False)
class Bid:
    need: Need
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
    urgency_h: float = 0.0  # its laxity, as it is ranked


def allocate(bids: Sequence[Bid], room: Room, strictly: bool = False) -> list[Bid]:
    """Set each bid's `share_a`, take the shares out of `room`, and return the bids in the order of their claims.

    `strictly` takes every deadline as pressing, which suits needs that already hedge against early departures.
    """
    for bid in bids:
        bid.urgency_h = bid.need.laxity_h - (RUNNING_BONUS_H if bid.present_a else 0.0)
    ranked = sorted(bids, key=lambda bid: (bid.dormant, bid.satisfied, -bid.priority, bid.urgency_h))
    awake = [bid for bid in ranked if not bid.dormant and bid.max_a >= bid.min_a]
    uncontested = room.copy()
    for bid in awake:
        if bid.must_run:
            _raise_despite_policy(bid, bid.min_a, room)
    for (satisfied, _), group in groupby(awake, key=lambda bid: (bid.satisfied, bid.priority)):
        tier = list(group)
        if not satisfied:
            _level(tier if strictly else _pressed(tier, uncontested), room)
        for bid in tier:
            _raise(bid, bid.min_a, room)
        _level([bid for bid in tier if bid.share_a], room)
    for bid in ranked:
        if bid.dormant or bid.untried:
            _raise_despite_policy(bid, bid.max_a, room)
    for bid in ranked:
        if bid.spare_a > bid.share_a > 0:
            _raise(bid, bid.spare_a, room)
    return ranked


def _raise(bid: Bid, wanted_a: float, room: Room) -> bool:
    """Lift the share as far towards `wanted_a` as fits. Returns whether it got there."""
    if wanted_a <= bid.share_a:
        return True
    reach_a, _ = room.reach_a(bid.loads, bid.fallback_a, bid.share_a)
    share_a = bid.min_a if bid.min_a <= reach_a < wanted_a and int(reach_a) < bid.min_a else wanted_a
    if reach_a < share_a:
        share_a = math.floor(reach_a)
    if share_a > bid.share_a and share_a >= bid.min_a:
        room.take(bid.loads, bid.fallback_a, bid.share_a, share_a)
        bid.share_a = share_a
    return bid.share_a >= wanted_a


def _raise_despite_policy(bid: Bid, wanted_a: float, room: Room) -> None:
    rate_kw, before_a = room.left[POLICY_RATE], bid.share_a
    room.left[POLICY_RATE] = math.inf
    _raise(bid, wanted_a, room)
    room.left[POLICY_RATE] = rate_kw - (0.0 if bid.dormant else (bid.share_a - before_a) * bid.kw_per_a)


def _users(bids: Iterable[Bid], room: Room) -> dict[int, list[tuple[Bid, float]]]:
    """For each finite limit, the bids that load it and their weights."""
    users = defaultdict(list)
    left = room.left
    for bid in bids:
        for number, weight in bid.loads:
            if left[number] != math.inf:
                users[number].append((bid, weight))
    return users


def _pressed(tier: list[Bid], room: Room) -> list[Bid]:
    """The cars that would risk their deadlines if they left a minimum current to every other car."""
    pressed = {bid for bid in tier if bid.urgency_h < CRUNCH_MARGIN_H}
    for number, users in _users(tier, room).items():
        paid = sum(weight * bid.fallback_a for bid, weight in users) if room.prepaid[number] else 0.0
        capacity = max(0.0, room.left[number]) + paid
        if number == POLICY_RATE or sum(weight * bid.max_a for bid, weight in users) <= capacity:
            continue
        # In the limit's own unit, which for a phase is amps.
        needs = [
            Need(bid.need.remaining_kwh * scale, bid.need.hours_left, bid.need.max_kw * scale)
            for bid, weight in users
            for scale in (weight / bid.kw_per_a,)
        ]
        until_h = crunch_h(needs, capacity, CRUNCH_MARGIN_H)
        if until_h is not None:
            pressed.update(bid for bid, _ in users if bid.urgency_h < until_h)
    return [bid for bid in tier if bid in pressed]


def _level(bids: list[Bid], room: Room) -> None:
    """Water-fill: raise the car with the least laxity until it ties with the next, then both, and so on."""
    fluid_a = {bid: bid.max_a for bid in bids}
    # Circuits are numbered from the top, and the two site-wide limits come first.
    for number, users in sorted(_users(bids, room).items(), reverse=True):
        _fit_under(users, max(0.0, room.left[number]), room.prepaid[number], fluid_a)
    entitled = [bid for bid in bids if fluid_a[bid] > EPSILON]
    steady = [bid for bid in entitled if _keeps_present(bid, fluid_a[bid])]
    kept = set(steady)
    for bid in entitled:
        whole_a = bid.max_a if fluid_a[bid] >= bid.max_a else math.floor(fluid_a[bid] + EPSILON)
        _raise(bid, max(bid.min_a, min(whole_a, bid.present_a) if bid in kept else whole_a), room)
    for bid in steady:
        _raise(bid, bid.present_a, room)
    _top_up([bid for bid in entitled if 0 < bid.share_a < bid.max_a], room)


def _keeps_present(bid: Bid, fluid_a: float) -> bool:
    return abs(fluid_a - bid.present_a) < DEAD_BAND_A and fluid_a < bid.max_a and bid.present_a <= bid.max_a


def _fit_under(users: list[tuple[Bid, float]], left: float, prepaid: bool, fluid_a: dict[Bid, float]) -> None:
    """Lower `fluid_a` to the common level of laxity at which these users just fill one limit."""
    bends = []
    wanted = 0.0
    for bid, weight in users:
        paid_a = max(bid.share_a, bid.fallback_a) if prepaid else bid.share_a
        if fluid_a[bid] > paid_a:
            a_per_h = bid.max_a / LEVELLING_H
            wanted += weight * (fluid_a[bid] - paid_a)
            bends.append((bid.urgency_h + paid_a / a_per_h, weight * a_per_h))
            bends.append((bid.urgency_h + fluid_a[bid] / a_per_h, -weight * a_per_h))
    if wanted <= left + EPSILON:
        return
    bends.sort()
    level_h, slope = bends[0][0], 0.0
    for bend_h, change in bends:
        used = slope * (bend_h - level_h)
        if used > left and slope > EPSILON:
            level_h += left / slope
            break
        left, level_h, slope = left - used, bend_h, slope + change
    for bid, _ in users:
        paid_a = max(bid.share_a, bid.fallback_a) if prepaid else bid.share_a
        fluid_a[bid] = min(fluid_a[bid], max(paid_a, (level_h - bid.urgency_h) * bid.max_a / LEVELLING_H))


def _top_up(bids: list[Bid], room: Room) -> None:
    """Hand out, amp by amp, what rounding and unevenly loaded phases have left."""
    queue = [(_level_h(bid), order, bid) for order, bid in enumerate(bids)]
    heapq.heapify(queue)
    while queue:
        _, order, bid = heapq.heappop(queue)
        if _raise(bid, min(bid.max_a, math.floor(bid.share_a) + 1), room) and bid.share_a < bid.max_a:
            heapq.heappush(queue, (_level_h(bid), order, bid))


def _level_h(bid: Bid) -> float:
    return bid.urgency_h + LEVELLING_H * bid.share_a / bid.max_a
