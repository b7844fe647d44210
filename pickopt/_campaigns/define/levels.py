"""The level of a campaign says what its instances are, and which kind of method solves them."""

from typing import Any, TypeVar

from msgspec import Struct, structs

from pickopt._campaigns.define import plan_methods, problem_method
from pickopt._campaigns.define.instances import Problems, Waves
from pickopt._campaigns.define.methods import Method
from pickopt._campaigns.define.opening import Origin
from pickopt._common.errors import InputError, unknown
from pickopt._contracts.registry import lookup, registered
from pickopt._contracts.roles import class_of, problem_class

_ANY = "problem"
_LEVELS: dict[str, type[Method]] = {
    "routing": problem_method.RoutingMethod,
    "selection": problem_method.SelectionMethod,
    "sequencing": problem_method.WaveMethod,
    "assignment": problem_method.AssignmentMethod,
    "batching": plan_methods.BatchingMethod,
    "strategy": plan_methods.StrategyMethod,
    "front": plan_methods.FrontMethod,
    _ANY: problem_method.AnyProblemMethod,
}
_Document = TypeVar("_Document", bound=Struct)


def method_class(level: str) -> type[Method]:
    """The class of a level's methods."""
    return _LEVELS[level]


def with_known_level(document: _Document, level: str, problem: Any) -> _Document:
    """A campaign or tuning in which a `level` that names a problem has become its `problem`.

    The level is then that of the built-in problem which it extends, or else that for any problem.
    """
    if level in _LEVELS:
        return document
    if level not in (names := registered("problem")):
        raise InputError(unknown("level", level, dict.fromkeys([*_LEVELS, *names])))
    if problem is not None:
        problem_class(problem, level, "problem")
    ancestors = getattr(class_of(lookup("problem", level)), "__mro__", ())
    known = (x for x in _LEVELS if x in names and lookup("problem", x) in ancestors)
    return structs.replace(document, level=next(known, _ANY), problem=problem or level)


def instance_source(level: str, problem: Any, origin: Origin) -> Waves:
    """What reads and generates the instances of a level."""
    if level != _ANY:
        return Waves(origin)
    maker = problem_method.any_problem(problem)
    return Waves(origin) if problem_method.takes_instance(maker) else Problems(origin, maker)
