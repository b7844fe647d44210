"""The part of a wave that needs only the router: walks for lists, and tours of any lines."""

import hashlib
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, starmap
from typing import TypeAlias

import numpy as np

from pickopt._common.errors import PluginError, UnsupportedError
from pickopt._common.memory import collector_paused
from pickopt._common.types import TOLERANCE, Floats, Ints, Walk
from pickopt._contracts.algorithm import Algorithm, Result
from pickopt._contracts.genomes import score
from pickopt._contracts.registry import name_of
from pickopt._contracts.roles import Routing
from pickopt._model.instance import Instance, Line
from pickopt._model.plan import Pick, Tour
from pickopt._planning.wave.bulk import route_in_bulk
from pickopt._planning.wave.state import WaveState

LONG_LIST = 1_000  # lines

Picks: TypeAlias = Sequence[tuple[int, int]]  # each a list's index, and a line's index in it


@dataclass(frozen=True)
class Route:
    """The walk for what remains of one list.

    Parameters
    ----------
    list
        The list's index in `instance.lists`.
    lines
        The indices of its remaining lines, in walking order.
    cost
        The routing problem's objective: the distance, unless a subclass says otherwise.
    room
        The spare volume in the cart.
    path
        The walk.
    carried
        The (list, line) of what it already takes for later lists.
    """

    list: int
    lines: tuple[int, ...]
    cost: float
    room: float
    path: Walk = field(repr=False)
    carried: tuple[tuple[int, int], ...] = ()

    @property
    def picks(self) -> Picks:
        """(list, line) of all that is in the cart."""
        return (*((self.list, line) for line in self.lines), *self.carried)


