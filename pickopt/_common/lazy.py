"""Import a package's public names on first use, so that `pickopt --help` loads no numba."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from pickopt._common.reference.signatures import make_readable


def export_lazily(
    package: str, *modules: str
) -> tuple[list[str], Callable[[str], object], Callable[[], list[str]]]:
    """Let a package import each of its public names only when it is first used.

    The names are those of its `from module import name as name` lines, which stand under
    `if TYPE_CHECKING:`. So the package and its type checkers share one list.

    Parameters
    ----------
    package
        The package's `__name__`.
    *modules
        Its public submodules, which are imported on first use too.

    Returns
    -------
    The package's `__all__`, `__getattr__` and `__dir__`.
    """
    module = sys.modules[package]
    homes = {
        alias.name: node.module
        for node in ast.walk(ast.parse(Path(str(module.__file__)).read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module
        for alias in node.names
        if alias.asname == alias.name
    }

    unreadable = set(homes)  # names whose signatures still print private paths

    def load(name: str) -> object:
        if name in modules:
            return import_module(f"{package}.{name}")
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(homes[name]), name)
        setattr(module, name, value)
        # Also for classes that are met only as the types of results.
        for other in list(unreadable):
            if other in (loaded := getattr(sys.modules.get(homes[other]), "__dict__", {})):
                make_readable(loaded[other])
                unreadable.discard(other)
        return value

    return sorted(homes), load, lambda: sorted(homes)
