"""Cut a long plan into stretches that can be searched side by side, and join them again.

A stretch is consecutive tours of a sketch: some whole pickers', or a part of one picker's, or the
end of one picker's and the beginning of the next one's.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pickopt._common.limits import LINES_IN_LIST
from pickopt._contracts.measures import measure
from pickopt._model.instance import order_ids
from pickopt._model.past import past_of, promises_of
from pickopt._model.plan import Plan, Tour
from pickopt._model.timetable import LATE_AFTER
from pickopt._planning.strategies.sketch import Sketch
from pickopt._planning.wave import Wave

# A stretch has at most so many tours and, unless that leaves it fewer than two, so many lines.
_STRETCH_TOURS, STRETCH_LINES = 32, 2_500


def lines_in(sketch: Sketch) -> int:
    """The number of its picks."""
    return sum(map(len, sketch.picks))


def shuffled(
    wave: Wave, sketch: Sketch, count: int, random: np.random.Generator
) -> tuple[Sketch, list[int]]:
    """The sketch with its `count` pickers numbered anew, so that others share a stretch.

    The list says for each of its tours which that was before.
    """
    new = random.permutation(count)
    labels = new[list(sketch._pickers)]
    order, labels = np.argsort(labels, kind="stable").tolist(), np.sort(labels)
    if past_of(wave.instance):  # else all pickers are alike
        numbers = np.roll(np.argsort(new), -labels[0]).tolist()
        sketch = replace(sketch, surroundings=replace(sketch.surroundings, numbers=numbers))
    lists, picks = [sketch.lists[k] for k in order], [sketch.picks[k] for k in order]
    return replace(sketch, lists=lists, picks=picks, pickers=(labels - labels[0]).tolist()), order


def cut(
    wave: Wave, sketch: Sketch, n_pickers: int, random: np.random.Generator
) -> Iterator[tuple[int, Sketch]]:
    """The stretches, each with the number of its first tour. Each call cuts in other places."""
    count, reach, pickers = len(sketch.lists), wave.instance.picker.carry_ahead, sketch._pickers
    size = math.ceil(count / (2 * math.ceil(count / (2 * _STRETCH_TOURS))))
    size = max(min(size, STRETCH_LINES * count // lines_in(sketch)), 2)
    cuts = _cuts_between_pickers(wave, sketch, size) or _cuts_anywhere(sketch, size, random)
    if promised := promises_of(wave.instance):  # a picker's tours stay together up to those lists
        homes = [tour for tour, own in enumerate(sketch.lists) if promised.keys() & own]
        cuts = [
            k for k in cuts if not any(0 < k <= x and pickers[k - 1] == pickers[x] for x in homes)
        ]
    for first, stop in pairwise([*cuts, count]):
        part = sketch.part(first, stop, reach)
        if part.free == "lists" and lines_in(part) > LINES_IN_LIST:
            part = replace(part, free="order")
        if not part.later and part.free != "lines":  # it gets the idle pickers that follow
            team = (pickers[stop] if stop < count else n_pickers) - pickers[first]
            part = replace(part, surroundings=replace(part.surroundings, n_pickers=team))
        yield first, part


def _cuts_anywhere(sketch: Sketch, size: int, random: np.random.Generator) -> list[int]:
    """Cut every `size` tours from a random offset, and return each stretch's first tour."""
    cuts, stop, lines = [0], 1 + int(random.integers(size)), 0
    for tour, picks in enumerate(sketch.picks):
        if tour == stop or (tour - cuts[-1] > 1 and lines + len(picks) > STRETCH_LINES):
            cuts, stop, lines = [*cuts, tour], tour + size, 0
        lines += len(picks)
    return cuts


def _cuts_between_pickers(wave: Wave, sketch: Sketch, size: int) -> list[int]:
    """Cut into stretches of two or more whole pickers, and return each one's first tour.

    A stretch has about `size` tours. Returns [] if the pickers are too few or have too much work.
    """
    tours, lines = Counter(sketch._pickers), Counter[int]()
    for picker, picks in zip(sketch._pickers, sketch.picks, strict=True):
        lines[picker] += len(picks)
    # Under due times a list can change pickers only with tours of the same hour.
    most = _STRETCH_TOURS * (2 if wave.instance.due_times else 1)
    if len(tours) < 4 or max(tours.values()) > most or 2 * max(lines.values()) > STRETCH_LINES:
        return []
    cuts, members, stop = [0], 0, 0
    for left, own in zip(range(len(tours) - 1, 1, -1), tours.values(), strict=False):
        members, stop = members + 1, stop + own
        is_full = stop - cuts[-1] + own / 2 >= size or (left == 2 and len(cuts) == 1)
        if members > 1 and is_full:
            cuts, members = [*cuts, stop], 0
    return cuts


