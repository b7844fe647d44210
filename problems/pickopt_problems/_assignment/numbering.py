"""A sketch's lines, bundles, tours and pickers, numbered as the kernels want them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pickopt import InputError, Wave
from pickopt.kit import (
    BYTES_A_DISTANCE,
    TOLERANCE,
    Floats,
    Ints,
    Partial,
    Picks,
    Sketch,
    require_memory,
    seconds_since,
)
from pickopt_problems._assignment.goals import GoalTerms
from pickopt_problems._assignment.measuring import STAGED, TURNOVER, WAITING, Measurer
from pickopt_problems._assignment.rules import Decoder

_TOURS_A_SPARE = 4  # where lists are free, there is one empty place for so many tours


class Numbering:
    """The numbers of a sketch's lines, bundles, tours and pickers, and the genes for them."""

    def __init__(self, wave: Wave, sketch: Sketch) -> None:
        if sketch.free not in ("lines", "order", "lists"):
            raise InputError(f"free must be 'lines', 'order' or 'lists', not {sketch.free!r}")
        if len(sketch.later) > (ahead := wave.instance.picker.carry_ahead):
            raise InputError(f"the sketch has more later lists than carry_ahead={ahead} reaches")
        self.wave, self.sketch, self.size = wave, sketch, len(sketch.lists)
        every = [*sketch.lists, *sketch.later]
        position = {index: place for place, lists in enumerate(every) for index in lists}
        waiting = [pick for pick in sketch.earlier if pick[0] in position]
        # A list of which an earlier tour has a line must stay within that tour's reach.
        begun = max((position[index] + 1 for index, _ in waiting), default=0)
        self.first_free = self.size if sketch.free == "lines" else min(begun, self.size)
        self.shares_lists = sketch.free == "lists"
        spare = self.shares_lists and self.first_free < self.size
        team = sketch.surroundings.n_pickers or wave.instance.picker.count
        self.n_tours = self.size + spare * (min(team, len(wave)) + self.size // _TOURS_A_SPARE)
        farthest = self.n_tours + len(sketch.later) - 1
        self.reach = max(min(wave.instance.picker.carry_ahead, farthest), 1)
        self.terms = GoalTerms(wave, sketch)
        self.pickers = self._number_pickers(sketch, team)
        self._team = sketch.team(wave, self.n_pickers)

        self.bundles: list[Sequence[int]] = []
        for lists in every:
            self.bundles += [(index,) for index in lists] if self.shares_lists else [lists]
        self.homes = _ints([position[bundle[0]] for bundle in self.bundles])
        self.first_movable = int((self.homes < self.first_free).sum())
        self.n_movable = int((self.homes < self.size).sum()) - self.first_movable
        self.moves_pickers = self.n_pickers > 1 and self.n_movable > 0
        bundle_of = {index: k for k, bundle in enumerate(self.bundles) for index in bundle}

        self._promises = [
            (bundle_of[index], picker, promise)
            for picker, state in enumerate(self._team)
            for index, promise in state.promised.items()
            if index in bundle_of
        ]

        self.lines = sorted(pick for tour in sketch.picks for pick in tour)
        self._number = {pick: k for k, pick in enumerate(self.lines)}
        self.tours = [[self._number[pick] for pick in tour] for tour in sketch.picks]
        self.start = self.genome_of(sketch)
        self.line_bundles = _ints([bundle_of.get(index, -1) for index, _ in self.lines])
        self._require_reach()
        self.volumes = self._volumes(self.lines)
        self.gene_volumes = np.append(self.volumes, np.zeros(len(self.start) - len(self.lines)))
        self.stops, rows = np.unique(
            _ints([wave.stops[index][line] for index, line in self.lines]), return_inverse=True
        )
        self.rows = np.append(rows + 1, 0)
        self._staged_before = np.zeros(self.n_tours)
        for (index, _), volume in zip(waiting, self._volumes(waiting), strict=True):
            self._staged_before[: position[index]] += volume

    def _number_pickers(self, sketch: Sketch, team_size: int) -> Ints:
        """Check the sketch's pickers, set `n_pickers`, and return the picker of each tour.

        The spare tours and the later lists that follow the sketch's tours get the last picker.
        """
        given = list(sketch.pickers) or [0] * self.size
        if (
            len(given) != self.size
            or given != sorted(given)
            or not set(given) <= set(range(team_size))
        ):
            raise InputError(
                f"a sketch needs a picker below {team_size} for each tour, in rising order"
            )
        self.n_pickers = sketch.surroundings.n_pickers or max(
            min(team_size, self.n_tours), max(given, default=0) + 1
        )
        return _ints(given + [self.n_pickers - 1] * (self.n_tours + self.reach - self.size))

    def genome_of(self, sketch: Sketch) -> Ints:
        """The genes of the lines, then of the bundles that move, then of the pickers."""
        x = np.zeros(len(self.lines), np.int64)
        for tour, picks in enumerate(sketch.picks):
            x[[self._number[pick] for pick in picks]] = tour
        position = {index: place for place, lists in enumerate(sketch.lists) for index in lists}
        movable = self.bundles[self.first_movable :][: self.n_movable]
        pickers = [
            *(sketch.pickers or [0] * len(sketch.lists)),
            *[self.n_pickers - 1] * self.n_tours,
        ]
        genes = pickers[self.first_free : self.n_tours] if self.moves_pickers else []
        return np.append(x, _ints([*(position[bundle[0]] for bundle in movable), *genes]))

    def _require_reach(self) -> None:
        """Refuse a sketch in which a line is picked twice, or by a tour that may not pick it."""
        if len(self._number) < len(self.lines) or len(self.tours) != self.size:
            raise InputError("a sketch needs one tour for each list, and may pick a line only once")
        homes, tours = self.homes[self.line_bundles], self.start[: len(self.lines)]
        within = (self._first_in_reach(homes) <= tours) & (tours <= homes)
        for line in np.flatnonzero((self.line_bundles < 0) | ~within):
            index, number = self.lines[line]
            raise InputError(f"line {number} of list {index} is out of its tour's reach")

    def _first_in_reach(self, homes: Ints) -> Ints:
        """The earliest tour that may carry for each of the tours `homes`."""
        return np.maximum(homes - self.reach, np.searchsorted(self.pickers, self.pickers[homes]))

    def _volumes(self, picks: Sequence[tuple[int, int]]) -> Floats:
        lists = self.wave.instance.lists
        return np.array([lists[index].lines[line].volume for index, line in picks], dtype=float)

    @cached_property
    def distances(self) -> Floats:
        what = f"the distance matrix of {len(self.stops):,} places"
        require_memory(BYTES_A_DISTANCE * len(self.stops) ** 2, what, "assign fewer lines at once")
        return self.wave.instance.layout.distances(self.stops)

    def length_in_order(self, picks: Picks) -> float:
        """The length of the shortest walk to some picks in the order given."""
        rows = self.rows[[-1, *map(self._number.__getitem__, picks), -1]]
        return float(self.distances[rows[:-1], rows[1:]].sum())

    def bounds(self) -> tuple[Ints, Ints]:
        """The least and the greatest value of each gene."""
        homes = self.homes[self.line_bundles]
        stays = (homes < self.first_free) | (self.n_movable == 0)
        low = np.where(stays, self._first_in_reach(homes), 0)
        high = np.where(stays, np.minimum(homes, self.size - 1), self.n_tours - 1)
        counts = self.n_movable, (self.n_tours - self.first_free) * self.moves_pickers
        return (
            np.append(low, np.repeat([self.first_free, 0], counts)),
            np.append(high, np.repeat([self.n_tours - 1, self.n_pickers - 1], counts)),
        )

    def decoder(self, length: Partial) -> Decoder:
        """A new `Decoder` for this sketch, which measures a tour's stops by `length`."""
        wave, sketch, lists = self.wave, self.sketch, self.wave.instance.lists
        per_distance, per_line, per_tour = self.terms.prices
        stages = sketch.max_staged is not None or self.terms.used[STAGED]
        return Decoder(
            rows=self.rows,
            volumes=self.volumes,
            bundles=self.line_bundles,
            bundle_volumes=[sum(lists[k].volume for k in bundle) for bundle in self.bundles],
            fixed_homes=np.where(self.homes < self.size, self.homes, self.homes - self.size),
            first_movable=self.first_movable,
            n_movable=self.n_movable,
            first_free=self.first_free,
            n_tours=self.n_tours,
            shares_lists=self.shares_lists,
            n_pickers=self.n_pickers,
            fixed_pickers=self.pickers,
            moves_pickers=self.moves_pickers,
            carries_later=bool((self.homes[self.line_bundles] >= self.size).any()),
            reach=self.reach,
            room=_upper_bound(wave.instance.picker.capacity),
            max_carry=_upper_bound(wave.max_carry),
            max_detour=_upper_bound(sketch.max_detour),
            max_staged=_upper_bound(sketch.max_staged),
            no_way=wave.instance.layout.no_way,
            per_distance=per_distance,
            per_line=per_line,
            per_tour=per_tour,
            measurer=self._measurer(),
            length=length,
            totals=np.zeros((self.n_tours, WAITING + self.reach * stages)),
        )

    @property
    def measures_tours(self) -> bool:
        """Whether the linear prices are too little to judge a draft."""
        shares_shelves = self.n_pickers > 1 and self.sketch.max_staged is not None
        has_past = bool(self._promises) or any(state.shelf for state in self._team)
        return shares_shelves or has_past or not self.terms.is_linear

    def _measurer(self) -> Measurer:
        picker, around = self.wave.instance.picker, self.sketch.surroundings
        shelves = np.array([state.shelf for state in self._team])
        np.maximum.at(shelves, [0, -1], around.shelves)
        of_tours = "starts", "ends", "first_dues", "n_orders", "n_bundles"
        measurer = Measurer(
            active=self.measures_tours,
            **{x: getattr(picker, x) for x in ("speed", "pick_time", "carry_time", "setup_time")},
            **{x: getattr(around, x) for x in ("rest", "late_after", "orders_after")},
            **{x: np.zeros(self.n_tours) for x in of_tours},
            **self._times,
            least_shelves=shelves,
            shelves=shelves.copy(),
            staged_earlier=self._staged_before,
            staged_before=self._staged_before.copy(),
            promises=np.reshape([(*at, x.turns) for *at, x in self._promises], (-1, 3)),
            promised_volumes=[x.volume for *_, x in self._promises],
        )
        self.terms.fill(measurer)
        return measurer

    @cached_property
    def _times(self) -> dict[str, object]:
        """The members of a `Measurer` that are times of the pickers and the orders."""
        wave, instance, around = self.wave, self.wave.instance, self.sketch.surroundings
        releases, dues, turns_over = (
            instance.release_times,
            instance.due_times,
            self.terms.used[TURNOVER],
        )
        ready = [state.ready for state in self._team]
        zero, ready[0] = min(ready), max(ready[0], around.ready)
        own = self.bundles[: self.first_movable + self.n_movable] if self.measures_tours else []
        bundles_of: dict[str, dict[int, None]] = defaultdict(dict)
        for number, bundle in enumerate(own if dues or turns_over else ()):
            for pick in ((k, line) for k in bundle for line in range(len(wave.stops[k]))):
                if (order := self._order_of(pick)) in dues or turns_over:
                    bundles_of[order][number] = None
        entries = [(order, bundle) for order, found in bundles_of.items() for bundle in found]
        released = seconds_since(zero, [releases.get(order, 0) for order in bundles_of]).sum()
        members: dict[str, object] = {
            "zero": zero,
            "ready": seconds_since(zero, ready),
            "deadline": seconds_since(zero, around.deadline),
            "released": released if turns_over else math.nan,
            "dues": seconds_since(zero, [dues.get(order, math.inf) for order, _ in entries]),
            "due_bundles": [bundle for _, bundle in entries],
            "ends_order": [bundle == max(bundles_of[order]) for order, bundle in entries],
        }
        if own and wave.releases.max() > zero:
            of_lines = [releases.get(self._order_of(pick), 0) for pick in self.lines]
            of_bundles = [wave.releases[list(bundle)].max(initial=0) for bundle in own]
            members["line_releases"] = seconds_since(zero, of_lines).clip(0)
            members["bundle_releases"] = seconds_since(zero, of_bundles).clip(0)
        return members

    def _order_of(self, pick: tuple[int, int]) -> str:
        pick_list = self.wave.instance.lists[pick[0]]
        order = pick_list.lines[pick[1]].order
        return pick_list.id if order is None else str(order)

    def sketch_of(self, picks: Sequence[Picks], homes: Ints, pickers: Ints) -> Sketch:
        """The sketch that has these picks, homes of the bundles and pickers."""
        used = len(picks)
        lists: list[list[int]] = [[] for _ in range(used)]
        for bundle, home in zip(self.bundles, homes.tolist(), strict=True):
            if home < used:
                lists[home] += bundle
        team = pickers[:used].tolist() if self.n_pickers > 1 else ()
        return replace(self.sketch, lists=[tuple(own) for own in lists], picks=picks, pickers=team)


def _ints(values: Sequence[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _upper_bound(most: float | None) -> float:
    """A limit with some tolerance added; infinity for None."""
    return math.inf if most is None else most + TOLERANCE / 2  # half is kept for inexact sums
