"""Small runs of every built-in name in every place, which between them call all kernels.

The names come from the registry, so a new algorithm or operator needs nothing here. A new kind of
decision needs a row in `PLACES`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial, wraps
from itertools import product
from typing import Any, TypeAlias

from pymoo.core.algorithm import Algorithm as PymooAlgorithm
from pymoo.optimize import minimize

import pickopt
from pickopt import testing
from pickopt._contracts.algorithm import make_algorithm
from pickopt._contracts.registry import OPERATOR_KINDS, built_in, lookup, registered
from pickopt._native.ahead import Rehearsal
from pickopt._native.reach import is_ours
from pickopt._planning.solving.warm_up import small_piece

_Runs: TypeAlias = Iterator[Callable[..., object]]  # each takes `settings` and `jobs`

# How a name says that it is not for this floor, this place or this setting.
_REFUSALS = pickopt.InputError, pickopt.UnsupportedError
_EVALUATIONS = 50
_GENES = 6  # of the largest problems in `pickopt.testing`


def every_rehearsal() -> list[Rehearsal]:
    """Each name on each wave and on awkward problems, then each operator in each place."""
    names = [(place, name) for place in PLACES for name in _built_in(place)]
    operators = [(kind, name) for kind in OPERATOR_KINDS for name in _built_in(kind)]
    return [
        *(partial(_on_wave, *name, wave) for wave in range(len(_waves())) for name in names),
        *(partial(_on_problems, *name) for name in names if name[0] in testing._CASES),
        *(partial(_with_operator, place, *one) for one in operators for place in PLACES),
        *(partial(_in_joint, name) for name in _built_in("batching")),
        _with_forbidden_arcs,
        _with_many_orders,
    ]


def _built_in(kind: str) -> Iterator[str]:
    for name in registered(kind):
        with suppress(pickopt.PluginError):  # somebody else's
            if is_ours(lookup(kind, name)):
                yield name


@cache
def _waves() -> list[pickopt.Instance]:
    """On each kind of floor, for one picker and for a team with times to keep; and one without."""
    nodes = {f"n{k}": (k % 4, k // 4) for k in range(16)}
    edges = [(f"n{k}", f"n{(k + step) % 16}", step) for k in range(16) for step in (1, 4)]
    one, two = (pickopt.BlocksLayout(aisles=5, blocks=n, positions_per_block=6) for n in (1, 2))
    floors = (
        (two, False),
        (one, False),
        (one, True),
        (pickopt.GraphLayout(nodes, edges, "n0"), False),
    )
    alone: dict[str, Any] = {"picker": pickopt.Picker(30)}
    team = {"picker": pickopt.Picker(30, count=2)}
    timed = team | {"tightness": 0.5, "release_spread": 0.3}
    return [
        pickopt.generate(5, lines=6, layout=layout, one_way=one_way, **more)
        for more, (layout, one_way) in (*product((alone, timed), floors), (team, floors[0]))
    ]


def _on_wave(place: str, name: str, wave: int) -> None:
    for run in PLACES[place](_waves()[wave], name):
        if not _briefly(run, place):
            with suppress(*_REFUSALS):  # a rule takes no limit
                run(jobs=1)


def _with_operator(place: str, kind: str, operator: str) -> None:
    """Use an operator with the first name in that place that takes it."""
    for name in _built_in(place):
        run = next(PLACES[place](_waves()[0], name))
        if _briefly(run, place, **{kind: operator}):
            with suppress(Exception):  # by then, the kernel that enters it has been compiled
                _briefly(run, place, **{kind: _in_python(lookup(kind, operator))})
            return


def _in_python(operator: Any) -> object:
    """A stand-in for a user's operator in Python. It has the parameters of ours, and fails."""
    return wraps(operator.py_func, assigned=())(lambda *given, **named: 1 / 0)


def _in_joint(name: str) -> None:
    run = partial(pickopt.solve, _waves()[0], "joint")
    with suppress(*_REFUSALS):  # a rule is no algorithm
        run(
            settings={"strategy.algorithm": name, "strategy.algorithm.n_eval": _EVALUATIONS}, jobs=1
        )


def _with_forbidden_arcs() -> None:
    problem = lookup("problem", "routing")([[0, 1, math.inf], [1, 0, 1], [1, 1, 0]])
    make_algorithm("router", "gasa").solve(problem)


def _with_many_orders() -> None:
    """So many are searched in parts."""
    _briefly(partial(pickopt.batch, pickopt.generate(500, lines=1), "ruin-recreate"), "batching")


def _briefly(run: Callable[..., object], place: str, **settings: object) -> bool:
    """Make a run with a small budget and these settings for its search. False if it is refused."""
    head = "strategy.algorithm" if place == "strategy" else place
    settings["n_eval"] = _EVALUATIONS
    with suppress(*_REFUSALS):
        run(settings={f"{head}.{key}": value for key, value in settings.items()}, jobs=1)
        return True
    return False


def _on_problems(place: str, name: str) -> None:
    """Among them are subclasses with costs in Python, which are entered by other kernels."""
    with suppress(*_REFUSALS):  # a rule is no algorithm
        algorithm = make_algorithm(place, name)
        algorithm.n_eval = _EVALUATIONS
        for _, problem in testing._CASES[place]():
            if problem.n_var >= _GENES - 2 and algorithm.refusal(problem) is None:
                algorithm.solve(problem)
                if isinstance(algorithm, PymooAlgorithm):  # pymoo's loop enters other kernels
                    minimize(problem, algorithm, seed=0)


def _strategy(wave: pickopt.Instance, name: str) -> _Runs:
    yield partial(pickopt.solve, wave, name)


def _router(wave: pickopt.Instance, name: str) -> _Runs:
    def batch(settings: object = None, jobs: int = 1) -> None:
        router = make_algorithm("router", name)
        router.n_eval = _EVALUATIONS
        problem = built_in("problem", "batching")(wave.orders(), wave.layout, 30, router=router)
        problem.cost(range(problem.n_var))

    yield from (partial(pickopt.solve, wave, "traditional", name), batch)


def _selector(wave: pickopt.Instance, name: str) -> _Runs:
    for router in "gasa", "exact":
        yield partial(pickopt.solve, small_piece(wave), "sort-synergy", router, name)


def _batching(wave: pickopt.Instance, name: str) -> _Runs:
    yield partial(pickopt.batch, wave, name)


def _storing(step: str, wave: pickopt.Instance, name: str, **stock: Any) -> _Runs:
    instance = pickopt.generate(2, lines=3, layout=wave.layout, **stock)
    yield partial(pickopt.prepare, instance, **{step: name})  # type: ignore[arg-type]


def _front(wave: pickopt.Instance, name: str) -> _Runs:
    yield partial(pickopt.front, wave, ["time", "staged-volume"], name)


PLACES: dict[str, Callable[[pickopt.Instance, str], _Runs]] = {
    "strategy": _strategy,
    "router": _router,
    "selector": _selector,
    "batching": _batching,
    "sourcing": partial(_storing, "sourcing", places=2),
    "slotting": partial(_storing, "slotting", storage="free"),
    "front": _front,
}
