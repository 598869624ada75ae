"""Shares the room among the cars, least laxity first, in whole amps and never between 0 and a car's minimum.

1. Cars that may not be paused now keep their minimum, and so do those whose fallback current has paid for it.
2. By priority: the cars whose deadlines press on some limit are levelled by laxity. Then all others get their minimum,
   and are levelled with what is left.
3. The same for cars that have had what they asked for.
4. What nobody wants stays on offer to the cars that do not use it, and lets a new car show its top rate.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter

from controller.core.bid import UNSTOPPED, Bid
from controller.core.crunch import CRUNCH_MARGIN_H, crunches_h
from controller.core.room import EPSILON, Room
from controller.core.site import POLICY_RATE

LEVELLING_H = 0.5  # cars share when their laxities are within this of each other
RUNNING_BONUS_H = 0.15  # a running car is not paused for one that is barely more urgent
DEAD_BAND_A = 2.0

Users = list[tuple[Bid, float]]  # of one limit, most urgent first, with their weights


def allocate(bids: Sequence[Bid], room: Room, strictly: bool = False) -> list[Bid]:
    """Set each bid's `share_a`, take the shares out of `room`, and return the bids in the order of their claims.

    `strictly` takes every deadline as pressing, which suits needs that already hedge against early departures.
    """
    for bid in bids:
        laxity_h = bid.hours_left - bid.remaining_kwh / (bid.top_a * bid.kw_per_a)
        bid.urgency_h = laxity_h - RUNNING_BONUS_H if bid.present_a else laxity_h
    ranked = sorted(bids, key=attrgetter("urgency_h"))
    ranked.sort(key=lambda bid: (bid.dormant, bid.satisfied, -bid.priority))
    awake = [bid for bid in ranked if not bid.dormant and bid.max_a >= bid.min_a]
    uncontested, fallbacks_are_free = room.copy(), room.fallbacks_are_free
    for bid in awake:
        if fallbacks_are_free and bid.min_a <= bid.fallback_a:
            bid.share_a = bid.min_a
        elif bid.must_run:
            _raise_despite_policy(bid, bid.min_a, room)
    for (satisfied, _), group in groupby(awake, key=attrgetter("satisfied", "priority")):
        tier = list(group)
        if waiting := [bid for bid in tier if not bid.share_a]:  # with none, the pressed have nobody to outrank
            _level([] if satisfied else tier if strictly else _pressed(tier, uncontested), room)
        for bid in waiting:
            if bid.stopped_by == UNSTOPPED:
                _raise(bid, bid.min_a, room)
        _level([bid for bid in tier if 0 < bid.share_a < bid.max_a and bid.stopped_by == UNSTOPPED], room)
    _offer_leftovers(ranked, room)
    return ranked


def _offer_leftovers(ranked: list[Bid], room: Room) -> None:
    for bid in ranked:
        if bid.dormant or bid.untried:
            _raise_despite_policy(bid, bid.max_a, room)
    for bid in ranked:
        if bid.spare_a > bid.share_a > 0 and bid.stopped_by == UNSTOPPED:
            _raise(bid, bid.spare_a, room)


def _raise(bid: Bid, wanted_a: float, room: Room) -> None:
    """Lift the share as far towards `wanted_a` as fits."""
    if wanted_a <= bid.share_a:
        return
    reach_a, tightest = room.reach_a(bid.loads, bid.fallback_a, bid.share_a)
    if reach_a < wanted_a:
        bid.stopped_by, wanted_a = tightest, float(math.floor(reach_a))
        if wanted_a < bid.min_a <= reach_a:
            wanted_a = bid.min_a
    if wanted_a > bid.share_a and wanted_a >= bid.min_a:
        room.take(bid.loads, bid.fallback_a, bid.share_a, wanted_a)
        bid.share_a = wanted_a


def _raise_despite_policy(bid: Bid, wanted_a: float, room: Room) -> None:
    rate_kw, before_a = room.left[POLICY_RATE], bid.share_a
    room.left[POLICY_RATE] = math.inf
    _raise(bid, wanted_a, room)
    room.left[POLICY_RATE] = rate_kw - (0.0 if bid.dormant else (bid.share_a - before_a) * bid.kw_per_a)


def _users(bids: Iterable[Bid], room: Room) -> dict[int, Users]:
    """Of each finite limit. Circuits are numbered from the top, so this lists the lowest first."""
    users: list[Users] = [[] for _ in room.left]
    for bid in bids:
        for number, weight in bid.loads:
            users[number].append((bid, weight))
    return {n: users[n] for n in reversed(range(len(users))) if users[n] and room.left[n] != math.inf}


def _pressed(tier: list[Bid], room: Room) -> list[Bid]:
    """The cars that would risk their deadlines if they left a minimum current to every other car."""
    capacity, wanted = [max(0.0, left) for left in room.left], [0.0] * len(room.left)
    for bid in tier:
        for number, weight in bid.loads:
            wanted[number] += weight * bid.max_a
            if bid.fallback_a and room.prepaid[number]:
                capacity[number] += weight * bid.fallback_a
    capacity = [most if most < all_of else math.inf for most, all_of in zip(capacity, wanted, strict=True)]
    capacity[POLICY_RATE] = math.inf
    until_h = crunches_h(tier, capacity) if min(capacity) < math.inf else ()
    pressed, latest_h = [], max(until_h, default=0.0)
    for bid in tier:
        if bid.urgency_h < CRUNCH_MARGIN_H:
            pressed.append(bid)
        elif bid.urgency_h < latest_h:
            for number, _ in bid.loads:
                if bid.urgency_h < until_h[number]:
                    pressed.append(bid)
                    break
    return pressed


def _level(bids: list[Bid], room: Room) -> None:
    """Water-fill: raise the car with the least laxity until it ties with the next, then both, and so on."""
    if not bids:
        return
    for bid in bids:
        bid.fluid_a = bid.max_a
    for number, users in _users(bids, room).items():
        _fit_under(users, max(0.0, room.left[number]), room.prepaid[number])
    entitled, steady = [bid for bid in bids if bid.fluid_a > EPSILON], []
    for bid in entitled:
        whole_a = bid.max_a
        if bid.fluid_a < whole_a:
            whole_a = (bid.fluid_a + EPSILON) // 1
            if -DEAD_BAND_A < bid.fluid_a - bid.present_a < DEAD_BAND_A and bid.present_a <= bid.max_a:
                steady.append(bid)
                whole_a = bid.present_a if bid.present_a < whole_a else whole_a
        _raise(bid, whole_a if whole_a > bid.min_a else bid.min_a, room)
    for bid in steady:
        _raise(bid, bid.present_a, room)
    _top_up([bid for bid in entitled if 0 < bid.share_a < bid.max_a and bid.stopped_by == UNSTOPPED], room)


def _fit_under(users: Users, left: float, prepaid: bool) -> None:
    """Lower `fluid_a` to the common level of laxity at which these users just fill one limit."""
    rising, wanted, last_h = [], 0.0, math.inf
    for bid, weight in users:
        paid_a = bid.fallback_a if prepaid and bid.fallback_a > bid.share_a else bid.share_a
        if bid.fluid_a <= paid_a:
            continue
        if bid.urgency_h >= last_h:
            bid.fluid_a = paid_a
            continue
        rising.append((bid, weight, paid_a))
        wanted += weight * (bid.fluid_a - paid_a)
        if wanted > left + EPSILON and last_h == math.inf:
            last_h = bid.urgency_h + LEVELLING_H  # by then these cars alone have filled it
    if last_h == math.inf:
        return
    bends, tied = [], []
    for bid, weight, paid_a in rising:
        if bid.urgency_h + 2 * LEVELLING_H <= last_h:  # full before the level reaches the first car that is not
            left -= weight * (bid.fluid_a - paid_a)
            continue
        a_per_h = bid.max_a / LEVELLING_H
        tied.append((bid, paid_a, a_per_h))
        bends.append((bid.urgency_h + paid_a / a_per_h, weight * a_per_h))
        bends.append((bid.urgency_h + bid.fluid_a / a_per_h, -weight * a_per_h))
    level_h = _filled_at_h(bends, left)
    for bid, paid_a, a_per_h in tied:
        level_a = (level_h - bid.urgency_h) * a_per_h
        if level_a < bid.fluid_a:
            bid.fluid_a = level_a if level_a > paid_a else paid_a


def _filled_at_h(bends: list[tuple[float, float]], left: float) -> float:
    """The level at which `left` is used up. A bend is a level, and the change there in the use for each hour."""
    bends.sort()
    level_h, slope = bends[0][0], 0.0
    for bend_h, change in bends:
        used = slope * (bend_h - level_h)
        if used > left and slope > EPSILON:
            return level_h + left / slope
        left, level_h, slope = left - used, bend_h, slope + change
    return level_h


def _top_up(bids: list[Bid], room: Room) -> None:
    """Hand out, amp by amp, what rounding and unevenly loaded phases have left."""
    queue = [(bid.urgency_h + LEVELLING_H * bid.share_a / bid.max_a, order, bid) for order, bid in enumerate(bids)]
    heapq.heapify(queue)
    while queue:
        _, order, bid = heapq.heappop(queue)
        next_a = bid.share_a // 1 + 1
        _raise(bid, next_a if next_a < bid.max_a else bid.max_a, room)
        if bid.stopped_by == UNSTOPPED and bid.share_a < bid.max_a:
            heapq.heappush(queue, (bid.urgency_h + LEVELLING_H * bid.share_a / bid.max_a, order, bid))
