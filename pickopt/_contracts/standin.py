"""May a kernel stand in for this object? This file alone decides."""

from functools import cache

from pymoo.core.problem import Problem

_EVALUATION = ("evaluate", "do", "_evaluate", "_evaluate_vectorized", "_evaluate_elementwise")


def unchanged(thing: object, base: type, *methods: str) -> bool:
    """Whether `thing` still has the `methods` of `base`; without names, all that `base` has.

    Neither a subclass nor the object itself may have replaced one. A class must also keep the
    constructor, properties and attributes, since its objects' data cannot be seen yet. A problem
    must have no pymoo callback and no constraints beyond those of `base`.
    """
    if isinstance(thing, type):
        return _keeps(thing, base, methods or _members(base))
    names = methods or _methods(base)
    kind: type = type(thing)
    own = getattr(thing, "__dict__", {})
    if not _keeps(kind, base, names) or not own.keys().isdisjoint(names):
        return False
    if methods or not isinstance(thing, Problem):
        return True
    return not (thing.callback or own.get("_n_declared") or thing.n_eq_constr or thing.n_obj != 1)


def stands_in(thing: object, fast: str, *slow: str) -> bool:
    """Whether the method `fast` was written for the methods `slow` that `thing` has now."""
    author = next(base for base in type(thing).__mro__ if fast in vars(base))
    return unchanged(thing, author, *slow)


def overridden_in_same_class(thing: object, fast: str, *slow: str) -> bool:
    """As `stands_in`, and no class without a `fast` of its own has had a hand in `slow`."""
    bases = [vars(base) for base in type(thing).__mro__]
    joint = all(fast in own for own in bases if not own.keys().isdisjoint(slow))
    return joint and stands_in(thing, fast, *slow)


def evaluates_by_cost(problem: Problem, base: type) -> bool:
    """Whether `cost` and `constraints` say all that pymoo's evaluation of `problem` would."""
    return not problem.callback and unchanged(problem, base, *_EVALUATION)


@cache
def _keeps(kind: type, base: type, methods: tuple[str, ...]) -> bool:
    kept = (getattr(kind, name, None) == getattr(base, name, None) for name in methods)
    return issubclass(kind, base) and all(kept)


@cache
def _members(base: type) -> tuple[str, ...]:
    return "__init__", *(name for name in dir(base) if not name.startswith("__"))


@cache
def _methods(base: type) -> tuple[str, ...]:
    return tuple(n for n in dir(base) if not n.startswith("__") and callable(getattr(base, n)))
