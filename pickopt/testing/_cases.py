"""The small problems and waves of `pickopt.testing`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from pickopt._common.types import Genome, Place
from pickopt._contracts.registry import built_in, lookup
from pickopt._model.instance import Instance, Line, Picker, PickList
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout
from pickopt._planning.wave import Wave

_SIZES = 0, 1, 2, 3, 6
_BLOCKS = BlocksLayout(aisles=5, positions_per_block=6)
_PLACES: list[Place] = [(3, 2), (0, 9), (4, 11), (1, 4), (2, 7), (3, 10)]
_RING = GraphLayout(
    nodes={f"n{k}": (k % 4, k // 4) for k in range(8)},
    edges=[(f"n{k}", f"n{(k + 1) % 8}", 1.5 + k % 3) for k in range(8)],
    depot="n0",
)
_ONE_WAY = GraphLayout(_RING.nodes, _RING.edges[:2], "n0", arcs=_RING.edges[2:], end="n5")
_NODES: list[Place] = ["n4", "n1", "n6", "n2", "n7", "n3"]
_FLOORS = ("blocks", _BLOCKS, _PLACES), ("graph", _RING, _NODES)


def _lines(places: Sequence[Place], volume: float = 1) -> list[Line]:
    return [Line(f"sku{k}", place, volume) for k, place in enumerate(places)]


def _instance(
    name: str, *lists: Sequence[Line], capacity: float | None = 9, layout: Layout = _BLOCKS
) -> Instance:
    numbered = [PickList(f"L{k}", lines) for k, lines in enumerate(lists)]
    return Instance(name, layout, Picker(capacity), numbered)


def _variants(base: Any) -> dict[str, Any]:
    """The class `base` and subclasses with another cost or a further constraint, by name suffix."""

    class Dearer(base):
        def cost(self, x: Genome) -> float:
            return super().cost(x) + 100 + sum(k * int(gene) for k, gene in enumerate(x))

    class Limited(base):
        def constraints(self, x: Genome) -> list[float]:
            if self.genome == "groups":  # the first and the last item must be apart
                return [*super().constraints(x), int(len(x) > 1 and x[0] == x[-1])]
            most = 0 if self.genome == "bits" else self.n_var // 3  # for the last gene
            return [*super().constraints(x), int(x[-1]) - most if len(x) else 0]

    return {"": base, " with its own cost": Dearer, " with a constraint": Limited}


def routing_cases() -> Iterator[tuple[str, Any]]:
    """Problems over permutations, each with its name. The other `_cases` are alike."""
    routing = lookup("problem", "routing")
    for size in _SIZES:
        for variant, problem_class in _variants(routing).items():
            for floor, layout, places in _FLOORS:
                problem = problem_class(layout=layout, lines=_lines(places[:size]))
                yield f"routing on {floor}{variant}, n_var={size}", problem
        problem = routing(layout=_ONE_WAY, lines=_lines(_NODES[:size]))
        yield f"routing on one-way arcs, n_var={size}", problem
        matrix = routing(layout=_BLOCKS, lines=_lines(_PLACES[:size])).distances
        matrix[0, 1:] += range(size)
        yield f"routing on an asymmetric matrix, n_var={size}", routing(matrix)
        instance = _instance("", *(_lines(_PLACES[k : k + 2]) for k in range(size)))
        wave = Wave(instance, "exact", "exact", jobs=1)
        yield f"sequencing, n_var={size}", lookup("problem", "sequencing")(wave)


def selection_cases() -> Iterator[tuple[str, Any]]:
    for size in _SIZES:
        for floor, layout, places in _FLOORS:
            lists = _lines(places), _lines(places[:size], 0.8)
            instance = _instance("", *lists, layout=layout)
            variants = _variants(lookup("problem", "selection")).items()
            options = {name: {"selection_problem": found} for name, found in variants}
            options[" with max_carry"] = {"max_carry": 1}
            for variant, keywords in options.items():
                router = "exact" if layout is _BLOCKS else "gasa"
                wave = Wave(instance, router, jobs=1, **keywords)
                problem = wave.selection_problem(wave.route(0), 1)
                yield f"selection on {floor}{variant}, n_var={size}", problem
        lists = _lines(_NODES), _lines(_NODES[:size], 0.8)
        wave = Wave(_instance("", *lists, layout=_ONE_WAY), "gasa", jobs=1)
        yield f"selection on one-way arcs, n_var={size}", wave.selection_problem(wave.route(0), 1)


def batching_cases() -> Iterator[tuple[str, Any]]:
    for size in _SIZES:
        for variant, problem_class in _variants(built_in("problem", "batching")).items():
            for floor, layout, places in _FLOORS:
                orders = [PickList(f"O{k}", _lines(places[k : k + 2], 0.8)) for k in range(size)]
                problem = problem_class(orders, layout, 4, jobs=1)
                yield f"batching on {floor}{variant}, n_var={size}", problem
        orders = [PickList(f"O{k}", _lines(_NODES[k : k + 2], 0.8)) for k in range(size)]
        problem = built_in("problem", "batching")(orders, _ONE_WAY, 4, jobs=1)
        yield f"batching on one-way arcs, n_var={size}", problem


def edge_waves() -> Iterator[Instance]:
    """Small waves on which a strategy is likely to slip. Each one's name says how."""
    some, others = _lines(_PLACES[:4]), _lines(_PLACES[2:])
    yield _instance("no lists")
    yield _instance("one list", some)
    yield _instance("an empty list", some, [], others)
    yield _instance("only empty lists", [], [])
    yield _instance("one-line lists", some[:1], others[:1], some[1:2])
    yield _instance("identical lists", some, some, some, capacity=6)
    yield _instance("several lines at one point", some + some[:2], others + others[:1])
    yield _instance("no spare room", some, others, capacity=4)
    yield _instance("no candidates", _lines([(0, 0)]), _lines([(4, 11)]), _lines([(4, 0)]))
    yield _instance("a list carried away whole", some, some[:2], others, capacity=None)
    fractions = _lines(_PLACES[:1], 0.1), _lines(_PLACES[:1], 0.2), _lines(_PLACES[:3], 0.1)
    yield _instance("fractional volumes", *fractions, capacity=0.3)
    for name, depot in ("at the back", (6.0, 15.0)), ("between two aisles", (4.5, 0.0)):
        layout = BlocksLayout(aisles=5, positions_per_block=6, depot=depot)
        yield _instance(f"a depot {name}", some, others, some[1:], capacity=6, layout=layout)
    for name, floor in ("a graph", _RING), ("one-way arcs and a separate end", _ONE_WAY):
        yield _instance(name, _lines(_NODES[:3]), _lines(_NODES[2:]), capacity=5, layout=floor)
    yield from _team_waves(_instance("", some, others, some[:2], [], others[1:], capacity=7))


def _team_waves(wave: Instance) -> Iterator[Instance]:
    """`wave` with several pickers, and with times that cannot all be kept."""
    team = replace(wave.picker, count=2, setup_time=10)
    releases, dues = {"L0": 90, "L2": 400}, {"L1": 30, "L2": 350, "L4": 500}
    yield replace(wave, name="a team", picker=team)
    yield replace(wave, name="more pickers than lists", picker=replace(team, count=7))
    yield replace(wave, name="release times", release_times=releases)
    yield replace(wave, name="a team with due times", picker=team, due_times=dues)
    yield replace(
        wave,
        name="a team with release and due times, carrying two ahead",
        picker=replace(team, carry_ahead=2),
        release_times=releases,
        due_times=dues,
    )
