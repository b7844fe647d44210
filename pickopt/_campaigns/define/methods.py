"""A method is what a configuration does on an instance. This is what all levels share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from pickopt._campaigns.results.records import Outcome, Use
from pickopt._contracts.algorithm import Result
from pickopt._model.instance import Instance
from pickopt._planning.strategies.base import Strategy

Part = tuple[int, ...]  # the lists of an instance that one problem is about

WARM_UP_GENERATIONS = 3
_COUNTS = ("evaluations", "generations", "moves_tried", "moves_accepted", "moves_improving")


@dataclass(frozen=True)
class Resolved:
    """A method on an instance, with every name and default looked up."""

    settings: dict[str, Any]
    objects: Sequence[tuple[str, object]]  # those that hold the settings, each with their prefix
    idle: Mapping[str, str] = field(default_factory=dict)  # given in vain, each with the reason
    seeks_optimum: bool = False


class Method(Protocol):
    def resolve(self, instance: Instance) -> Resolved:
        """Check every name and setting, without solving."""

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        """Make one run, on one core."""

    def brief(self) -> "Method":
        """The same operators for a few generations."""


class Surroundings(Strategy):
    """Lets `prepare` make the wave of a problem, exactly solved wherever that is possible."""

    default_routers = ("exact", "gasa")
    default_selectors = ("exact", "nested-gasa")


def outcome_of(result: Result, cost: float, seconds: float) -> Outcome:
    """Of a search whose answer was judged to have this cost."""
    return Outcome(
        "finished",
        cost=cost,
        seconds=seconds,
        figures={name: int(getattr(result, name)) for name in _COUNTS},
        solution=[int(gene) for gene in result.x],
        trace=[[float(value) for value in row] for row in result.trace],
        operators=[
            Use(use.step, use.name, int(use.calls), int(use.improvements), use.seconds)
            for use in getattr(result, "operators", ())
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