class Routes(WaveState):
    """The base of `Wave` that routes lists."""

    def __len__(self) -> int:
        return len(self.instance.lists)

    @cached_property
    def stops(self) -> list[Ints]:
        """For each list, the stop of each line."""
        table = self.instance._table
        return [table.stops[first:stop] for first, stop in pairwise(table.starts.tolist())]

    @property
    def releases(self) -> Floats:
        """For each list, the second from which its tour may start."""
        return _read_only(self.instance._times.list_releases)

    @property
    def dues(self) -> Floats:
        """For each list, the earliest due time of its orders; infinity if none has one."""
        return _read_only(self.instance._times.list_dues)

    @cached_property
    def durations(self) -> Floats:
        """For each list, the seconds that its tour takes if nothing is carried, set-up included."""
        routes, picker = self.routes(), self.instance.picker
        lengths = self.instance.layout.lengths([route.path for route in routes]).tolist()
        pairs = zip(lengths, routes, strict=True)
        times = [picker.time(length, len(route.lines), 0) for length, route in pairs]
        return _read_only(np.array(times))

    @property
    def jobs(self) -> int:
        """The number of workers."""
        return self._run.workers.jobs

    def seed_for(self, *purpose: object) -> int:
        """A seed of its own for each `purpose`, given as strings and plain numbers."""
        digest = hashlib.blake2b(repr((self.seed, purpose)).encode(), digest_size=8).digest()
        return int.from_bytes(digest) >> 1

    def report(self, what: str, done: int, total: int) -> None:
        """Show that `done` of `total` steps of `what` are done. Long work is announced."""
        self._run.workers.pace.report(what, done, total)

    def _reporter(self, what: str, total: int) -> Callable[[int], None] | None:
        """A callback that reports how many of `total` steps are done; None if `what` is empty."""
        return (lambda done: self.report(what, done, total)) if what else None

    @property
    def plain_routing(self) -> bool:
        """Whether tours are judged as by the built-in routing problem."""
        return self._fast.plain_routing

    def routes(self) -> list[Route]:
        """The route of every whole list."""
        self._route_all()
        return [self._whole_routes[index] for index in range(len(self))]

    def _route_all(self) -> None:
        """Route each whole list that has no route yet, and keep those in `_whole_routes`."""
        self._run.used.add("router")
        if len(self._whole_routes) < len(self) and self._fast.route_lists:
            self._route_in_bulk()
        elif len(self._whole_routes) < len(self):
            missing = [index for index in range(len(self)) if index not in self._whole_routes]
            # Long lists go first, so that a refusal comes at once and the rest have one pace.
            long = [k for k in missing if len(self.instance.lists[k].lines) >= LONG_LIST]
            self._route_each(long, "routing long lists")
            self._route_each([k for k in missing if k not in self._whole_routes], "routing")

    def _route_in_bulk(self) -> None:
        """Fill `_whole_routes` by the router's `route_lists`, many lists to a call."""

        @collector_paused()
        def route(lists: range) -> list[Route]:
            return list(starmap(Route, route_in_bulk(self.router, self.instance, lists)))

        def report(done: int) -> None:
            self.report("routing", parts[done - 1].stop, len(self))

        size = self.router.row_size
        parts = [range(len(self))[first : first + size] for first in range(0, len(self), size)]
        for routes in self._run.workers.map(route, parts, report, self._fast.python_in_routing):
            self._whole_routes.update((route.list, route) for route in routes)

    def _route_each(self, lists: Sequence[int], progress_label: str) -> None:
        """Route these whole lists on all workers, and keep them in `_whole_routes`."""
        report = self._reporter(progress_label, len(lists))
        routes = self._run.workers.map(self.route, lists, report, self._fast.python_in_routing)
        self._whole_routes.update(zip(lists, routes, strict=True))

    def route(self, index: int, fetched: Collection[int] = ()) -> Route:
        """Route the list `index` without the lines `fetched` by earlier tours."""
        index = int(index)
        self._run.used.add("router")
        if len(fetched):
            gone = set(fetched)
            rest = [line for line in self.route(index).lines if line not in gone]
            problem = self._routing_problem(index, rest)
            return self._as_route(index, rest, problem, self.reroute(problem))
        if index not in self._whole_routes:
            lines = range(len(self.instance.lists[index].lines))
            problem = self._routing_problem(index, lines)
            self._whole_routes[index] = self._as_route(
                index, lines, problem, self._run_router(problem)
            )
        return self._whole_routes[index]

    def ties(self, route: Route, count: int) -> list[Route]:
        """`route` and up to `count` - 1 other walks that the router finds just as short."""
        if count < 2 or not route.lines or route.carried:
            return [route]
        lines = sorted(route.lines)
        problem = self._routing_problem(route.list, lines)
        results = self.router.ties(problem, count, self.seed_for("ties", route.list, lines))
        others = [self._as_route(route.list, lines, problem, result) for result in results]
        return [route, *(other for other in others if other.path != route.path)][:count]

    def tour(self, index: int, picks: Iterable[tuple[int, int]]) -> Tour:
        """Route some (list, line) `picks` as the tour of list `index`.

        The router may reorder them, but the tour is never longer than in the order given.
        """
        ordered, _, path = self._walk_through(list(picks))
        return make_tour(self.instance, index, ordered, path)

    def picks(self, tour: Tour) -> list[tuple[int, int]]:
        """The (list, line) picks of a `tour`, in walking order."""
        return [(self.instance._table.index[pick.list], pick.line) for pick in tour.picks]

    def room(self, picks: Iterable[tuple[int, int]]) -> float:
        """The volume that still fits beside some `picks`; negative if they overfill the cart."""
        room = self.instance.picker.room(math.fsum(line.volume for line in self._lines_of(picks)))
        return 0.0 if -TOLERANCE <= room < 0 else room

    def detour(self, tour: Tour) -> float:
        """The length of a `tour`, less that of the router's tour through its own lines alone."""
        index = self.instance._table.index[tour.list]
        own = {pick.line for pick in tour.picks if pick.list == tour.list}
        fetched = set(range(len(self.instance.lists[index].lines))) - own
        return tour.distance - self.instance.layout.length(self.route(index, fetched).path)

    def routing_problem(self, lines: Sequence[Line]) -> Routing:
        """The problem of routing any `lines`."""
        self.instance._require_places()
        problem = self.routing_class(layout=self.instance.layout, lines=lines)
        if problem.has_own_end:
            raise UnsupportedError(
                f"{type(problem).__name__} gives its tours an `end`, but those of a plan end where "
                "the layout says; use a GraphLayout with that `end` instead"
            )
        return problem

    def walk(self, problem: Routing, result: Result) -> Walk:
        """The path of a router's `result` for a routing `problem`."""
        order = np.asarray(result.x, dtype=int)
        return result.path or self.instance.layout.walk(problem.stop_ids[order])

    def reroute(self, problem: Routing, router: Algorithm | None = None) -> Result:
        """Solve a routing `problem`, never worse than the order in which it has its lines.

        `router` takes the place of the wave's own.
        """
        result = self._run_router(problem, router)
        if self.router.is_policy:
            return result
        kept = problem.given_order()
        cost, violation = score(problem, kept)
        return Result(kept, cost) if not violation and cost < result.cost - 1e-9 else result

    def _walk_through(self, picks: Picks) -> tuple[Picks, float, Walk]:
        """Route some picks. Returns them in walking order, the cost and the path."""
        problem = self.routing_problem(self._lines_of(picks))
        result = self.reroute(problem)
        ordered = [picks[k] for k in problem.line_order(result.x)]
        return ordered, result.cost, self.walk(problem, result)

    def _lines_of(self, picks: Iterable[tuple[int, int]]) -> list[Line]:
        lists, lines = self.instance.lists, []
        for owner, line in picks:
            if not (0 <= owner < len(lists) and 0 <= line < len(lists[owner].lines)):
                raise PluginError(f"the wave has no list {owner} with a line {line}")
            lines.append(lists[owner].lines[line])
        return lines

    def _routing_problem(self, index: int, lines: Sequence[int]) -> Routing:
        """The problem of routing the lines of list `index` that have the indices `lines`."""
        every = self.instance.lists[index].lines
        return self.routing_problem([every[i] for i in lines])

    def _run_router(self, problem: Routing, router: Algorithm | None = None) -> Result:
        """Run `router`, or else the wave's, seeded by the stops. Raises if no tour is feasible."""
        self._run.used.add("router")
        seed = self.seed_for("route", problem.stop_ids.tolist())
        result = self._run.workers.run(router or self.router, problem, seed, "routing {:,} stops")
        if not result.feasible:
            name = name_of(type(router or self.router), "router")
            raise UnsupportedError(f"{name} found no tour that meets the problem's constraints")
        return result

    def _as_route(
        self, index: int, lines: Sequence[int], problem: Routing, result: Result
    ) -> Route:
        """The `Route` of a router's `result` for `problem`, which has `lines` of list `index`."""
        ordered = tuple(lines[i] for i in problem.line_order(result.x))
        every = self.instance.lists[index].lines
        room = self.instance.picker.room(math.fsum(every[i].volume for i in ordered))
        return Route(index, ordered, result.cost, max(room, 0.0), self.walk(problem, result))


