"""What a function's code can reach by name."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import CodeType, ModuleType

_VERSIONED = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}


def global_names(code: CodeType) -> set[str]:
    """The globals, attributes and imports that some code, or any function inside it, names."""
    inner = [global_names(value) for value in code.co_consts if isinstance(value, CodeType)]
    return set(code.co_names).union(*inner)


def is_versioned(module: str | None) -> bool:
    """Whether the versions of Python, numba and numpy speak for this module."""
    return (module or "").partition(".")[0] in _VERSIONED


def members(
    things: Iterable[object], names: Sequence[str], skip: Callable[[str], bool] = is_versioned
) -> list[object]:
    """What the modules among `things` hold under `names`, at any depth; None for nothing."""
    found, seen = list(things), set()
    given = len(found)
    for thing in found:  # which grows
        if isinstance(thing, ModuleType) and thing not in seen and not skip(thing.__name__):
            seen.add(thing)
            found += [vars(thing).get(name) for name in names]
    return found[given:]


def importable(names: Iterable[str], package: str | None) -> Iterator[object]:
    """The loaded modules that an import of one of `names`, from within `package`, may bind."""
    parents = package.split(".") if package else []
    for name in names:
        relative = (".".join([*parents[:k], name]).rstrip(".") for k in range(len(parents) + 1))
        for full in name.partition(".")[0], *relative:
            if full in sys.modules:
                yield sys.modules[full]
