"""A method is what a configuration does on an instance. This is what all levels share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from pickopt._campaigns.results.records import OperatorCounts, Outcome
from pickopt._contracts.algorithm import Algorithm, Result
from pickopt._contracts.parameters import with_parameters
from pickopt._contracts.problem import AnyProblem
from pickopt._contracts.roles import problem_class
from pickopt._contracts.settings import Configurable
from pickopt._model.instance import Instance
from pickopt._planning.solve import prepare
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave

Part = tuple[int, ...]  # the lists of an instance that one problem is about

WARM_UP_GENERATIONS = 3
_COUNTS = ("evaluations", "generations", "moves_tried", "moves_accepted", "moves_improving")


@dataclass(frozen=True)
class ResolvedMethod:
    """A method on an instance, with every name and default looked up."""

    settings: dict[str, Any]
    objects: Sequence[tuple[str, object]]  # all that holds a setting, each with its prefix
    idle: Mapping[str, str] = field(default_factory=dict)  # given in vain, each with the reason
    seeks_optimum: bool = False
    # What a budget can limit, by the prefix of its keys there.
    parts: Mapping[str, Configurable] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    def uses(self, key: str) -> bool:
        """Whether a configuration's `key` is a setting here, and not known to be idle."""
        return key not in self.idle and (
            key in self.settings or f"algorithm.{key}" in self.settings
        )


class Method(Protocol):
    """What one configuration does on an instance under one budget. Workers get it pickled."""

    def resolve(self, instance: Instance) -> ResolvedMethod:
        """Check every name and setting, without solving."""

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        """Make one run, on one core."""

    def for_warm_up(self) -> "Method":
        """A copy with the same operators and a tiny budget, which loads the same kernels."""

    def with_fill(self, fill: float) -> "Method":
        """A copy that batches to this share of the cart, unless it sets its own."""


class _Surroundings(Strategy):  # its name is hashed into the keys of stored runs
    """A strategy that never runs. It holds the settings under a campaign's `wave`."""

    default_routers = ("exact", "gasa")
    default_selectors = ("exact", "nested-gasa")


def prepare_wave(
    instance: Instance, settings: Mapping[str, Any], selector: Algorithm | None = None
) -> tuple[Strategy, Wave]:
    """The wave that a problem is built on, with exact methods wherever they apply."""
    return prepare(instance, _Surroundings, None, selector, "default", settings, jobs=1)


def problem_maker(
    given: object, level: str, keywords: Mapping[str, Any]
) -> Callable[..., AnyProblem]:
    """The class of a campaign's problem, with a configuration's keywords."""
    chosen = problem_class(given, level)
    return with_parameters("problem", chosen, keywords) if keywords else chosen


def idle_in(method: object, preset: str) -> dict[str, str]:
    """The settings of an algorithm or a batching rule that have no effect, with the reasons."""
    idle = method.idle_settings() if isinstance(method, Algorithm) else {}
    if preset not in ("default", *getattr(method, "presets", ())):
        idle["preset"] = f"the algorithm has no preset {preset!r}"
    return idle


def outcome_of(result: Result, cost: float, seconds: float) -> Outcome:
    """A search's result as an outcome, with the cost that the problem gave its answer."""
    return Outcome(
        "finished",
        cost=cost,
        seconds=seconds,
        figures={name: int(getattr(result, name)) for name in _COUNTS},
        solution=[int(gene) for gene in result.x],
        trace=[[float(value) for value in row] for row in result.trace],
        operators=[
            OperatorCounts(use.step, use.name, int(use.calls), int(use.improvements), use.seconds)
            for use in result.operators
        ],
    )


def without(settings: Mapping[str, Any], *heads: str) -> dict[str, Any]:
    """The settings that are neither one of `heads` nor below one."""
    return {key: value for key, value in settings.items() if key.partition(".")[0] not in heads}


def parts(level: str, instance: Instance) -> dict[str, Part]:
    """The problems in an instance, by name. The whole wave has no name."""
    ids = [pick_list.id for pick_list in instance.lists]
    if level == "routing":
        return {name: (index,) for index, name in enumerate(ids)}
    if level == "selection":  # no list is in two pairs, so the pairs are independent
        return {f"{ids[h]} -> {ids[h + 1]}": (h, h + 1) for h in range(0, len(ids) - 1, 2)}
    return {"": ()}
