"""Whether compiled code may replace an object's methods: only if no user has changed them."""

import logging
from collections.abc import Iterable
from functools import cache
from weakref import WeakSet

from pymoo.core.problem import Problem

from pickopt._native.reach import is_ours

_EVALUATION = ("evaluate", "do", "_evaluate", "_evaluate_vectorized", "_evaluate_elementwise")
# The methods that define a problem's objective. Overriding one rules out the compiled form.
COST_METHODS = "cost", "constraints", "kernels", "evaluate", "do", "_evaluate"
_told: WeakSet[type] = WeakSet()


def unchanged(thing: object, base: type, *methods: str) -> bool:
    """Whether no subclass, and not the object itself, has replaced some methods of a class.

    Ask this before a fast path does the work of those methods without calling them.

    Parameters
    ----------
    thing
        An object or a class.
    base
        The class that the fast path was written for.
    *methods
        Their names. Without any, all methods of `base` count. A class must then also keep the
        constructor, properties and attributes, since its objects' data cannot be seen yet. A
        problem must have one objective, no pymoo callback and no further constraints.
    """
    if isinstance(thing, type):
        return _inherits(thing, base, methods or _members(base))
    names = methods or _methods(base)
    kind: type = type(thing)
    own = getattr(thing, "__dict__", {})
    if not _inherits(kind, base, names) or not own.keys().isdisjoint(names):
        return False
    if methods or not isinstance(thing, Problem):
        return True
    return not (thing.callback or own.get("_n_declared") or thing.n_eq_constr or thing.n_obj != 1)


def stands_in(thing: object, fast: str, *slow: str) -> bool:
    """Whether a fast method may be used in place of some slow ones, as none was overridden since.

    If not, the author of the subclass is told once how to keep it.

    Parameters
    ----------
    thing
        An object that has them all.
    fast
        The name of the fast method, such as "draft".
    *slow
        The names of the methods whose work it does, such as "cost". They must be those of the
        class that defines `fast`.
    """
    author = next(base for base in type(thing).__mro__ if fast in vars(base))
    holds = unchanged(thing, author, *slow)
    is_offered = not author.__module__.startswith("pickopt._contracts")  # those only say "none"
    if not holds and is_offered and (names := _changed(type(thing), author, slow)):
        keep = f"if it still gives the same answers, write `{fast} = {author.__name__}.{fast}`"
        lost = f"its faster {author.__name__}.{fast} is not used; {keep} in the class, or your own"
        _tell(type(thing), names, lost)
    return holds


def tell_of_changed_problem(problem: type, base: type, algorithm: object) -> None:
    """Say once that `algorithm` cannot use its fast paths on a subclass of the problem `base`."""
    if names := _changed(problem, base, _members(base)):
        lost = f"{type(algorithm).__name__} solves these problems one by one, which is slower"
        keep = "define kernels() to keep each search compiled, or change nothing to keep it all"
        _tell(problem, names, f"{lost}; {keep}")


def _changed(kind: type, base: type, names: Iterable[str]) -> list[str]:
    return [name for name in names if getattr(kind, name, None) != getattr(base, name, None)]


def _tell(kind: type, changed: list[str], consequence: str) -> None:
    if kind not in _told and not is_ours(kind):
        _told.add(kind)
        log = logging.getLogger("pickopt.speed")
        log.warning("%s overrides %s, so %s", kind.__name__, ", ".join(changed), consequence)


def overridden_in_same_class(thing: object, fast: str, *slow: str) -> bool:
    """As `stands_in`, and each class that overrides one of `slow` also overrides `fast`."""
    bases = [vars(base) for base in type(thing).__mro__]
    joint = all(fast in own for own in bases if not own.keys().isdisjoint(slow))
    return joint and stands_in(thing, fast, *slow)


def evaluates_by_cost(problem: Problem, base: type) -> bool:
    """Whether `cost` and `constraints` say all that pymoo's evaluation of `problem` would."""
    return not problem.callback and unchanged(problem, base, *_EVALUATION)


def _inherits(kind: type, base: type, names: tuple[str, ...]) -> bool:
    """Whether `kind` is a subclass of `base` that overrides none of `names`.

    It is not cached, since a user may assign a method to a class that has been solved before.
    """
    return kind is base or (issubclass(kind, base) and not _changed(kind, base, names))


@cache
def _members(base: type) -> tuple[str, ...]:
    """The names of a class's constructor, methods, properties and attributes."""
    return "__init__", *(name for name in dir(base) if not name.startswith("__"))


@cache
def _methods(base: type) -> tuple[str, ...]:
    """The names of a class's methods."""
    return tuple(n for n in dir(base) if not n.startswith("__") and callable(getattr(base, n)))