def joined(whole: Sketch, parts: Sequence[Sketch]) -> Sketch:
    """`whole` with the tours of its stretches, which are given in order."""
    pickers = [x + part.surroundings.first_picker for part in parts for x in part._pickers]
    lists = [own for part in parts for own in part.lists]
    picks = [picks for part in parts for picks in part.picks]
    if numbers := parts[0].surroundings.numbers:
        order = sorted(range(len(pickers)), key=lambda k: numbers[pickers[k]])
        lists, picks = [lists[k] for k in order], [picks[k] for k in order]
        pickers = [numbers[pickers[k]] for k in order]
    return replace(whole, lists=lists, picks=picks, pickers=pickers if any(pickers) else ())


class WholePlan:
    """Tells each stretch of a sketch the times and the limits that the other tours leave it.

    `tours` are those of `plan`, in the sketch's order. Several stretches change at once, so each
    gets only its share of any spare time or room.
    """

    def __init__(self, wave: Wave, sketch: Sketch, plan: Plan, tours: Sequence[Tour]) -> None:
        goal, instance = wave.goal, plan.applied_to(wave.instance)
        self._sketch, self._tours, self._pickers = sketch, tours, np.array(sketch._pickers)
        self._n_lines, self._n_pickers = lines_in(sketch), int(self._pickers[-1]) + 1
        self._shelves = sketch._peak_on_shelves(wave) if sketch.max_staged is not None else {}
        self._spare = {
            x: most - measure(instance, plan, goal.functions[x]) for x, most in goal.limits.items()
        }
        self._late, self._n_orders = np.zeros((2, len(tours)), np.int64)
        self._slack, dues = np.full(len(tours), np.inf), instance.due_times
        for k, own in enumerate(sketch.lists if dues or "turnover" in goal.functions else ()):
            orders = {order for index in own for order in order_ids(wave.instance.lists[index])}
            slacks = [dues.get(order, np.inf) - tours[k].end for order in orders]
            on_time = [max(slack, 0) for slack in slacks if slack >= -LATE_AFTER]
            self._late[k], self._n_orders[k] = len(orders) - len(on_time), len(orders)
            self._slack[k] = min(on_time, default=np.inf)

    def for_stretch(self, first: int, part: Sketch, may_delay: bool) -> Sketch:
        """The stretch `part`, which begins at tour `first`, with its surroundings filled in.

        Only if it `may_delay` can it use up some of the slack of later orders.
        """
        tours, pickers, stop = self._tours, self._pickers, first + len(part.lists)
        begins, ends = np.searchsorted(pickers, [pickers[stop - 1], pickers[stop - 1] + 1])
        end, around = tours[stop - 1].end, part.surroundings
        slack = self._slack[stop:ends].min(initial=np.inf)
        if slack < np.inf:
            slack *= may_delay * (stop - max(first, begins)) / (ends - begins)
        share, team = lines_in(part) / self._n_lines, (around.n_pickers or 1) / self._n_pickers
        of_each = min(share / team, 1.0)  # of the work of each of its pickers
        headroom = {
            name: spare * {"makespan": of_each, "staged-volume": team}.get(name, share)
            for name, spare in self._spare.items()
        }
        goes_on = first > 0 and pickers[first - 1] == pickers[first]
        around = replace(
            around,
            ready=tours[first - 1].end if goes_on else 0.0,
            rest=math.fsum(tour.time for tour in tours[stop:ends]),
            deadline=float(end + slack),
            late_after=int(self._late[stop:ends].sum()),
            orders_after=int(self._n_orders[stop:ends].sum()),
            shares={"makespan": min(team, 1.0), "staged-volume": of_each},
            headroom=headroom,
        )
        part = replace(part, surroundings=around)
        return self._with_shelves(part, goes_on) if self._shelves else part

    def _with_shelves(self, part: Sketch, has_earlier_tours: bool) -> Sketch:
        """`part` with its pickers' share of `max_staged`.

        A picker who also has tours before or after `part` has that whole share set aside.
        """
        shelves, around = self._shelves, part.surroundings
        spare = max((part.max_staged or 0.0) - math.fsum(shelves.values()), 0.0) / len(shelves)
        team = range(around.first_picker, around.first_picker + (around.n_pickers or 1))
        quotas = [shelves[picker] + spare for picker in team if picker in shelves]
        aside = quotas[0] * has_earlier_tours, quotas[-1] * bool(part.later)
        around = replace(around, shelves=aside)
        return replace(part, max_staged=math.fsum(quotas), surroundings=around)