def with_more_carried(wave: Routes, route: Route, more: Picks) -> Route:
    """`route` with more to carry. If it does not pass all of that, it is routed again."""
    layout = wave.instance.layout
    stops = np.array([layout.stop(line.place) for line in wave._lines_of(more)], dtype=np.int64)
    route = replace(route, carried=(*route.carried, *more))
    room = max(wave.room(route.picks), 0.0)
    if layout.passes(route.path, stops).all():
        return replace(route, room=room)
    ordered, cost, path = wave._walk_through(route.picks)
    own = tuple(line for owner, line in ordered if owner == route.list)
    return replace(route, lines=own, cost=cost, room=room, path=path)


def _read_only(values: Floats) -> Floats:
    view = values.view()
    view.flags.writeable = False
    return view


def make_tour(instance: Instance, index: int, picks: Picks, path: Walk) -> Tour:
    """The tour of list `index` along `path`, from its picks in walking order."""
    distance = instance.layout.length(path)
    own = sum(int(owner == index) for owner, _ in picks)
    return Tour(
        list=instance.lists[index].id,
        distance=distance,
        time=instance.picker.time(distance, own, len(picks) - own),
        picks=named_picks(instance, picks),
        path=path,
    )


def named_picks(instance: Instance, picks: Picks) -> tuple[Pick, ...]:
    return tuple(Pick(instance.lists[k].id, int(line)) for k, line in picks)
