"""The study's rules with look-ahead."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np

from pickopt._common.types import Floats, PositiveCount
from pickopt._contracts.algorithm import Algorithm
from pickopt._contracts.fast_paths import unchanged
from pickopt._model.plan import Tour
from pickopt._planning.building.chain import timed_tours
from pickopt._planning.building.savings import DIGITS, SavingsMatrix, require_room
from pickopt._planning.building.team import Team, promised_routes
from pickopt._planning.strategies.base import ONE_AHEAD, Strategy
from pickopt._planning.strategies.plain import clock_matters, order_of_urgency, plain_plans
from pickopt._planning.strategies.sort_synergy import (
    best_tours,
    greedy_plan,
    warn_of_unsteered,
    waves_to_plan,
    window_for,
)
from pickopt._planning.wave import Wave
from pickopt._planning.wave.routes import Route

_FINALISTS = 4  # a heuristic's savings are estimates, so the leader's rivals get a look too


class _Turn(NamedTuple):
    """One list given to one picker. Partial plans share the turns that they have in common."""

    picker: int
    carrier: Route | None  # the picker's tour before, with what it carries for this list
    route: Route
    before: "_Turn | None"


@dataclass(frozen=True, eq=False)
class _PartialPlan:
    """The first lists of a plan."""

    turn: _Turn | None  # the last
    team: Team
    remaining: frozenset[int]  # within the window
    score: float  # the savings so far, less what these lists would have saved later anyway

    def extended(
        self, carrier: Route | None, route: Route, entering_window: Sequence[int], score: float
    ) -> "_PartialPlan":
        """This plan after the first free picker has taken `route`.

        `carrier` is that picker's tour before, with what it carries for `route`.
        """
        team, picker = self.team.copy(), self.team.first_free
        if carrier:
            team.carry(picker, carrier)
        team.begin(picker, route)
        remaining = (self.remaining - {route.list}).union(entering_window)
        return _PartialPlan(_Turn(picker, carrier, route, self.turn), team, remaining, score)

    def tours(self, wave: Wave) -> list[Tour]:
        routes, pickers, carriers, turn = [], [], dict[int, Route | None](), self.turn
        while turn:
            routes.append(carriers.get(turn.picker) or turn.route)
            pickers.append(turn.picker)
            carriers[turn.picker], turn = turn.carrier, turn.before
        return timed_tours(wave, routes[::-1], pickers[::-1])


class _Extension(NamedTuple):
    """A way to extend a partial plan."""

    score: float
    plan: _PartialPlan
    walk: Route | None  # of the picker's last list; None if it cannot carry for the next
    following: int


class BeamSynergy(Strategy):
    """The rules of `sort-synergy`, with a beam search that looks past the next list.

    It extends the best partial plans side by side, and chooses among equally short tours too. It
    is never worse by the objective than `sort-synergy` with the same router and selector.
    """

    width: PositiveCount = 30
    """How many partial plans are kept at each step."""
    ties: PositiveCount = 4
    """How many equally short tours of a list are tried, if the router knows that many."""
    shortlist: PositiveCount = 64
    """How many next lists are tried for each partial plan: those that promise to save most."""
    window: PositiveCount | None = None
    """The next list is chosen among the first so many that remain, by due time if there are any.
    None is all of them, or 200 in a wave of over 10,000 lists."""

    default_routers: ClassVar[tuple[str, ...]] = ("exact", "gasa")
    default_selectors: ClassVar[tuple[str, ...]] = ("exact", "nested-gasa")

    def idle_in(self, wave: Wave) -> dict[str, str]:
        idle = dict(ONE_AHEAD if unchanged(self, BeamSynergy, "tours") else {})
        if unchanged(wave.router, Algorithm, "ties"):
            idle["strategy.ties"] = "the router offers no other tours of equal length; exact does"
        return idle | super().idle_in(wave)

    def tours(self, wave: Wave) -> list[Tour]:
        if unchanged(self, BeamSynergy, "tours"):
            warn_of_unsteered("beam-synergy", wave)
        return best_tours(wave, [*self._by_savings(wave), *plain_plans(wave)])

    def _by_savings(self, wave: Wave) -> Iterator[list[Tour]]:
        """Yield the greedy plan and the beam's, each as soon as it is made."""
        window = window_for(wave, self.window)
        require_room(window, window, copies=2)
        for each in waves_to_plan(wave):
            yield from self._finalists(each, window)

    def _finalists(self, wave: Wave, window: int) -> Iterator[list[Tour]]:
        """Run the beam search. Yield the greedy plan, and the best that the beam ends with."""
        whole_list_savings, order = SavingsMatrix(wave), order_of_urgency(wave)
        mean_savings = _mean_savings(whole_list_savings, order, window)
        yield greedy_plan(wave, whole_list_savings._copy(), window)
        team, turn = Team(wave), None
        for picker, route in promised_routes(wave):
            team.begin(picker, route)
            turn = _Turn(picker, None, route, turn)
            order.remove(route.list)
        if len(wave) < 2 or not order:
            return
        beam = [first := _PartialPlan(turn, team, frozenset(order[:window]), 0.0)]
        if turn is None:  # any list may begin
            beam = [
                first.extended(None, wave.route(k), order[window : window + 1], -mean_savings[k])
                for k in team.eligible(order[:window])
            ]
        for depth in range(int(turn is None), len(order)):
            entering_window = order[window + depth : window + depth + 1]
            before = beam
            beam = self._extend(wave, beam, whole_list_savings, mean_savings, entering_window)
            for index in _rows_in_use(before) - _rows_in_use(beam):
                whole_list_savings._forget_row(index)
            wave.report("beam", depth, len(order) - 1)
        finalists = beam[:_FINALISTS]
        if clock_matters(wave):
            finalists += [min(beam, key=lambda x: x.team.free.max())]
            finalists += [min(beam, key=lambda x: x.team.tardiness)]
        yield from (plan.tours(wave) for plan in dict.fromkeys(finalists))

    def _extend(
        self,
        wave: Wave,
        beam: list[_PartialPlan],
        whole_list_savings: SavingsMatrix,
        mean_savings: Floats,
        entering_window: Sequence[int],
    ) -> list[_PartialPlan]:
        """The best `width` plans that have one more list than those of `beam`."""
        steps = self._extensions(wave, beam, whole_list_savings, mean_savings)
        best = list(islice(_distinct(steps), self.width))

        def take(pair: tuple[Route | None, int]) -> tuple[Route | None, Route]:
            walk, following = pair
            fetched = wave.select(walk, following)[0] if walk else ()
            carrier = walk and replace(walk, carried=tuple((following, x) for x in fetched))
            return carrier, wave.route(following, fetched)

        pairs = list(dict.fromkeys((step.walk, step.following) for step in best))
        taken = dict(zip(pairs, wave.map(take, pairs, pure=True), strict=True))
        return [
            x.plan.extended(*taken[x.walk, x.following], entering_window, x.score) for x in best
        ]

    def _extensions(
        self,
        wave: Wave,
        beam: list[_PartialPlan],
        whole_list_savings: SavingsMatrix,
        mean_savings: Floats,
    ) -> Iterator[_Extension]:
        """Yield the ways to add a list to a plan of `beam`, by falling saving above the mean."""
        # Many plans end alike, and so share their work.
        likely = {plan: self._shortlist(plan, whole_list_savings, mean_savings) for plan in beam}
        wanted: dict[Route, set[int]] = defaultdict(set)
        for last, lists in likely.values():
            if last:
                wanted[last].update(lists)
        ties = {route: wave.ties(route, self.ties) for route in wanted}
        rows = [(walk, sorted(wanted[route])) for route in wanted for walk in ties[route]]
        gains: dict[Route, dict[int, float]] = defaultdict(dict)
        for (walk, lists), savings in zip(rows, wave.savings(rows), strict=True):
            above_usual = savings.round(DIGITS) - mean_savings[lists]
            gains[walk].update(zip(lists, above_usual.tolist(), strict=True))
        scores: list[float] = []
        ways: list[tuple[_PartialPlan, Route | None, int]] = []
        for plan, (last, lists) in likely.items():
            for each in ties[last] if last else [None]:
                gain = gains[each] if each else -mean_savings
                scores += [plan.score + gain[k] for k in lists]
                ways += [(plan, each, k) for k in lists]
        # Few of them are ever asked for.
        for k in np.argsort(np.negative(scores), kind="stable"):
            yield _Extension(scores[k], *ways[k])

    def _shortlist(
        self, plan: _PartialPlan, whole_list_savings: SavingsMatrix, mean_savings: Floats
    ) -> tuple[Route | None, list[int]]:
        """The next picker's last route, or None if it cannot carry, and the lists to try next.

        Those save most after that route's whole list; without one, they save least on average.
        """
        team, lists = plan.team, plan.team.eligible(sorted(plan.remaining))
        last = team.last.get(team.first_free)
        if last and last.lines and not team.carrier(team.first_free, lists[0]):
            last = None
        ranking = np.argsort(
            -whole_list_savings.row(last.list, lists) if last else mean_savings[lists],
            kind="stable",
        )
        return last, [lists[k] for k in ranking[: self.shortlist].tolist()]


def _mean_savings(whole_list_savings: SavingsMatrix, order: Sequence[int], window: int) -> Floats:
    """What each list saves on average after those near it in `order`.

    A list that saves much after any other is no reason to prefer a plan that has used it.
    """
    count = len(order)
    usual = np.zeros(count)
    for stop in range(window, count + window, window) if window > 1 else ():
        lists = order[min(stop, count) - window : min(stop, count)]
        matrix = whole_list_savings.among(lists)
        usual[lists] = np.maximum(matrix, 0, out=matrix).sum(axis=0) / (window - 1)
        for index in lists if stop > window else ():
            whole_list_savings._forget_row(index)
    return usual


def _rows_in_use(beam: list[_PartialPlan]) -> set[int]:
    """The lists whose rows of the savings matrix may still be read."""
    lasts = {route.list for plan in beam for route in plan.team.last.values()}
    return lasts.union(*(plan.remaining for plan in beam))


def _distinct(steps: Iterator[_Extension]) -> Iterator[_Extension]:
    """Yield the first of the steps that have the same last two lists and the same ones left."""
    seen = set()
    for step in steps:
        if (key := (step.plan.remaining, step.walk and step.walk.list, step.following)) not in seen:
            seen.add(key)
            yield step
