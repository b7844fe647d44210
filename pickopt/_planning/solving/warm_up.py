"""A small piece of a wave, whose solving compiles or loads the kernels that the whole needs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pickopt._common.errors import PickoptError
from pickopt._common.types import Ints
from pickopt._contracts.algorithm import Algorithm, Result, make_algorithm
from pickopt._contracts.problem import Problem
from pickopt._model.instance import Instance, order_ids
from pickopt._model.layouts.base import Layout
from pickopt._planning.solving.solve import solve


def small_piece(instance: Instance) -> Instance:
    """The first lines of the first lists, on the same floor and with the same team and times."""
    lists = [replace(pick_list, lines=pick_list.lines[:12]) for pick_list in instance.lists[:3]]
    orders = {order for pick_list in lists for order in order_ids(pick_list)}
    releases, dues = (
        {order: times[order] for order in orders & times.keys()}
        for times in (instance.release_times, instance.due_times)
    )
    return replace(instance, lists=lists, release_times=releases, due_times=dues)


def rehearse(piece: Instance, strategies: Sequence[str]) -> None:
    """Solve a small wave, only to compile what `joint` or `beam-synergy` will need last.

    That is about half of all compiling. The rest, the routers, is left to the main process.
    """
    with suppress(PickoptError):
        solve(piece, "dynamic", _AsNumbered(), "exact", jobs=1)
    if "joint" in strategies:
        brief = {"strategy.start": "traditional", "strategy.n_iter": 200}
        solve(piece, "joint", _AsNumbered(), settings=brief, jobs=1)


class _AsNumbered(Algorithm):
    """A router that has nothing to compile: it visits the stops in the order of their numbers."""

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        return Result(np.arange(problem.n_var), problem.cost(np.arange(problem.n_var)))

    def compiled_length(self, layout: Layout, stops: Ints) -> Any:
        """The exact router's, by which `joint` will price tours. Else it would compile another."""
        exact = make_algorithm("router", "exact")
        return None if exact.layout_refusal(layout) else exact.compiled_length(layout, stops)
